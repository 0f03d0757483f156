"""The checks on a snapshot and on what is derived from it, which run before the optimiser."""

from collections.abc import Iterator

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.derive.infrastructure.running import GRACE_MIN
from stopwise.readers.raw import RawSnapshot
from stopwise.schema import curated as tables
from stopwise.schema.raw import FILES, ROWS
from stopwise.settings.line import LineSettings
from stopwise.validation import expect
from stopwise.validation.engine import Check, run_checks
from stopwise.validation.shared import (
    along_routes,
    column_checks,
    order_checks,
    totals_agree,
    with_previous_call,
)

_CORRECT = "Correct the source file"


def validate_inputs(
    raw: RawSnapshot, curated: Curated, settings: LineSettings, previous_train_count: int | None
) -> pl.DataFrame:
    """Run the checks that come before the optimiser, and return rows of `results.checks`.

    `previous_train_count` is the number of planned trains in the line's previous snapshot, if any.
    """

    def locate(row_id: int) -> str:
        return raw.place(row_id) if 1 <= row_id <= raw.rows.height else f"row_id {row_id}"

    return run_checks("before", input_checks(raw, curated, settings, previous_train_count), locate)


def input_checks(
    raw: RawSnapshot, curated: Curated, settings: LineSettings, previous_train_count: int | None
) -> Iterator[Check]:
    """Yield the checks that `validate_inputs` runs."""
    yield from _snapshot_checks(curated, settings, previous_train_count)
    yield from _call_checks(curated, settings)
    yield from _row_checks(raw, curated)
    yield from _problem_checks(curated)
    yield from column_checks((FILES, ROWS, *tables.TABLES), {**raw.frames, **curated.frames})


def _snapshot_checks(
    curated: Curated, settings: LineSettings, previous_trains: int | None
) -> Iterator[Check]:
    """Yield the checks that not too many trains were rejected, lost or gained."""
    limit, rejected = settings.checks.max_rejected_share, curated.frames[tables.REJECTED_ROWS.name]
    yield Check(
        tables.REJECTED_ROWS.name,
        "rejected_share",
        f"At most {limit:.1%} of the trains may be rejected; {curated.rejected_share:.1%} are.",
        pl.DataFrame({"rejected_share": [float(curated.rejected_share)]}),
        expect.between("rejected_share", most=limit),
        f"{_CORRECT}, scrape again, or raise checks.max_rejected_share in line.toml.",
        rejected.select("train_id", "reason", "detail").unique(maintain_order=True),
    )
    if previous_trains:
        limit, trains = settings.checks.max_train_change, curated.frames[tables.TRAINS.name].height
        change = round(abs(trains - previous_trains) / previous_trains, 6)
        yield Check(
            tables.TRAINS.name,
            "train_count_change",
            f"The number of trains is within {limit:.0%} of the snapshot before.",
            pl.DataFrame([{"trains": trains, "trains_before": previous_trains, "change": change}]),
            expect.between("change", most=limit),
            "The scrape may be incomplete, or for another kind of day (see service_day). If the "
            "timetable really changed this much, raise checks.max_train_change in line.toml.",
        )


def _call_checks(curated: Curated, settings: LineSettings) -> Iterator[Check]:
    """Yield the checks that the published calls are in order and their times plausible."""
    table, limits = tables.CALLS.name, settings.checks
    calls = curated.frames[table].sort("train_id", "stop_no")
    calls = with_previous_call(along_routes(calls, curated))
    yield from order_checks(table, calls, f"{_CORRECT}, or the order of the stations in line.toml.")
    for name, known in (("station", tables.STATIONS), ("train", tables.TRAINS)):
        yield Check(
            table,
            f"known_{name}",
            f"Each call's {name} is in {known.name}.",
            calls,
            expect.one_of(f"{name}_id", curated.frames[known.name][f"{name}_id"].drop_nulls()),
        )
    yield Check(
        table,
        "plausible_dwell",
        f"No train stands at a station for more than {limits.max_dwell} min.",
        calls.select("train_id", "station_id", "dwell_min", "row_id"),
        expect.between("dwell_min", most=limits.max_dwell),
        f"{_CORRECT}, or raise checks.max_dwell in line.toml.",
    )
    yield Check(
        table,
        "plausible_running_time",
        f"The time between two calls is within {limits.max_run_ratio:g} times the pure running "
        f"time, either way, and {GRACE_MIN} min.",
        _legs(curated, calls),
        expect.between("ratio", most=limits.max_run_ratio),
        f"{_CORRECT} or the running times in line.toml, or raise checks.max_run_ratio there.",
    )


