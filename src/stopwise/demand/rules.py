"""From trips to rules: least direct trains for each pair and period, and a cost for each stop."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.demand.trial import trial_timetable, with_stop_costs
from stopwise.demand.trips import Trips, board, trains_in_period, trips_of
from stopwise.demand.wishes import wished_stops
from stopwise.model.clock import to_clock
from stopwise.model.network import Network
from stopwise.model.plan import Floats, Plan
from stopwise.model.problem import PairMinimum, Problem
from stopwise.model.timetable import Timetable

_SHORTEST_PART_MIN = 60
_NO_TRIAL = (
    "A short search found no timetable for the line's other rules, so the demand sets the costs "
    "of stops but no least number of direct trains."
)


class DemandRules(NamedTuple):
    problem: Problem
    start: Timetable | None  # keeps every rule of `problem`, if such a timetable is known
    warnings: tuple[str, ...]


def add_demand(
    problem: Problem,
    published: Timetable,
    demand: pl.DataFrame,
    start: Timetable | None = None,
    *,
    trips_per_train: float,
    weight: float,
) -> DemandRules:
    """Add the rules to a problem that has all its others.

    `demand` comes from `place_demand`, and `weight` is the cost of one passenger's minute. No more
    direct trains are required than a trial timetable runs, so demand never makes rules conflict.
    """
    groups = _merged(trips_of(problem, demand))
    if not groups:
        return DemandRules(problem, start, ())
    network, times = Network.of(problem), Plan.of(problem, published)
    problem = with_stop_costs(problem, weight * _minutes_sat_through(network, times, groups))
    wanted = [math.ceil(trips.passengers / trips_per_train) for trips in groups]
    trial = trial_timetable(network, wished_stops(network, times, groups, wanted), start)
    if trial is None:
        return DemandRules(problem, None, (_NO_TRIAL,))

    shown = Plan.of(problem, trial)
    granted = [min(n, trains_in_period(shown, t)) for n, t in zip(wanted, groups, strict=True)]
    minimums = tuple(
        minimum
        for trips, trains in zip(groups, granted, strict=True)
        for minimum in _minimums(trips, trains, shown)
    )
    problem = replace(problem, od_minimum=problem.od_minimum + minimums)
    return DemandRules(problem, trial, _shortfall(problem, groups, wanted, granted))


def _merged(rows: list[Trips]) -> list[Trips]:
    """Rows for one pair and period ask for their trains together."""
    merged: dict[tuple[int, ...], Trips] = {}
    for trips in rows:
        key = trips.origin, trips.destination, trips.start, trips.end
        first = merged.get(key, trips._replace(passengers=0))
        merged[key] = first._replace(passengers=first.passengers + trips.passengers)
    return [trips for trips in merged.values() if trips.passengers]


def _minimums(trips: Trips, trains: int, trial: Plan) -> Iterator[PairMinimum]:
    """The period's trains, and one in each part of it, or they could all leave together."""
    if trains:
        yield PairMinimum(trips.origin, trips.destination, trains, (trips.start, trips.end))
    length = trips.end - trips.start
    parts = min(trains, length // _SHORTEST_PART_MIN)
    if parts > 1:
        for start, end in pairwise(trips.start + length * n // parts for n in range(parts + 1)):
            if trains_in_period(trial, trips._replace(start=start, end=end)):
                yield PairMinimum(trips.origin, trips.destination, 1, (start, end))


def _minutes_sat_through(network: Network, published: Plan, groups: list[Trips]) -> Floats:
    """[train, station]: what a stop costs those who ride past it in the published timetable."""
    aboard = np.zeros(published.stops.shape)
    for trips in groups:
        boardings = board(published, trips)
        aboard[boardings.train, trips.origin + 1 : trips.destination] += boardings.passengers[
            :, None
        ]
    rules = network.problem.rules
    optional = network.may_stop & ~network.must_stop
    return aboard * optional * (rules.stop_extra + network.min_dwell + rules.start_extra)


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
        f"trains than were found to fit the other rules, so fewer are required. The largest gap: "
        f"{stations[trips.origin].name} to {stations[trips.destination].name} from "
        f"{to_clock(trips.start)} until {to_clock(trips.end)} (demand.csv, row {trips.row}) "
        f"asks for {wanted[worst]} and gets {granted[worst]}.",
    )
