"""From trips to rules: least direct trains for each pair and period, and a cost for each stop."""

import heapq
import math
from dataclasses import replace

import numpy as np
import polars as pl

from stopwise.analysis.times import Times
from stopwise.clock import to_clock
from stopwise.demand.draft import Draft
from stopwise.demand.trips import Trips, board, trips_of
from stopwise.optimiser.line import Floats, Line
from stopwise.problem import PairMinimum, Problem
from stopwise.timetable import Timetable


def with_demand(
    problem: Problem,
    published: Timetable,
    demand: pl.DataFrame,
    *,
    trips_per_train: float,
    weight: float,
) -> tuple[Problem, tuple[str, ...]]:
    """Add the rules to a problem that has all its others; also return warnings.

    `demand` comes from `place_demand`, and `weight` is the cost of one passenger's minute.
    """
    groups = _merged(trips_of(problem, demand))
    if not groups:
        return problem, ()
    line, times = Line.of(problem), Times.of(problem, published)
    wanted = [math.ceil(trips.count / trips_per_train) for trips in groups]
    granted = _grant_trains(Draft(line, times), groups, wanted)
    minimums = tuple(
        PairMinimum(trips.origin, trips.destination, trains, (trips.start, trips.end))
        for trips, trains in zip(groups, granted, strict=True)
        if trains
    )
    costs = np.round(weight * _minutes_sat_through(line, times, groups), 2)
    trains = tuple(
        replace(train, stop_costs=tuple((int(m), float(row[m])) for m in np.flatnonzero(row)))
        for train, row in zip(problem.trains, costs, strict=True)
    )
    planned = replace(problem, trains=trains, od_minimum=problem.od_minimum + minimums)
    return planned, _shortfall(problem, groups, wanted, granted)


def _merged(rows: list[Trips]) -> list[Trips]:
    """Rows for one pair and period ask for their trains together."""
    merged: dict[tuple[int, ...], Trips] = {}
    for trips in rows:
        key = trips.origin, trips.destination, trips.start, trips.end
        first = merged.get(key, trips._replace(count=0))
        merged[key] = first._replace(count=first.count + trips.count)
    return [trips for trips in merged.values() if trips.count]


def _grant_trains(draft: Draft, groups: list[Trips], wanted: list[int]) -> list[int]:
    """Hand out direct trains one at a time, each where it saves the most waiting."""
    granted, tried = [0] * len(groups), [set[int]() for _ in groups]

    def turn(g: int) -> tuple[float, int]:
        # With n evenly spread trains, the mean wait is in proportion to period / (n + 1).
        trips, n = groups[g], granted[g]
        return -trips.count * (trips.end - trips.start) / ((n + 1) * (n + 2)), g

    queue = sorted(map(turn, range(len(groups))))
    while queue:
        _, g = heapq.heappop(queue)
        for train in draft.candidates(groups[g]):
            if train in tried[g]:
                continue
            tried[g].add(train)
            if draft.promise(train, groups[g]):
                granted[g] += 1
                if granted[g] < wanted[g]:
                    heapq.heappush(queue, turn(g))
                break
    return granted


def _minutes_sat_through(line: Line, published: Times, groups: list[Trips]) -> Floats:
    """[train, station]: what a stop costs those who ride past it in the published timetable."""
    aboard = np.zeros(published.stops.shape)
    for trips in groups:
        boardings = board(published, trips)
        aboard[boardings.train, trips.origin + 1 : trips.destination] += boardings.count[:, None]
    rules = line.problem.rules
    optional = line.may_stop & ~line.must_stop
    return aboard * optional * (rules.stop_extra + line.min_dwell + rules.start_extra)


def _shortfall(
    problem: Problem, groups: list[Trips], wanted: list[int], granted: list[int]
) -> tuple[str, ...]:
    short = [g for g in range(len(groups)) if granted[g] < wanted[g]]
    if not short:
        return ()
    worst = max(short, key=lambda g: wanted[g] - granted[g])
    trips, stations = groups[worst], problem.stations
    return (
        f"In {len(short)} of {len(groups)} pairs and periods, the demand asks for more direct "
        f"trains than the other rules leave room for, so fewer are required. The largest gap: "
        f"{stations[trips.origin].name} to {stations[trips.destination].name} from "
        f"{to_clock(trips.start)} until {to_clock(trips.end)} (demand.csv, row {trips.row}) "
        f"asks for {wanted[worst]} and gets {granted[worst]}.",
    )
