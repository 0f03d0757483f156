"""Finds each trip's best journey by a profile connection scan, and the trains' loads.

A journey costs the minutes from its departure to its arrival, a penalty for each change of trains,
and the weighted minutes between its wished and its real departure. For each destination, one pass
over the legs from the latest to the earliest finds the best way on from every leg.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from stopwise.jit import cached_njit
from stopwise.model.plan import Flags, Floats, Ints, Plan
from stopwise.model.problem import Demand, Problem

_NONE = -1  # for a leg: there is none


class Wishes(NamedTuple):
    """One or more tables of demand, with the rows of each pair of stations together."""

    origin: Ints  # by pair; the pairs are sorted by destination
    destination: Ints
    first_row: Ints  # by pair, and one more
    table: Ints  # by row
    start: Ints
    end: Ints
    trips: Floats

    @classmethod
    def of(cls, *tables: Floats) -> "Wishes":
        """Gather tables whose rows have the five values of a `Demand`."""
        parts = [table[table[:, 4] > 0] for table in tables]
        rows, table = np.vstack(parts), np.repeat(range(len(parts)), list(map(len, parts)))
        order = np.lexsort((rows[:, 0], rows[:, 1]))
        m, n, start, end = (rows[order, k].astype(np.int64) for k in range(4))
        first = np.flatnonzero(np.diff(m, prepend=-1) | np.diff(n, prepend=-1))
        table = table[order].astype(np.int64)
        return cls(m[first], n[first], np.append(first, len(m)), table, start, end, rows[order, 4])


def as_rows(demand: Sequence[Demand]) -> Floats:
    """Return demand as a matrix of five columns. `np.array` takes many times as long on tuples."""
    return np.fromiter(chain.from_iterable(demand), float, 5 * len(demand)).reshape(-1, 5)


class Routed(NamedTuple):
    """How the trips travel in one timetable."""

    minutes: Floats  # [pair, table]; infinite for a pair that has no journey
    loads: Floats  # on board as each train leaves each station, in the order of `Router.train`


class _Legs(NamedTuple):
    """The runs from one call to the next, the latest first. The last three fields hold legs."""

    departure: Ints
    arrival: Ints
    alights_at: Ints  # the station where it ends, or _NONE if nobody may alight there
    onward: Ints  # the same train's next
    change: Ints  # the first that can be boarded after alighting from this one
    later: Ints  # the next that can be boarded where this one starts


class Router:
    """Routes trips over any timetable of one problem.

    `train` and `station` list every station of every train's route, in running order.
    """

    def __init__(self, problem: Problem) -> None:
        self._rules = rules = problem.rules
        visits = [
            (i, m, m not in train.no_boarding, m not in train.no_alighting)
            for i, train in enumerate(problem.trains)
            for m in train.route
        ]
        self.train, self.station, self._boards, self._alights = map(
            np.array, zip(*visits, strict=True)
        )
        self._transfer = np.array(
            [rules.transfer if at.transfer is None else at.transfer for at in problem.stations]
        )

    def journeys(self, plan: Plan, wishes: Wishes) -> Routed:
        """Route one table's trips, which may change trains."""
        everywhere = np.ones(len(self._transfer), np.bool_)
        return self._route(plan, wishes, 1, everywhere, self._rules.transfer_penalty)

    def direct_minutes(self, plan: Plan, wishes: Wishes, tables: int, stations: Flags) -> Floats:
        """Return the minutes on direct trains by [pair, table], of the pairs among `stations`."""
        return self._route(plan, wishes, tables, stations, np.inf).minutes

    def _route(
        self, plan: Plan, wishes: Wishes, tables: int, stations: Flags, penalty: float
    ) -> Routed:
        calls = np.flatnonzero(plan.stops[self.train, self.station] & stations[self.station])
        goes_on = self.train[calls[:-1]] == self.train[calls[1:]]
        starts, ends = calls[:-1][goes_on], calls[1:][goes_on]
        departure = plan.departure[self.train[starts], self.station[starts]]
        arrival = plan.arrival[self.train[ends], self.station[ends]]
        # A train's legs may leave in the same minute, so their place in it breaks ties.
        place = np.arange(len(starts)) - np.searchsorted(self.train[starts], self.train[starts])
        order = np.lexsort((self.train[starts], arrival, place, departure))[::-1]
        starts, ends, departure, arrival = (x[order] for x in (starts, ends, departure, arrival))
        legs, first = self._linked(starts, ends, departure, arrival)

        minutes, aboard = np.zeros((len(wishes.origin), tables)), np.zeros(len(starts))
        pairs = np.flatnonzero(stations[wishes.origin] & stations[wishes.destination])
        weight = float(self._rules.displacement_weight)
        _scan(legs, first, wishes, pairs, weight, float(penalty), minutes, aboard)
        # A leg's load also holds at each station that the train passes on it.
        leg_at = np.full(len(self.train), _NONE)
        leg_at[starts] = np.arange(len(starts))
        last_call = np.zeros(len(self.train), np.int64)
        last_call[calls] = calls
        return Routed(minutes, np.append(aboard, 0)[leg_at[np.maximum.accumulate(last_call)]])

    def _linked(
        self, starts: Ints, ends: Ints, departure: Ints, arrival: Ints
    ) -> tuple[_Legs, Ints]:
        """Return the legs between these visits, and each station's first that can be boarded."""
        count, number = len(starts), np.arange(len(starts))
        leaves, reaches = self.station[starts], self.station[ends]
        boarded = np.flatnonzero(self._boards[starts])
        boarded = boarded[np.argsort(leaves[boarded], kind="stable")]
        keys = leaves[boarded] * count + boarded
        boarded, boarded_at = np.append(boarded, _NONE), np.append(leaves[boarded], _NONE)

        def earliest(station: Ints, before: Ints | int) -> Ints:
            """Return the last leg to be boarded at each station, of those listed `before`."""
            found = np.searchsorted(keys, station * count + before) - 1
            return np.where(boarded_at[found] == station, boarded[found], _NONE)

        in_time = np.searchsorted(-departure, -(arrival + self._transfer[reaches]), "right")
        leg_from = np.full(len(self.train), _NONE)
        leg_from[starts] = number
        legs = _Legs(
            departure,
            arrival,
            alights_at=np.where(self._alights[ends], reaches, _NONE),
            onward=leg_from[ends],
            change=earliest(reaches, np.minimum(in_time, number)),
            later=earliest(leaves, number),
        )
        return legs, earliest(np.arange(len(self._transfer)), count)


