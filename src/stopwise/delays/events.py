"""A timetable as an event-activity network: who waits for whom, with how much time to spare.

Each train has two events at each station of its route, its arrival and then its departure. They are
numbered train by train, so an event keeps its number in every timetable of a problem.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.plan import Flags, Floats, Ints, Plan
from stopwise.model.rules import DelayModel


class Precedences(NamedTuple):
    """Pairs of events in order of the later, which follows the earlier by `least` min or more."""

    earlier: Ints
    later: Ints
    least: Ints


class Events:
    """Numbers a problem's events. Visit v, a train at a station, has the events 2v and 2v + 1."""

    def __init__(self, arrays: ProblemArrays) -> None:
        self.arrays = arrays
        lengths = [len(route) for route in arrays.routes]
        self.visits = np.repeat(np.arange(len(lengths)), lengths), np.concatenate(arrays.routes)
        self.last = np.cumsum(lengths) - 1  # the index in `visits` of each train's destination
        self.first = self.last - lengths + 1
        self.count = 2 * sum(lengths)
        self._section = arrays.section[self.visits]
        self._runs = np.flatnonzero(self._section != NONE)  # the visits that a section follows

    def times(self, plan: Plan) -> Ints:
        """Return each event's planned minute."""
        return np.column_stack([plan.arrival[self.visits], plan.departure[self.visits]]).ravel()

    def departures(self, trains: Ints, stations: Ints | int) -> Ints:
        """Return the events at which these trains leave these stations. One less is the arrival."""
        return np.asarray(2 * (self.first[trains] + self.arrays.order[trains, stations]) + 1)

    def plan(self, stops: Flags, times: Ints) -> Plan:
        """Return the plan with these stops, and these minutes for the events."""
        return Plan(stops, self.matrix(times[::2]), self.matrix(times[1::2]))

    def calls(self, plan: Plan) -> Flags:
        """Return which events count towards lateness: the arrivals at a stop."""
        counts = np.zeros(self.count, np.bool_)
        counts[::2] = plan.stops[self.visits]
        counts[2 * self.first] = False
        return counts

    def reserves(self, plan: Plan, model: DelayModel) -> Floats:
        """Return the minutes that a late train can win back just before each event.

        The value is infinite at a train's first event, so that it inherits nothing from the train
        before.
        """
        arrays, runs, times = self.arrays, self._runs, self.times(plan)
        rules, stops = arrays.problem.rules, plan.stops[self.visits]
        planned = times[2 * runs + 2] - times[2 * runs + 1]
        fastest = arrays.run[self.visits][runs] + rules.start_extra * stops[runs]
        fastest += rules.stop_extra * stops[runs + 1]
        needed = np.minimum(fastest, planned) if model.slack_is_reserve else planned
        reserve = np.full(self.count, np.inf)
        reserve[2 * runs + 2] = planned - (1 - model.recovery_share) * needed
        reserve[1::2] = np.maximum(times[1::2] - times[::2] - arrays.usual_dwell[self.visits], 0)
        return reserve

    def precedences(self, plan: Plan, link_minutes: Ints | None = None) -> Precedences:
        """Return which events wait for other trains: by headway, on single track, or by a link.

        Trains keep their planned order, and those planned too close need no more than they have.
        The headways are without the buffer, which is there to be used up. `link_minutes` replaces
        the links' least minutes.
        """
        times = self.times(plan)
        parts = [*self._headways(times), self._single_tracks(times), self.links()]
        if link_minutes is not None:
            parts[-1][2] = link_minutes
        earlier, later, least = np.concatenate(parts, axis=1)
        gap = times[later] - times[earlier]
        kept = np.flatnonzero(gap >= 0)  # an inherited conflict in reverse order passes on no delay
        kept = kept[np.argsort(later[kept], kind="stable")]
        return Precedences(earlier[kept], later[kept], np.minimum(least, gap)[kept])

    def matrix(self, by_visit: NDArray[Any]) -> NDArray[Any]:
        """Arrange a value for each visit as a [train, station] matrix."""
        matrix = np.zeros(self.arrays.run.shape, by_visit.dtype)
        matrix[self.visits] = by_visit
        return matrix

    def _headways(self, times: Ints) -> list[Ints]:
        leaves, arrives, section = 2 * self._runs + 1, 2 * self._runs + 2, self._section[self._runs]
        headways = np.array(
            [(s.departure_headway, s.arrival_headway) for s in self.arrays.sections]
        )
        parts = []
        for events, other, least in zip(
            (leaves, arrives), (arrives, leaves), headways.T, strict=True
        ):
            order = np.lexsort((times[other], times[events], section))
            ahead, behind = order[:-1], order[1:]
            rows = np.array([events[ahead], events[behind], least[section[ahead]]])
            parts.append(rows[:, section[ahead] == section[behind]])
        return parts

    def _single_tracks(self, times: Ints) -> Ints:
        opposite, margin = np.array([(s.opposite, s.margin) for s in self.arrays.sections]).T
        runs = self._runs[opposite[self._section[self._runs]] != NONE]
        section = self._section[runs]
        track = np.minimum(section, opposite[section])
        order = np.lexsort((times[2 * runs + 2], times[2 * runs + 1], track))
        ahead, behind = order[:-1], order[1:]
        rows = np.array([2 * runs[ahead] + 2, 2 * runs[behind] + 1, margin[section[ahead]]])
        return rows[:, opposite[section[ahead]] == section[behind]]

    def links(self) -> Ints:
        """Return three rows: each link's arrival, its departure, and its least minutes."""
        first, m, later, n, least, _ = np.array(self.arrays.links, np.int64).reshape(-1, 6).T
        return np.array([self.departures(first, m) - 1, self.departures(later, n), least])
