"""Splits a timetable into the smallest changes, in an order in which each keeps the rules.

Such a change is a group of trains that can leave their published paths together, once the changes
before it are made. They are found greedily, by gain per train or family that has to change. So one
that only makes room for a better one comes just before that.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from math import inf

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.optimiser.changes.judge import PartialPlan, Unit, changed_units, displaced_units
from stopwise.optimiser.search.state import State

Group = frozenset[Unit]

_MOST_TRIED_WHOLE = 10  # in a group of up to this many units, every subset is tried
_HELPERS_TRIED = 6  # how many units that help with a broken rule are compared
_EQUAL = 1e-6


def without_needless_changes(
    arrays: ProblemArrays, blank: State, plan: Plan, accepts: Callable[[Plan, Plan], bool]
) -> tuple[Plan, list[list[int]]]:
    """Undo each train and change that gains too little; return the plan and its ranked changes.

    A change is a list of train numbers. `blank` is an unused state of the search. `accepts(smaller,
    plan)` may refuse a plan with fewer changes, for reasons that only a simulation can see.
    """
    while True:
        smaller = _put_back(arrays, blank, plan, changed_units(arrays, plan), accepts)
        if smaller is plan:
            changes = [_trains(group) for group in _Ranking(arrays, blank, plan).changes()]
            smaller = _put_back(arrays, blank, plan, changes, accepts)
            if smaller is plan:
                return plan, changes
        plan = smaller


def _put_back(
    arrays: ProblemArrays,
    blank: State,
    plan: Plan,
    groups: Sequence[Sequence[int]],
    accepts: Callable[[Plan, Plan], bool],
) -> Plan:
    """Return the plan with each needless group of trains as published, or `plan` itself if none is.

    Simulating is slow, so `accepts` is asked about each group only if it refuses them all together.
    """

    least_gain = arrays.problem.rules.min_gain + _EQUAL

    def needless(simulating: bool) -> Plan:
        partial, smaller = PartialPlan(arrays, blank, plan), plan
        for trains in reversed(groups):
            cost = partial.cost
            partial.switch(published=trains)
            if not partial.broken and partial.within_limits and partial.cost <= cost + least_gain:
                back = np.isin(range(len(plan.stops)), trains)
                trial = smaller.with_trains(back, arrays.published)
                if not simulating or accepts(trial, smaller):
                    smaller = trial
                    continue
            partial.switch(new=trains)
        return smaller

    all_at_once = needless(simulating=False)
    return all_at_once if all_at_once is plan or accepts(all_at_once, plan) else needless(True)


def _trains(units: Iterable[Unit]) -> list[int]:
    return sorted(i for unit in units for i in unit)


class _Ranking:
    """Finds and orders a plan's changes, by applying them to the published timetable."""

    def __init__(self, arrays: ProblemArrays, blank: State, plan: Plan) -> None:
        self.arrays, self.plan = arrays, plan
        self.left = set(changed_units(arrays, plan))  # the units that are in no change yet
        self.unit_of = {i: unit for unit in self.left for i in unit}
        self.displaces = displaced_units(arrays, blank, plan)
        self.partial = PartialPlan(arrays, blank, plan)
        self.partial.switch(published=_trains(self.left))
        self.tried: Group = frozenset()  # the units that `_try` has on their new paths
        was = arrays.published
        self.stops_differ = plan.stops != was.stops
        self.calls_differ = self.stops_differ | plan.stops & (plan.departure != was.departure)

    def changes(self) -> list[Group]:
        """Return the changes in order of rank.

        The greedy choice is lazy: a unit's group is found again only when it is next, or has lost a
        unit.
        """
        changes: list[Group] = []
        if self.partial.broken:  # the published timetable breaks a rule, which comes first
            changes.append(self._commit(self._smallest(self._mended(frozenset()))))
        known: dict[Unit, tuple[float, Group]] = {}
        current: set[Unit] = set()  # those whose group was found since the last change
        queue = [(-inf, unit) for unit in sorted(self.left)]
        while self.left:
            loss, unit = heapq.heappop(queue)
            if unit not in self.left:
                continue
            if unit not in current:
                needed = self._closure([unit])
                score, group = self._scored(self._mended(needed), needed)
                # A large group's units share its score: each would take long to find the same.
                for each in group - current if len(group) > _MOST_TRIED_WHOLE else [unit]:
                    known[each] = score, group
                    current.add(each)
                    heapq.heappush(queue, (-score, each))
            elif loss == -known[unit][0]:
                made = known[unit][1]
                while rest := made & self.left:
                    changes.append(self._commit(self._smallest(rest)))
                current.clear()
                for other in sorted(self.left):
                    if known[other][1] & made:
                        heapq.heappush(queue, (-inf, other))
        return changes

    def _closure(self, units: Iterable[Unit]) -> Group:
        """Return these units with all that they displace, directly or through others."""
        closed, waiting = set(units), list(units)
        while waiting:
            more = (self.displaces[waiting.pop()] & self.left) - closed
            closed |= more
            waiting += more
        return frozenset(closed)

    def _try(self, group: Group) -> int:
        """Apply this group in place of the last one tried; return by how much rules break."""
        self.partial.switch(_trains(group - self.tried), _trains(self.tried - group))
        self.tried = group
        return self.partial.broken

    def _commit(self, group: Group) -> Group:
        """Apply a group for good, and return it."""
        self._try(group)
        self.left -= group
        self.tried = frozenset()
        return group

    def _scored(self, group: Group, needed: Group) -> tuple[float, Group]:
        """Trim a group but keep `needed`; return its gain per unit, and the trimmed group."""
        group = self._trimmed(group, needed)
        self._try(frozenset())
        before = self.partial.cost
        self._try(group)
        return round((before - self.partial.cost) / len(group), 6), group

    def _mended(self, group: Group) -> Group:
        """Return the group with enough units added that it breaks no rule.

        This always ends, because all the units together are the valid plan.
        """
        while self._try(group):
            r, rule = self.partial.first_broken()
            missed = self.partial.excess(r)
            helped: list[tuple[int, int, Group]] = []
            candidates = self._might_mend(rule, group) or sorted(self.left - group)
            for unit in candidates:
                larger = self._closure([*group, unit])
                broken = self._try(larger)
                if self.partial.excess(r) < missed:
                    helped.append((len(larger) + broken, len(helped), larger))
                enough = len(helped) == (_HELPERS_TRIED if len(group) < _MOST_TRIED_WHOLE else 1)
                if enough or (not broken and len(larger) == len(group) + 1):
                    break
            group = min(helped)[2] if helped else self._closure([*group, candidates[0]])
        return group

    def _might_mend(self, rule: np.void, group: Group) -> list[Unit]:
        """Return the other units that affect a broken rule, the nearest in time first."""
        i, m, n = rule["train"], rule["station"], rule["other"]
        stops, was = self.plan.stops, self.arrays.published.stops
        if i >= 0 and self.unit_of.get(i) in self.left - group:
            return [self.unit_of[i]]
        if i >= 0:  # it finds no track at some station
            m, touches = self.arrays.origin[i], was[:, self.arrays.routes[i]].any(axis=1)
        elif rule["timed"]:
            touches = self.calls_differ[:, m] | self.stops_differ[:, n]
        else:
            gains = (stops[:, m] & stops[:, n]).astype(int) - (was[:, m] & was[:, n])
            if m != n:
                gains *= self.arrays.boards[:, m] & self.arrays.alights[:, n]
            touches = gains > 0 if rule["count"] < rule["least"] else gains < 0
        times = self.plan.departure[:, m]
        own = times[[j for j in _trains(group) if self.calls_differ[j, m]] or [max(i, 0)]]
        apart = np.abs(times[:, None] - own).min(axis=1)
        trains = np.flatnonzero(touches)
        nearest = (
            self.unit_of.get(j) for j in trains[np.argsort(apart[trains], kind="stable")].tolist()
        )
        return [
            unit
            for unit in dict.fromkeys(nearest)
            if unit and unit in self.left and unit not in group
        ]

    def _trimmed(self, group: Group, keeping: Group = frozenset()) -> Group:
        """Drop units, each with those that need it, while the rest of the group stays valid."""
        closures = {unit: self._closure([unit]) for unit in sorted(group)}
        for unit in closures:
            part = frozenset(other for other in group if unit not in closures[other])
            if part and part != group and keeping <= part and not self._try(part):
                group = part
        return group

    def _smallest(self, group: Group) -> Group:
        """Return a smallest valid part of a valid group. For a large group this is a heuristic."""
        while len(group) > _MOST_TRIED_WHOLE:
            if (part := self._trimmed(group)) == group:
                return group
            group = part
        for size in range(1, len(group)):
            for units in combinations(sorted(group), size):
                if len(self._closure(units)) == size and not self._try(frozenset(units)):
                    return frozenset(units)
        return group
