"""The export formats. Each turns a stored run into the bytes of one file."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from stopwise.exports.grid import grid_workbook
from stopwise.exports.gtfs import gtfs_feed
from stopwise.exports.parquet import parquet_table
from stopwise.model.problem_file import problem_to_json
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable_file import timetable_to_csv
from stopwise.optimiser.exact.whole import write_mps


def export_run(record: RunRecord, format: str, path: Path) -> None:
    """An export that is refused leaves the path as it was."""
    content = _WRITERS[format](record)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def _mps(record: RunRecord) -> bytes:
    # The writer tells the format by the suffix, which the user's path need not have.
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        write_mps(record.problem, path)
        return path.read_bytes()


_WRITERS: dict[str, Callable[[RunRecord], bytes]] = {
    "csv": lambda record: timetable_to_csv(record.solution.timetable).encode(),
    "xlsx": grid_workbook,
    "parquet": parquet_table,
    "gtfs": gtfs_feed,
    "problem": lambda record: problem_to_json(record.problem).encode(),
    "mps": _mps,
}
