"""The checks that both stages use: on the order of calls, on totals, and on declared columns."""

from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.schema.columns import Column, Table
from stopwise.validation import expect
from stopwise.validation.engine import OUR_FAULT, Check


def along_routes(calls: pl.DataFrame, curated: Curated) -> pl.DataFrame:
    """Return the calls with `position` changed to the station's place on the route, from 1."""
    trains = curated.problem.trains
    routes = [(t.id, m + 1, k) for t in trains for k, m in enumerate(t.route, 1)]
    schema = {"train_id": pl.String, "position": pl.Int32, "place": pl.Int32}
    places = pl.DataFrame(routes, schema, orient="row")
    calls = calls.join(places, on=["train_id", "position"], how="left", maintain_order="left")
    return calls.with_columns(position="place").drop("place")


def with_previous_call(calls: pl.DataFrame) -> pl.DataFrame:
    """Add the position and departure of each train's previous call. The calls must be in order."""
    return calls.with_columns(
        previous_position=pl.col("position").shift().over("train_id"),
        previous_departure_min=pl.col("departure_min").shift().over("train_id"),
    )


def order_checks(table: str, calls: pl.DataFrame, cure: str = OUR_FAULT) -> Iterator[Check]:
    """Yield the checks that trains move forward in time and along their routes.

    `calls` must come from `with_previous_call`.
    """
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
    """Return a check that two totals, given as keyword arguments, are equal to three decimals."""
    rows = pl.DataFrame([{name: round(total, 3) for name, total in totals.items()}])
    return Check(table, rule, meaning, rows, expect.equal(*totals))


def column_checks(tables: Iterable[Table], frames: Mapping[str, pl.DataFrame]) -> Iterator[Check]:
    """Yield checks on each table's declared key, blanks and ranges, skipping empty tables."""
    for table in tables:
        rows = frames[table.name]
        if rows.is_empty():
            continue
        if table.key:
            meaning = f"No two rows have the same {' and '.join(table.key)}."
            yield Check(table.name, "unique_key", meaning, rows, expect.unique(*table.key))
        for column in table.columns:
            name = column.name
            if not column.nullable:
                meaning = f"{name} is never blank."
                yield Check(table.name, f"{name}_filled", meaning, rows, expect.filled(name))
            if column.least is not None or column.most is not None:
                in_range = expect.between(name, column.least, column.most)
                yield Check(table.name, f"{name}_in_range", _range(column), rows, in_range)


def _range(column: Column) -> str:
    limits = (("at least", column.least), ("at most", column.most))
    words = " and ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)
    return f"{column.name} is {words}."