def _legs(curated: Curated, calls: pl.DataFrame) -> pl.DataFrame:
    """Return each run between two calls, with its published and its class's pure running time."""
    classes = curated.frames[tables.TRAINS.name].select("train_id", "train_class")
    times = curated.frames[tables.RUNNING_TIMES.name]
    sections = (
        curated.frames[tables.TRAIN_SECTIONS.name]
        .select("train_id", "section_no", "from_id", "to_id")
        .join(classes, on="train_id")
        .join(times, on=("train_class", "from_id", "to_id"))
        .select("train_id", "section_no", "run_min")
    )
    taken, pure = pl.col("taken_min"), pl.col("pure_min")
    longer, shorter = pl.max_horizontal(taken, pure), pl.min_horizontal(taken, pure)
    return (
        calls.with_columns(
            taken_min=pl.col("arrival_min") - pl.col("previous_departure_min"),
            section_no=pl.int_ranges("previous_position", "position", dtype=pl.Int32),
        )
        .explode("section_no")
        .join(sections, on=("train_id", "section_no"), maintain_order="left")
        .group_by("train_id", "station_id", "row_id", "taken_min", maintain_order=True)
        .agg(pure_min=pl.col("run_min").sum())
        .with_columns(ratio=((longer - GRACE_MIN) / shorter.clip(1)).round(2))
        .rename({"station_id": "arriving_at"})
    )


def _row_checks(raw: RawSnapshot, curated: Curated) -> Iterator[Check]:
    """Yield the checks that every source row is accounted for."""
    fates = curated.frames[tables.ROW_FATES.name]
    yield totals_agree(
        FILES.name,
        "file_rows_agree",
        "The files' rows add up to raw.rows.",
        in_files=int(raw.files["row_count"].sum()),
        in_rows=raw.rows.height,
    )
    yield totals_agree(
        tables.ROW_FATES.name,
        "fates_add_up",
        "Rows used, off this line or day, and rejected add up to raw.rows.",
        with_a_fate=int(fates["fate"].is_in(["used", "off", "rejected"]).sum()),
        in_rows=raw.rows.height,
    )
    for fate, table, rows in (
        ("used", tables.CALL_ROWS, pl.col("listing") == 1),
        ("rejected", tables.REJECTED_ROWS, pl.lit(True)),
    ):
        yield totals_agree(
            tables.ROW_FATES.name,
            f"{fate}_rows_agree",
            f"The {fate} rows are those of {table.name}.",
            marked=int((fates["fate"] == fate).sum()),
            listed=curated.frames[table.name].filter(rows)["row_id"].n_unique(),
        )


def _problem_checks(curated: Curated) -> Iterator[Check]:
    """Yield the check that the problem's published timetable has the totals of `curated.trains`."""
    trains = curated.frames[tables.TRAINS.name]
    planned = (train.id for train in curated.problem.trains if train.id not in curated.obstacles)
    paths = [curated.published.calls[train] for train in planned]
    between = [call for path in paths for call in path[1:-1]]
    totals = {
        "trains": (len(paths), trains.height),
        "stops": (sum(call.stops for path in paths for call in path), trains["stops"].sum()),
        "travel_min": (
            sum((path[-1].arrival or 0) - (path[0].departure or 0) for path in paths),
            trains["travel_min"].sum(),
        ),
        "dwell_min": (
            sum((call.departure or 0) - (call.arrival or 0) for call in between),
            trains["dwell_min"].sum(),
        ),
    }
    rows = [(name, int(handed), int(derived)) for name, (handed, derived) in totals.items()]
    yield Check(
        tables.TRAINS.name,
        "problem_totals_agree",
        "The optimiser is given the trains, stops, travel and dwell of curated.trains.",
        pl.DataFrame(rows, schema=["total", "given", "curated"], orient="row"),
        expect.equal("given", "curated"),
    )
