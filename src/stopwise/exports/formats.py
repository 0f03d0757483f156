"""The export formats. Each turns a stored run into the bytes of one file."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from stopwise.evaluation.changes import with_changes
from stopwise.evaluation.figures import figure_label, four_figures
from stopwise.exports.gtfs import gtfs_feed, gtfs_warnings, zipped
from stopwise.exports.gtfs_update.source import stored_files
from stopwise.exports.gtfs_update.update import updated_feed
from stopwise.exports.workbook import grid_workbook
from stopwise.model.problem_file import problem_to_json
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import timetable_to_csv
from stopwise.model.workspace import Workspace
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES
from stopwise.warehouse.engine import Connection

_PARQUET_COLUMNS = {
    "run_id": pl.Int32,
    "line": pl.String,
    "train_id": pl.String,
    "train_class": pl.String,
    "position": pl.Int32,
    "station_id": pl.String,
    "station_name": pl.String,
    "stops": pl.Boolean,
    "arrival_min": pl.Int32,
    "departure_min": pl.Int32,
    "published_stops": pl.Boolean,
    "published_arrival_min": pl.Int32,
    "published_departure_min": pl.Int32,
}


def export_runs(
    workspace: Workspace,
    con: Connection,
    records: Sequence[RunRecord],
    format: str,
    changes: int | None = None,
    *,
    allow_faults: bool = False,
) -> tuple[bytes, list[str]]:
    """Return the exported file's bytes, and the messages to show the user.

    Only the format gtfs-update takes several `records`. With `changes`, only that many entries of
    each run's change list are applied.
    """
    messages: list[str] = []
    if changes is not None:
        parts = [first_changes(record, changes) for record in records]
        records = [part for part, _ in parts]
        messages = [warning for _, warnings in parts for warning in warnings]
    if format == "gtfs-update":
        sources = [stored_files(workspace, con, record) for record in records]
        files, notes = updated_feed(records, sources, allow_faults=allow_faults)
        return zipped(files), messages + notes
    (record,) = records
    content = WRITERS[format](record)
    if format == "gtfs":
        messages += gtfs_warnings(record)
    return content, messages


def first_changes(record: RunRecord, count: int) -> tuple[RunRecord, list[str]]:
    """Return the run with only its first `count` changes, and any warnings about that."""
    changes = record.change_list
    if changes is not None and count >= len(changes):
        return record, [f"All {len(changes)} changes of run {record.run_id} are in."]
    if count == 0 and (changes is None or record.before.faults):
        return _as_published(record)
    part = with_changes(record, count)
    worse = [
        f"{figure_label(figure, part.problem)}: "
        f"{after:,.{figure.digits}f} against {before:,.{figure.digits}f}"
        for figure, before, after in four_figures(part)
        if after > before
    ]
    if not worse:
        return part, []
    return replace(part, problem=part.problem.with_rules(no_worse=False)), [
        f"With only {count} of its changes, run {record.run_id} is worse than published. "
        f"{'. '.join(worse)}."
    ]


def _as_published(record: RunRecord) -> tuple[RunRecord, list[str]]:
    """Return the run with the published timetable, which is exported even if it breaks rules."""
    analysis = dict(record.analysis)
    for table in CHANGES, CHANGED_TRAINS:
        analysis[table.name] = analysis[table.name].clear()
    published = replace(
        record, timetable=record.published, change_list=(), after=record.before, analysis=analysis
    )
    if broken := len(record.before.faults):
        rules = f"the rules of run {record.run_id}"
        return published, [f"The published timetable breaks {rules} in {broken} places."]
    return published, []


def parquet_table(record: RunRecord) -> bytes:
    """Return both timetables as Parquet, with a row for each station on a planned train's route."""
    rows = []
    for train in record.planned_trains:
        calls = record.timetable.calls[train.id], record.published.calls[train.id]
        for m, new, old in zip(train.route, *calls, strict=True):
            station = record.problem.stations[m]
            rows.append(
                (
                    *(record.run_id, record.line, train.id, train.train_class),
                    *(m + 1, station.id, station.name),
                    *(new.stops, new.arrival, new.departure),
                    *(old.stops, old.arrival, old.departure),
                )
            )
    file = io.BytesIO()
    table = pl.DataFrame(rows, schema=pl.Schema(_PARQUET_COLUMNS), orient="row")
    table.write_parquet(file, metadata={"note": record.note} if record.note else None)
    return file.getvalue()


def _mps(record: RunRecord) -> bytes:
    """Return the run's whole optimisation model as an MPS file."""
    from stopwise.optimiser.exact.solve import write_mps  # loads the solvers

    # The writer tells the format by the suffix, which the user's path need not have.
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        write_mps(record.problem, path)
        return path.read_bytes()


WRITERS: dict[str, Callable[[RunRecord], bytes]] = {
    "csv": lambda record: timetable_to_csv(record.timetable).encode(),
    "xlsx": grid_workbook,
    "parquet": parquet_table,
    "gtfs": gtfs_feed,
    "problem": lambda record: problem_to_json(record.problem).encode(),
    "mps": _mps,
}
