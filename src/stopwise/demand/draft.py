"""A draft stop plan that shows how many direct trains the line's other rules leave room for.

It starts from the published stops and moves one only if no rule is then broken further. It knows
each train's own times but not the headways between trains, so it keeps a margin for those.
"""

from collections import defaultdict

import numpy as np

from stopwise.analysis.times import Times
from stopwise.demand.trips import Trips
from stopwise.optimiser.line import NEVER, Ints, Line


class Draft:
    def __init__(self, line: Line, published: Times) -> None:
        self.line, self.published = line, published
        self.stations = line.problem.stations
        self.stops = (published.stops & line.may_stop) | line.must_stop
        self.kept = line.must_stop.copy()  # stops that may no longer move
        self.promised: dict[int, list[Trips]] = defaultdict(list)  # by train
        self.margin = line.departure_headway
        self.least_direct = np.zeros((len(self.stations),) * 2, np.int64)
        for pair in line.problem.od_minimum:
            both = [pair.origin, pair.destination], [pair.destination, pair.origin]
            self.least_direct[both] = np.maximum(self.least_direct[both], pair.trains)
        self.arrive_by = [
            max(line.latest_arrival[i] - self.margin, self._fastest(i)[last])
            for i, last in enumerate(line.destination)
        ]

    def candidates(self, trips: Trips) -> list[int]:
        """The trains that pass in the period, those that need the fewest new stops first."""
        ends = [trips.origin, trips.destination]
        passing = self.published.departure[:, trips.origin]
        could = self.line.may_stop[:, ends].all(axis=1)
        trains = np.flatnonzero(could & (trips.start <= passing) & (passing < trips.end))
        new_stops = (~self.stops[trains][:, ends]).sum(axis=1)
        return [int(i) for i in trains[np.argsort(new_stops, kind="stable")]]

    def promise(self, train: int, trips: Trips) -> bool:
        """Make the train serve these trips for good, or change nothing and return False."""
        before = self.stops.copy(), self.kept.copy()
        ends = trips.origin, trips.destination
        new = [m for m in ends if not self.stops[train, m]]
        self.stops[train, ends] = self.kept[train, ends] = True
        self.promised[train].append(trips)
        if (
            all(self.kept[:, m].sum() <= self.stations[m].max_service for m in ends)
            and all(self._make_room_at(m) for m in new)
            and self._make_room_in(train, len(new))
        ):
            return True
        self.stops, self.kept = before
        self.promised[train].pop()
        return False

    def _make_room_at(self, m: int) -> bool:
        if self.stops[:, m].sum() <= self.stations[m].max_service:
            return True
        return any(self._drop(i, m) for i in np.flatnonzero(self.stops[:, m] & ~self.kept[:, m]))

    def _make_room_in(self, train: int, added: int) -> bool:
        def fits() -> bool:
            return self.stops[train].sum() <= self.line.max_stops[train] and self._on_time(train)

        for m in np.flatnonzero(self.stops[train] & ~self.kept[train]):
            if not added or fits():
                break
            added -= self._drop(train, m)
        return fits()

    def _drop(self, train: int, m: int) -> bool:
        """Take a stop away if every rule that counts on it can spare it."""
        stops = self.stops
        if (
            stops[train].sum() <= self.line.min_stops[train]
            or stops[:, m].sum() <= self.stations[m].min_service
            or (stops[train] & (stops[stops[:, m]].sum(axis=0) <= self.least_direct[m])).any()
        ):
            return False
        unserved, was_on_time = self._unserved_minutes(m), self._on_time(train)
        stops[train, m] = False
        if self._unserved_minutes(m) > unserved or (was_on_time and not self._on_time(train)):
            stops[train, m] = True
        return not stops[train, m]

    def _unserved_minutes(self, m: int) -> int:
        """By how much the station's longest wait and first and last trains are missed."""
        station, times = self.stations[m], np.sort(self.published.departure[self.stops[:, m], m])
        missed = np.maximum(np.diff(times) - (station.max_wait or NEVER), 0).sum()
        if station.first_by is not None:
            missed += max(times.min(initial=NEVER) - station.first_by, 0)
        if station.last_from is not None:
            missed += max(station.last_from - times.max(initial=0), 0)
        return int(missed)

    def _on_time(self, train: int) -> bool:
        """Whether the train can keep its arrival window, and leave in each promised period."""
        line, fastest = self.line, self._fastest(train)
        arrival = fastest[line.destination[train]]
        can_idle = line.slack[train].sum()
        can_idle += (line.max_dwell[train] - line.min_dwell[train]) @ self.stops[train]
        if not line.earliest_arrival[train] - can_idle <= arrival <= self.arrive_by[train]:
            return False
        for trips in self.promised[train]:
            leaves, published = fastest[trips.origin], self.published.departure[train, trips.origin]
            margin = 0 if trips.origin == line.origin[train] else self.margin
            if leaves < trips.start or max(leaves, published) + margin >= trips.end:
                return False
        return True

    def _fastest(self, train: int) -> Ints:
        """When the train leaves each station if it starts as expected and is never held."""
        line, rules, stops = self.line, self.line.problem.rules, self.stops[train]
        legs = line.run[train, :-1] + rules.start_extra * stops[:-1]
        legs += (rules.stop_extra + line.min_dwell[train, 1:]) * stops[1:]
        since_start = np.concatenate([[0], np.cumsum(legs)])
        return np.asarray(line.expected[train] + since_start - since_start[line.origin[train]])
