"""The export formats. Each turns a stored run into the bytes of one file."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from stopwise.exports.first_changes import first_changes
from stopwise.exports.grid import grid_workbook
from stopwise.exports.gtfs import gtfs_feed, gtfs_warnings, zipped
from stopwise.exports.gtfs_update.source import stored_files
from stopwise.exports.gtfs_update.update import updated_feed
from stopwise.exports.parquet import parquet_table
from stopwise.model.problem_file import problem_to_json
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable_file import timetable_to_csv
from stopwise.model.workspace import Workspace
from stopwise.warehouse.engine import Connection


def export_runs(
    workspace: Workspace,
    con: Connection,
    records: Sequence[RunRecord],
    format: str,
    changes: int | None = None,
) -> tuple[bytes, list[str]]:
    """The file, and what to tell the user about it. Only gtfs-update takes several runs."""
    parts = [(each, []) if changes is None else first_changes(each, changes) for each in records]
    records, said = [part for part, _ in parts], [text for _, texts in parts for text in texts]
    if format == "gtfs-update":
        files, messages = updated_feed(records, [stored_files(workspace, con, r) for r in records])
        return zipped(files), said + messages
    (record,) = records
    return WRITERS[format](record), [*said, *(gtfs_warnings(record) if format == "gtfs" else ())]


def _mps(record: RunRecord) -> bytes:
    from stopwise.optimiser.exact.whole import write_mps  # loads the solvers

    # The writer tells the format by the suffix, which the user's path need not have.
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        write_mps(record.problem, path)
        return path.read_bytes()


WRITERS: dict[str, Callable[[RunRecord], bytes]] = {
    "csv": lambda record: timetable_to_csv(record.solution.timetable).encode(),
    "xlsx": grid_workbook,
    "parquet": parquet_table,
    "gtfs": gtfs_feed,
    "problem": lambda record: problem_to_json(record.problem).encode(),
    "mps": _mps,
}
