"""Demand under the trains' goal: least direct trains for each period, and a cost for each stop."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from stopwise.demand.trips import Trips, board, trains_in_period, trips_of
from stopwise.model.clock import to_clock
from stopwise.model.network import Network
from stopwise.model.plan import Floats, Plan
from stopwise.model.problem import PairMinimum, Problem
from stopwise.model.timetable import Timetable

_SHORTEST_PART_MIN = 60


def with_demand_rules(
    problem: Problem,
    published: Timetable,
    demand: pl.DataFrame,
    trips_per_train: float,
    weight: float,
) -> tuple[Problem, list[str]]:
    """`weight` is the cost of one passenger's minute.

    No more direct trains are required than the published timetable runs.
    """
    groups = _merged(trips_of(problem, demand))
    network, plan = Network.of(problem), Plan.of(problem, published)
    costs = np.round(weight * _minutes_sat_through(network, plan, groups), 2)
    trains = tuple(
        replace(train, stop_costs=tuple((int(m), float(row[m])) for m in np.flatnonzero(row)))
        for train, row in zip(problem.trains, costs, strict=True)
    )
    plan = _within_limits(network, plan, groups)
    wanted = [math.ceil(trips.passengers / trips_per_train) for trips in groups]
    granted = [min(n, trains_in_period(plan, t)) for n, t in zip(wanted, groups, strict=True)]
    minimums = tuple(
        minimum
        for trips, count in zip(groups, granted, strict=True)
        for minimum in _minimums(trips, count, plan)
    )
    problem = replace(problem, trains=trains, od_minimum=problem.od_minimum + minimums)
    return problem, _shortfall(problem, groups, wanted, granted)


def _merged(rows: list[Trips]) -> list[Trips]:
    """Rows for one pair and period ask for their trains together."""
    merged: dict[tuple[int, ...], Trips] = {}
    for trips in rows:
        key = trips.origin, trips.destination, trips.start, trips.end
        first = merged.get(key, trips._replace(passengers=0))
        merged[key] = first._replace(passengers=first.passengers + trips.passengers)
    return [trips for trips in merged.values() if trips.passengers]


def _within_limits(network: Network, published: Plan, groups: list[Trips]) -> Plan:
    """Where a station or train has more stops than it may, the least used do not count."""
    users = np.zeros(published.stops.shape)
    for trips in groups:
        boardings = board(published, trips)
        users[boardings.train[:, None], [trips.origin, trips.destination]] += boardings.passengers[
            :, None
        ]
    users[network.must_stop] = np.inf
    stops = published.stops
    most_calls = np.array([station.max_service for station in network.problem.stations])
    for axis, most in (0, most_calls), (1, network.max_stops[:, None]):
        rank = np.where(stops, -users, 1).argsort(axis, kind="stable").argsort(axis)
        stops = stops & (rank < most)
    return replace(published, stops=stops)


def _minimums(trips: Trips, trains: int, published: Plan) -> Iterator[PairMinimum]:
    """The period's trains, and one in each part of it, or they could all leave together."""
    if trains:
        yield PairMinimum(trips.origin, trips.destination, trains, (trips.start, trips.end))
    length = trips.end - trips.start
    parts = min(trains, length // _SHORTEST_PART_MIN)
    if parts > 1:
        for start, end in pairwise(trips.start + length * n // parts for n in range(parts + 1)):
            if trains_in_period(published, trips._replace(start=start, end=end)):
                yield PairMinimum(trips.origin, trips.destination, 1, (start, end))


def _minutes_sat_through(network: Network, published: Plan, groups: list[Trips]) -> Floats:
    """[train, station]: what a stop costs those who ride past it in the published timetable."""
    aboard = np.zeros(published.stops.shape)
    for trips in groups:
        boardings = board(published, trips)
        place = network.order[boardings.train]
        between = (place[:, [trips.origin]] < place) & (place < place[:, [trips.destination]])
        aboard[boardings.train] += boardings.passengers[:, None] * between
    rules = network.problem.rules
    optional = network.may_stop & ~network.must_stop
    return aboard * optional * (rules.stop_extra + network.usual_dwell + rules.start_extra)


def _shortfall(
    problem: Problem, groups: list[Trips], wanted: list[int], granted: list[int]
) -> list[str]:
    short = [g for g in range(len(groups)) if granted[g] < wanted[g]]
    if not short:
        return []
    worst = max(short, key=lambda g: wanted[g] - granted[g])
    trips, stations = groups[worst], problem.stations
    return [
        f"in {len(short)} of {len(groups)} pairs and periods, it asks for more direct trains than "
        f"the published timetable runs within the rules, so fewer are required. The largest gap: "
        f"{stations[trips.origin].name} to {stations[trips.destination].name} from "
        f"{to_clock(trips.start)} until {to_clock(trips.end)} (row {trips.row}) "
        f"asks for {wanted[worst]} and gets {granted[worst]}."
    ]


def add_demand(
    problem: Problem,
    published: Timetable,
    demand: pl.DataFrame,
    start: Timetable | None,
    **keys: float,
) -> tuple[Problem, Timetable | None, tuple[str, ...]]:
    """Stands in until the derivation calls `with_demand`."""
    if demand.is_empty():
        return problem, start, ()
    problem, notes = with_demand_rules(problem, published, demand, **keys)
    return problem, None, tuple(notes)
