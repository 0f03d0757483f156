"""The older use of demand, which only a line.toml of format 1 with `goal = "trains"` asks for.

Passengers do not enter the objective here. Instead they become rules: a minimum of direct trains
for each pair and period, and a cost for each stop that delays the passengers on board.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.model.clock import to_clock
from stopwise.model.plan import Floats, Ints, Plan
from stopwise.model.problem import PairMinimum, Problem
from stopwise.model.timetable import Timetable
from stopwise.passengers.first_arrival import (
    PairTrips,
    board,
    departures,
    trains_in_period,
    trips_by_pair,
)

_SHORTEST_PART_MIN = 60


def with_demand_rules(
    problem: Problem,
    published: Timetable,
    demand: pl.DataFrame,
    trips_per_train: float,
    weight: float,
) -> tuple[Problem, list[str]]:
    """Return the problem with period minimums and stop costs, and a warning of any shortfall.

    `demand` has the columns of `curated.demand`. Every `trips_per_train` trips ask for one direct
    train, but never for more than the published timetable runs. `weight` is the cost of one
    passenger's minute.
    """
    # Rows for one pair and period ask for their trains together.
    merged = demand.group_by(
        "origin_id", "destination_id", "from_min", "to_min", maintain_order=True
    )
    rows = merged.agg(pl.first("demand_row"), pl.sum("trips")).filter(pl.col("trips") > 0)
    arrays, plan = ProblemArrays.of(problem), Plan.of(problem, published)
    pairs = trips_by_pair(problem, rows)
    riding_past, on_and_off = _loads(arrays, plan, pairs)
    stop_min = problem.rules.stop_extra + arrays.usual_dwell + problem.rules.start_extra
    is_optional = arrays.may_stop & ~arrays.must_stop
    costs = np.round(weight * (riding_past * is_optional * stop_min), 2)
    trains = tuple(
        replace(train, stop_costs=tuple((int(m), float(row[m])) for m in np.flatnonzero(row)))
        for train, row in zip(problem.trains, costs, strict=True)
    )

    plan = _within_limits(arrays, plan, on_and_off)
    minimums, shortfalls = list(problem.od_minimum), []
    for trips in pairs:
        asked = np.ceil(trips.passengers / trips_per_train).astype(int)
        columns = trips.row, trips.start, trips.end, asked, trains_in_period(plan, trips)
        for row, start, end, wanted, running in np.transpose(columns).tolist():
            whole = PairMinimum(trips.origin, trips.destination, min(wanted, running), (start, end))
            minimums += _with_parts(whole, start, end, departures(plan, trips))
            if running < wanted:
                names = (problem.stations[m].name for m in whole[:2])
                period = f"from {to_clock(start)} until {to_clock(end)} (row {row})"
                what = f"{' to '.join(names)} {period} asks for {wanted} and gets {running}"
                shortfalls.append((running - wanted, row, what))
    problem = replace(problem, trains=trains, od_minimum=tuple(minimums))
    if not shortfalls:
        return problem, []
    return problem, [
        f"in {len(shortfalls)} of {rows.height} pairs and periods, it asks for more direct trains "
        "than the published timetable runs within the rules, so fewer are required. The largest "
        f"gap: {min(shortfalls)[-1]}."
    ]


def _loads(arrays: ProblemArrays, published: Plan, pairs: list[PairTrips]) -> tuple[Floats, Floats]:
    """Return the passengers who ride past, and those who board or alight, by [train, station]."""
    riding_past, on_and_off = np.zeros((2, *published.stops.shape))
    for trips in pairs:
        boardings, ends = board(published, trips), [trips.origin, trips.destination]
        load, place = boardings.passengers.sum(axis=0)[:, None], arrays.order[boardings.train]
        between = (place[:, ends[:1]] < place) & (place < place[:, ends[1:]])
        riding_past[boardings.train] += load * between
        on_and_off[boardings.train[:, None], ends] += load
    return riding_past, on_and_off


def _within_limits(arrays: ProblemArrays, published: Plan, on_and_off: Floats) -> Plan:
    """Drop the least used stops wherever a station or a train has more than it may."""
    stops, worth = published.stops, np.where(arrays.must_stop, np.inf, on_and_off)
    most_calls = np.array([station.max_service for station in arrays.problem.stations])
    for axis, most in (0, most_calls), (1, arrays.max_stops[:, None]):
        rank = np.where(stops, -worth, 1).argsort(axis, kind="stable").argsort(axis)
        stops = stops & (rank < most)
    return replace(published, stops=stops)


def _with_parts(whole: PairMinimum, start: int, end: int, leaves: Ints) -> Iterator[PairMinimum]:
    """Yield a period's minimum, and one train for each part of it so that they cannot bunch."""
    if whole.trains:
        yield whole
    parts = min(whole.trains, (end - start) // _SHORTEST_PART_MIN)
    if parts > 1:
        for part in pairwise(start + (end - start) * n // parts for n in range(parts + 1)):
            if ((part[0] <= leaves) & (leaves < part[1])).any():
                yield whole._replace(trains=1, period=part)
