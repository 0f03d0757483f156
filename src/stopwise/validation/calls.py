"""Checks that the published and the optimised timetable share."""

from collections.abc import Iterator

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.validation import expect
from stopwise.validation.engine import OUR_FAULT, Check


def along_routes(calls: pl.DataFrame, curated: Curated) -> pl.DataFrame:
    """Make `position` the station's place on the train's route, from 1."""
    trains = curated.problem.trains
    routes = [(t.id, m + 1, k) for t in trains for k, m in enumerate(t.stations, 1)]
    schema = {"train_id": pl.String, "position": pl.Int32, "place": pl.Int32}
    places = pl.DataFrame(routes, schema, orient="row")
    calls = calls.join(places, on=["train_id", "position"], how="left", maintain_order="left")
    return calls.with_columns(position="place").drop("place")


def with_previous_call(calls: pl.DataFrame) -> pl.DataFrame:
    """Add what the same train did on the row before."""
    return calls.with_columns(
        previous_position=pl.col("position").shift().over("train_id"),
        previous_departure_min=pl.col("departure_min").shift().over("train_id"),
    )


def order_checks(table: str, calls: pl.DataFrame, cure: str = OUR_FAULT) -> Iterator[Check]:
    """`calls` comes from `with_previous_call`."""
    yield Check(
        table,
        "times_run_forward",
        "A train arrives no earlier than it left the station before.",
        calls,
        expect.above("arrival_min", "previous_departure_min", or_equal=True),
        cure,
    )
    yield Check(
        table,
        "leaves_after_arriving",
        "A train leaves a station no earlier than it arrives there.",
        calls,
        expect.above("departure_min", "arrival_min", or_equal=True),
        cure,
    )
    yield Check(
        table,
        "calls_in_line_order",
        "A train's calls follow the order of the stations on its route.",
        calls,
        expect.above("position", "previous_position"),
        cure,
    )


def totals_agree(table: str, rule: str, meaning: str, **totals: float) -> Check:
    """Two named totals are equal."""
    rows = pl.DataFrame([{name: round(total, 3) for name, total in totals.items()}])
    return Check(table, rule, meaning, rows, expect.equal(*totals))
