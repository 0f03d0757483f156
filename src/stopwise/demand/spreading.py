"""Demand shaped by the published service: assumed from it, or spread over its departures."""

import polars as pl

from stopwise.model.clock import DAY
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable

PAIR = ("origin", "destination")
# Centred on the departure: clock hours would reward a train for moving toward the half hour.
_WISH_WITHIN_MIN = 60
_AROUND_DEPARTURE = {
    "from_min": (pl.col("departure") - _WISH_WITHIN_MIN).clip(0),
    "to_min": pl.col("departure") + _WISH_WITHIN_MIN,
}


def is_one_way(problem: Problem) -> bool:
    """Whether the planned trains all run down the list of stations, as on a line."""
    planned = [train for train in problem.trains if not train.fixed] or problem.trains
    return all(list(train.stations) == sorted(train.stations) for train in planned)


def direct_journeys(problem: Problem, published: Timetable) -> pl.DataFrame:
    """A row for each train and pair of its stops, with the product of the two stations' calls.

    A line's opposite trains are only obstacles, and carry another line's passengers.
    """
    position = {station.id: m for m, station in enumerate(problem.stations)}
    one_way = is_one_way(problem)
    stops = [
        (i, place, position[call.station], call.departure)
        for i, train in enumerate(problem.trains)
        if not one_way or train.origin < train.destination
        for place, call in enumerate(published.calls[train.id])
        if call.stops
    ]
    schema = dict.fromkeys(("train", "place", "origin", "departure"), pl.Int64())
    calls = pl.DataFrame(stops, schema, orient="row").with_columns(calls=pl.len().over("origin"))
    later = calls.select("train", later="place", destination="origin", calls_there="calls")
    return (
        calls.join(later, on="train", maintain_order="left_right")
        .filter(pl.col("place") < pl.col("later"))
        .select(
            "train", *PAIR, "departure", size=pl.col("calls").cast(pl.Int64) * pl.col("calls_there")
        )
    )


def assumed_demand(journeys: pl.DataFrame, trips_per_train: float) -> pl.DataFrame:
    """A gravity model: each train's trips are shared among its pairs by the stations' sizes."""
    share = pl.col("size") / pl.col("size").sum().over("train")
    return journeys.select(*PAIR, **_AROUND_DEPARTURE, trips=(trips_per_train * share).round(2))


def spread_totals(trips: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Share each day's total equally among its pair's direct trains.

    A pair with none keeps one row, over the hours in which any train leaves.
    """
    totals = trips.filter(pl.col("from_min").is_null()).with_row_index("total")
    first, last = journeys.select(pl.min("departure"), last=pl.max("departure")).row(0)
    spread = (
        totals.join(journeys, on=PAIR, how="left", maintain_order="left_right")
        .with_columns(**_AROUND_DEPARTURE, trips=pl.col("trips") / pl.len().over("total"))
        .with_columns(pl.col("from_min").fill_null(first), pl.col("to_min").fill_null(last + 1))
    )
    return pl.concat([trips.drop_nulls("from_min"), spread.select(trips.columns)])


def on_service_day(trips: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Gates count by the calendar, but a trip at 00:30 takes the evening's last train, at 24:35."""
    first, last = journeys.select(pl.min("departure"), last=pl.max("departure")).row(0)
    too_early = first - pl.col("to_min")
    is_night = (too_early > 0) & (pl.col("from_min") + DAY - last < too_early)
    return trips.with_columns(pl.col("from_min", "to_min") + DAY * is_night)