@cached_njit()
def _scan(
    legs: _Legs,
    first: Ints,
    wishes: Wishes,
    pairs: Ints,
    weight: float,
    penalty: float,
    minutes: Floats,
    aboard: Floats,
) -> None:
    """Fill in the `minutes` of these pairs, and add their trips to those `aboard` each leg."""
    count = len(aboard)
    # Each has one more entry, which _NONE reaches. `reach` is the arrival plus the penalties.
    reach, flow = np.zeros(count + 1), np.zeros(count + 1)
    then, best = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    best[_NONE] = _NONE
    for k in range(len(pairs)):
        p = pairs[k]
        goal = wishes.destination[p]
        if k == 0 or goal != wishes.destination[pairs[k - 1]]:
            reach[:] = np.inf
            for leg in range(count):
                way = legs.onward[leg]
                value = reach[way]
                if legs.alights_at[leg] == goal:
                    way, value = _NONE, legs.arrival[leg]
                elif legs.alights_at[leg] != _NONE:
                    other = best[legs.change[leg]]
                    if reach[other] + penalty < value:
                        way, value = other, reach[other] + penalty
                reach[leg], then[leg] = value, way
                rival = best[legs.later[leg]]  # the best of the later departures from its station
                best[leg] = rival if reach[rival] < value else leg
        _board(legs, first[wishes.origin[p]], reach, wishes, p, weight, minutes, flow)
        if k == len(pairs) - 1 or goal != wishes.destination[pairs[k + 1]]:
            for leg in range(count - 1, -1, -1):
                aboard[leg] += flow[leg]
                flow[then[leg]] += flow[leg]
                flow[leg] = 0


@cached_njit()
def _board(
    legs: _Legs,
    leg: int,
    reach: Floats,
    wishes: Wishes,
    p: int,
    weight: float,
    minutes: Floats,
    flow: Floats,
) -> None:
    """Put pair p's trips on their best departures, of `leg` and the later ones at its station."""
    rows = range(wishes.first_row[p], wishes.first_row[p + 1])
    begin, end = wishes.start[rows.start], 0
    for row in rows:
        begin, end = min(begin, wishes.start[row]), max(end, wishes.end[row])
    span = end - begin
    cost, taken = np.zeros(span), np.zeros(span, np.int64)  # by the minute of the wish
    cost[:] = np.inf
    while leg != _NONE:
        leaves = legs.departure[leg]
        for beside in range(leaves - 1, leaves + 1):
            t = min(max(beside - begin, 0), span - 1)
            own = reach[leg] - leaves + weight * abs(begin + t + 0.5 - leaves)
            if own < cost[t]:
                cost[t], taken[t] = own, leg
        leg = legs.later[leg]
    for t in range(span - 2, -1, -1):
        if cost[t + 1] + weight < cost[t]:
            cost[t], taken[t] = cost[t + 1] + weight, taken[t + 1]
    for t in range(1, span):
        if cost[t - 1] + weight < cost[t]:
            cost[t], taken[t] = cost[t - 1] + weight, taken[t - 1]
    if cost[0] == np.inf:
        for table in range(minutes.shape[1]):
            minutes[p, table] = np.inf
        return

    summed, steps = np.zeros(span + 1), np.zeros(span + 1)
    for t in range(span):
        summed[t + 1] = summed[t] + cost[t]
    for row in rows:
        opens, closes = wishes.start[row] - begin, wishes.end[row] - begin
        each_minute = wishes.trips[row] / (closes - opens)
        minutes[p, wishes.table[row]] += each_minute * (summed[closes] - summed[opens])
        steps[opens] += each_minute
        steps[closes] -= each_minute
    trips = 0.0
    for t in range(span):
        trips += steps[t]
        flow[taken[t]] += trips
