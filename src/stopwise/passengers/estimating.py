"""Estimates the times of day that a demand table lacks, from the service."""

import polars as pl

from stopwise.model.clock import DAY
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable

PAIR = ("origin", "destination")
_WISH_WITHIN_MIN = 60
_FAR_MIN = 60
TOLERATED_SHARE = 0.02  # of the trips; a smaller disagreement gets no warning


def is_one_way(problem: Problem) -> bool:
    """Return whether every planned train runs down the list of stations."""
    planned = [train for train in problem.trains if not train.fixed] or problem.trains
    return all(list(train.route) == sorted(train.route) for train in planned)


def direct_journeys(problem: Problem, published: Timetable) -> pl.DataFrame:
    """Return a row for each train and each pair of stops between which it takes passengers.

    `size` multiplies the calls that pick up at the origin by those that set down at the
    destination. On a line, the opposite trains are left out, since they carry another line's
    passengers.
    """
    one_way = is_one_way(problem)
    picking_up, setting_down = [], []
    for i, train in enumerate(problem.trains):
        if one_way and train.origin > train.destination:
            continue
        for place, (m, call) in enumerate(zip(train.route, published.calls[train.id], strict=True)):
            if call.stops and m not in train.no_boarding:
                picking_up.append((i, place, m, call.departure))
            if call.stops and m not in train.no_alighting:
                setting_down.append((i, place, m, call.arrival))
    starts, ends = (
        pl.DataFrame(rows, dict.fromkeys(columns, pl.Int64()), orient="row").with_columns(
            calls=pl.len().over(columns[2]).cast(pl.Int64)
        )
        for rows, columns in (
            (picking_up, ("train", "place", "origin", "departure")),
            (setting_down, ("train", "place", "destination", "arrival")),
        )
    )
    return (
        starts.join(ends, on="train", suffix="_there", maintain_order="left_right")
        .filter(pl.col("place") < pl.col("place_there"))
        .select(
            "train", *PAIR, "departure", "arrival", size=pl.col("calls") * pl.col("calls_there")
        )
    )


def around_departure(width: int) -> dict[str, pl.Expr]:
    """Return the columns of the period that lies within `width` minutes of each `departure`.

    It is centred there, since clock hours would reward a train for moving toward the half hour.
    """
    departure = pl.col("departure")
    return {"from_min": (departure - width).clip(0), "to_min": departure + width}


def spread_totals(trips: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Spread each pair's daily total equally around the departures of its direct trains.

    A pair with no direct train keeps one row, over the hours in which any train leaves.
    """
    totals = trips.filter(pl.col("from_min").is_null()).with_row_index("total")
    first, last = _first_and_last(journeys)
    spread = (
        totals.join(journeys, on=PAIR, how="left", maintain_order="left_right")
        .with_columns(**around_departure(_WISH_WITHIN_MIN))
        .with_columns(pl.col("trips") / pl.len().over("total"))
        .with_columns(pl.col("from_min").fill_null(first), pl.col("to_min").fill_null(last + 1))
    )
    return pl.concat([trips.drop_nulls("from_min"), spread.select(trips.columns)])


def on_service_day(trips: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Move trips after midnight to the end of the service day, so that 00:30 becomes 24:30."""
    first, last = _first_and_last(journeys)
    too_early = first - pl.col("to_min")
    is_night = (too_early > 0) & (pl.col("from_min") + DAY - last < too_early)
    return trips.with_columns(pl.col("from_min", "to_min") + DAY * is_night)


def far_from_trains(trips: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Return the rows whose pair has direct trains, but none in or near their period.

    Near means within an hour of the period's middle.
    """
    start, end = pl.col("from_min"), pl.col("to_min")
    nearest = (
        trips.with_columns(middle=(start + end) // 2)
        .sort("middle", maintain_order=True)
        .join_asof(
            journeys.select(*PAIR, "departure").sort("departure"),
            left_on="middle",
            right_on="departure",
            by=PAIR,
            strategy="nearest",
            check_sortedness=False,
        )
    )
    reach = pl.max_horizontal((end - start + 1) // 2, _FAR_MIN)
    return nearest.filter((pl.col("departure") - pl.col("middle")).abs() > reach)


def _first_and_last(journeys: pl.DataFrame) -> tuple[int, int]:
    """Return the first and last departure, or the whole day if no train takes passengers."""
    if journeys.is_empty():
        return 0, DAY - 1
    return journeys.select(pl.min("departure"), last=pl.max("departure")).row(0)
