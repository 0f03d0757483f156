"""Totals that must agree from the source files, through the curated tables, to the problem."""

from collections.abc import Iterator

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.readers.raw import RawSnapshot
from stopwise.schema import curated as tables
from stopwise.schema.raw import FILES
from stopwise.validation import expect
from stopwise.validation.calls import totals_agree
from stopwise.validation.engine import Check


def layer_checks(raw: RawSnapshot, curated: Curated) -> Iterator[Check]:
    yield from _row_checks(raw, curated)
    yield from _count_checks(curated)
    yield from _problem_checks(curated)


def _row_checks(raw: RawSnapshot, curated: Curated) -> Iterator[Check]:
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


def _count_checks(curated: Curated) -> Iterator[Check]:
    frames, calls = curated.frames, curated.frames[tables.CALLS.name]
    from_calls = calls.group_by("train_id").agg(
        calls_stops=pl.len(),
        calls_travel_min=pl.col("arrival_min").max() - pl.col("departure_min").min(),
        calls_dwell_min=(pl.col("departure_min") - pl.col("arrival_min")).sum(),
    )
    figures = "stops", "travel_min", "dwell_min"
    trains = frames[tables.TRAINS.name].select("train_id", *figures)
    trains = trains.join(from_calls, on="train_id", how="left", maintain_order="left")
    for figure in figures:
        meaning = f"Each train's {figure} is that of its calls."
        agree = expect.equal(figure, f"calls_{figure}")
        yield Check(tables.TRAINS.name, f"{figure}_agree", meaning, trains, agree)

    stopping = calls.group_by("station_id").agg(calls=pl.len())
    yield Check(
        tables.STOP_COUNTS.name,
        "stopping_trains_agree",
        "Each station's stopping trains are its calls.",
        frames[tables.STOP_COUNTS.name].join(stopping, on="station_id", how="left").fill_null(0),
        expect.equal("stopping_trains", "calls"),
    )
    yield totals_agree(
        tables.TRAIN_TYPES.name,
        "trains_agree",
        "The types' trains add up to curated.trains.",
        in_types=int(frames[tables.TRAIN_TYPES.name]["trains"].sum()),
        in_trains=trains.height,
    )
    pairs = int((from_calls["calls_stops"] * (from_calls["calls_stops"] - 1) // 2).sum())
    for table in (tables.ACCESSIBILITY, tables.LEVEL_ACCESSIBILITY):
        yield totals_agree(
            table.name,
            "direct_trains_agree",
            "The direct trains add up to the pairs of calls that each train makes.",
            direct_trains=int(frames[table.name]["direct_trains"].sum()),
            pairs_of_calls=pairs,
        )


def _problem_checks(curated: Curated) -> Iterator[Check]:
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
