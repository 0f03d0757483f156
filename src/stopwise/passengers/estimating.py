"""Estimates what a demand table lacks: its pairs, its times of day, or all of it.

The published service shapes each estimate. Pairs come from station counts by iterative
proportional fitting.
"""

import numpy as np
import polars as pl

from stopwise.model.clock import DAY
from stopwise.model.plan import Floats
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable

PAIR = ("origin", "destination")
# Centred on the departure: clock hours would reward a train for moving toward the half hour.
_WISH_WITHIN_MIN = 60
_AROUND_DEPARTURE = {
    "from_min": (pl.col("departure") - _WISH_WITHIN_MIN).clip(0),
    "to_min": pl.col("departure") + _WISH_WITHIN_MIN,
}
_ROUNDS = 300
_TOLERATED_SHARE = 0.02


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
                setting_down.append((i, place, m))
    starts, ends = (
        pl.DataFrame(rows, dict.fromkeys(columns, pl.Int64()), orient="row").with_columns(
            calls=pl.len().over(columns[2]).cast(pl.Int64)
        )
        for rows, columns in (
            (picking_up, ("train", "place", "origin", "departure")),
            (setting_down, ("train", "place", "destination")),
        )
    )
    return (
        starts.join(ends, on="train", suffix="_there", maintain_order="left_right")
        .filter(pl.col("place") < pl.col("place_there"))
        .select("train", *PAIR, "departure", size=pl.col("calls") * pl.col("calls_there"))
    )


def assumed_demand(journeys: pl.DataFrame, trips_per_train: float) -> pl.DataFrame:
    """Assume demand by a gravity model, which shares each train's trips by the stations' sizes."""
    share = pl.col("size") / pl.col("size").sum().over("train")
    return journeys.select(*PAIR, **_AROUND_DEPARTURE, trips=(trips_per_train * share).round(2))


def spread_totals(trips: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Spread each pair's daily total equally around the departures of its direct trains.

    A pair with no direct train keeps one row, over the hours in which any train leaves.
    """
    totals = trips.filter(pl.col("from_min").is_null()).with_row_index("total")
    first, last = _first_and_last(journeys)
    spread = (
        totals.join(journeys, on=PAIR, how="left", maintain_order="left_right")
        .with_columns(**_AROUND_DEPARTURE, trips=pl.col("trips") / pl.len().over("total"))
        .with_columns(pl.col("from_min").fill_null(first), pl.col("to_min").fill_null(last + 1))
    )
    return pl.concat([trips.drop_nulls("from_min"), spread.select(trips.columns)])


def on_service_day(trips: pl.DataFrame, journeys: pl.DataFrame) -> pl.DataFrame:
    """Move trips after midnight to the end of the service day, so that 00:30 becomes 24:30."""
    first, last = _first_and_last(journeys)
    too_early = first - pl.col("to_min")
    is_night = (too_early > 0) & (pl.col("from_min") + DAY - last < too_early)
    return trips.with_columns(pl.col("from_min", "to_min") + DAY * is_night)


def fit_pairs(
    problem: Problem, counts: pl.DataFrame, journeys: pl.DataFrame
) -> tuple[pl.DataFrame, list[str]]:
    """Turn boardings and alightings into trips between pairs, and return them with any warnings.

    The day's totals are fitted, and each row of boardings is then shared among the destinations.
    The fit starts from each pair's direct trains, so it puts no trip on a pair that has none.
    """
    size = len(problem.stations)
    boarding, alighting = (counts.drop_nulls(end) for end in PAIR)
    boardings, alightings = (
        np.bincount(rows[end].to_numpy(), rows["trips"].to_numpy(), size).astype(float)
        for rows, end in zip((boarding, alighting), PAIR, strict=True)
    )
    seed = np.zeros((size, size))
    np.add.at(seed, tuple(journeys[end].to_numpy() for end in PAIR), 1)
    warnings = []
    if is_one_way(problem) and seed.any() and _counts_both_ways(seed, boardings, alightings):
        seed += seed.T
        warnings.append("its counts are taken to cover both directions, since both ends have both.")

    total, alighted = boardings.sum(), alightings.sum()
    if abs(alighted - total) > _TOLERATED_SHARE * total:
        warnings.append(f"its {alighted:,.0f} alightings are scaled to its {total:,.0f} boardings.")
    alightings *= _ratio(total, alighted)
    trips = _fit(seed, boardings, alightings)
    for counted, fitted, what, least in (
        (boardings, trips.sum(axis=1), "boardings", 1e-6),
        (alightings, trips.sum(axis=0), "alightings", _TOLERATED_SHARE * total),
    ):
        if (missed := np.maximum(counted - fitted, 0)).sum() > least:
            warnings.append(
                f"{missed.sum():,.0f} {what} fit no direct train and are not used, most of them "
                f"at {problem.stations[missed.argmax()].name}."
            )

    shares = trips * _ratio(1, boardings)[:, None]
    m, n = np.nonzero(shares > 1e-9)
    by_pair = pl.DataFrame({"origin": m, "destination": n, "share": shares[m, n]})
    pairs = boarding.drop("destination").join(by_pair, on="origin", maintain_order="left_right")
    return pairs.with_columns(pl.col("trips") * pl.col("share")).select(counts.columns), warnings


def _first_and_last(journeys: pl.DataFrame) -> tuple[int, int]:
    """Return the first and last departure, or the whole day if no train takes passengers."""
    if journeys.is_empty():
        return 0, DAY - 1
    return journeys.select(pl.min("departure"), last=pl.max("departure")).row(0)


def _counts_both_ways(seed: Floats, boardings: Floats, alightings: Floats) -> bool:
    """Guess whether counts cover both directions, from alightings at the line's first station."""
    first, last = np.flatnonzero(seed.any(axis=1))[0], np.flatnonzero(seed.any(axis=0))[-1]
    return bool(
        alightings[first] > 0.2 * boardings[first] and boardings[last] > 0.2 * alightings[last]
    )


def _fit(seed: Floats, boardings: Floats, alightings: Floats) -> Floats:
    """Scale the seed matrix to both totals in turn, ending on the boardings."""
    trips = seed * (boardings > 0)[:, None]
    for _ in range(_ROUNDS):
        trips *= _ratio(alightings, trips.sum(axis=0))
        trips *= _ratio(boardings, trips.sum(axis=1))[:, None]
    return trips


def _ratio(wanted: Floats | float, present: Floats | float) -> Floats:
    """Divide `wanted` by `present`, giving zero where nothing is present."""
    return np.asarray(wanted / np.where(np.asarray(present) > 1e-200, present, np.inf))
