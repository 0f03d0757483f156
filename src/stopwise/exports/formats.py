"""The export formats. Each turns a stored run into the bytes of one file."""

import io
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from stopwise.evaluation.figures import figure_label, four_figures, worse_on
from stopwise.evaluation.passenger_checks import passenger_cautions
from stopwise.evaluation.subsets import with_changes
from stopwise.exports.gtfs import gtfs_feed, gtfs_warnings, zipped
from stopwise.exports.gtfs_update.source import stored_files
from stopwise.exports.gtfs_update.update import updated_feed
from stopwise.exports.workbook import grid_workbook
from stopwise.model.problem_file import problem_to_json
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import timetable_to_csv
from stopwise.model.workspace import Workspace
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
    *,
    allow_faults: bool = False,
) -> tuple[bytes, list[str]]:
    """Return the exported file's bytes, and the messages to show the user.

    Only the format gtfs-update takes several `records`.
    """
    if format == "gtfs-update":
        sources = [stored_files(workspace, con, record) for record in records]
        files, notes = updated_feed(records, sources, allow_faults=allow_faults)
        return zipped(files), notes
    (record,) = records
    return WRITERS[format](record), list(gtfs_warnings(record)) if format == "gtfs" else []


def part_of(record: RunRecord, ranks: Collection[int]) -> tuple[RunRecord, list[str]]:
    """Return the run with only the changes of these ranks, and any warnings about that.

    If it is then worse than published, its problem loses `no_worse`, so that `check` passes it.
    """
    if record.change_list is not None and len(ranks) == len(record.change_list):
        return record, [f"All {len(ranks)} changes of run {record.run_id} are in."]
    part = with_changes(record, ranks)
    if broken := len(part.after.faults):
        rules = f"the rules of run {record.run_id}"
        return part, [f"The published timetable breaks {rules} in {broken} places."]
    worse = [
        f"{figure_label(figure, part.problem)}: "
        f"{after:,.{figure.digits}f} against {before:,.{figure.digits}f}"
        for figure, before, after in four_figures(part)
        if figure.name in worse_on(part)
    ]
    if not worse:
        return part, passenger_cautions(part)
    return replace(part, problem=part.problem.with_rules(no_worse=False)), [
        f"With only {len(ranks)} of its changes, run {record.run_id} is worse than published. "
        f"{'. '.join(worse)}.",
        *passenger_cautions(part),
    ]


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
