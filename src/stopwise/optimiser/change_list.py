"""Splits a timetable into changes, and ranks them so that the first k, for any k, keep the rules.

A change is a smallest group of trains that can leave their published paths together, once the
changes before it are made. The ranking is greedy, by gain per train or family that has to change.
So a change that only makes room for a better one can come early.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from math import inf
from typing import Any

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.plan import Flags, Plan
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.compiled import without_dispatch
from stopwise.optimiser.search.setup import as_calls, copy_state
from stopwise.optimiser.search.state import CHANGED_TRAINS, PASSENGER_MIN, TRAVEL, State

Unit = tuple[int, ...]  # a changed train, or the changed trains of a family
Group = frozenset[Unit]

_MOST_TRIED_WHOLE = 10  # in a group of up to this many units, every subset is tried
_HELPERS_TRIED = 6  # how many units that help with a broken rule are compared
_EQUAL = 1e-6


def without_needless_changes(
    arrays: ProblemArrays, blank: State, plan: Plan, accepts: Callable[[Plan, Plan], bool]
) -> tuple[Plan, list[list[int]]]:
    """Undo each train and change that gains nothing; return the plan and its ranked changes.

    A change is a list of train numbers. `blank` is an unused state of the search. `accepts(smaller,
    plan)` may refuse a plan with fewer changes, for reasons that only a simulation can see.
    """
    while True:
        smaller = _put_back(arrays, blank, plan, _units(arrays, plan), accepts)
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

    def needless(simulating: bool) -> Plan:
        partial, smaller = PartialPlan(arrays, blank, plan), plan
        for trains in reversed(groups):
            cost = partial.cost
            partial.switch(published=trains)
            if not partial.broken and partial.within_limits and partial.cost <= cost + _EQUAL:
                back = np.isin(range(len(plan.stops)), trains)
                trial = smaller.with_trains(back, arrays.published)
                if not simulating or accepts(trial, smaller):
                    smaller = trial
                    continue
            partial.switch(new=trains)
        return smaller

    all_at_once = needless(simulating=False)
    return all_at_once if all_at_once is plan or accepts(all_at_once, plan) else needless(True)


def _units(arrays: ProblemArrays, plan: Plan) -> list[Unit]:
    """Return the changed trains, with those of one family together."""
    changed = plan.differs_from(arrays.published)
    families = [tuple(i for i in family if changed[i]) for family in arrays.families]
    changed[[i for family in families for i in family]] = False
    return [*filter(None, families), *((i,) for i in np.flatnonzero(changed).tolist())]


def _trains(units: Iterable[Unit]) -> list[int]:
    return sorted(i for unit in units for i in unit)


class PartialPlan:
    """Uses the search's code to judge timetables with each train as planned or as published."""

    def __init__(
        self, arrays: ProblemArrays, blank: State, plan: Plan, *, tracks: bool = True
    ) -> None:
        """Start with every train as in `plan`. Without `tracks`, no station is ever full."""
        state = copy_state(blank, seed=0)
        if arrays.problem.rules.minimise != "lateness":  # delay then has no part in the cost
            state = state._replace(constants=state.constants._replace(has_delays=False))
        if not tracks:
            state.stations["tracks"] = NONE
        state.figures["weight"][CHANGED_TRAINS] = 0
        published = blank.published.copy()
        published["stops"][~arrays.may_keep] = False  # such a train is then unplaced
        self._paths = published, as_calls(arrays, plan, blank.constants.margin)
        self._state = state
        state.best[:] = self._paths[True]
        anneal(state, 0, 1.0, 0.0)
        self._run = without_dispatch(anneal)

    def switch(self, new: Iterable[int] = (), published: Iterable[int] = ()) -> None:
        """Put some trains on their new paths, and some on their published ones.

        Where two paths conflict, the train listed first is placed, and the other is left unplaced.
        """
        state, new, published = self._state, list(new), list(published)
        trains = list(dict.fromkeys([*new, *published, *self.unplaced]))
        for i in new:
            state.best[i] = self._paths[True][i]
        for i in published:
            state.best[i] = self._paths[False][i]
        state.pending[: len(trains)], state.now["pending"] = trains, len(trains)
        self._run(state, 0, 1.0, 0.0)

    @property
    def unplaced(self) -> list[int]:
        return np.flatnonzero(~self._state.trains["placed"]).tolist() if self.broken else []

    @property
    def broken(self) -> int:
        """The total by which rules are missed. The limits on figures do not count."""
        return int(self._state.now["broken"])

    @property
    def cost(self) -> float:
        figures = self._state.figures
        return float(self._state.now["objective"] + figures["weight"] @ figures["value"])

    @property
    def within_limits(self) -> bool:
        """Whether travel minutes and passenger minutes are within their limits."""
        figures = self._state.figures[[TRAVEL, PASSENGER_MIN]]
        return bool((figures["value"] <= figures["limit"]).all())

    def first_broken(self) -> tuple[int, Any]:
        """Return the number and the RULE record of the first broken rule."""
        rules = self._state.rules
        missed: Flags = (rules["count"] < rules["least"]) | (rules["count"] > rules["most"])
        return int(missed.argmax()), rules[missed.argmax()].copy()

    def excess(self, r: int) -> int:
        """Return by how much rule r is missed."""
        rule = self._state.rules[r]
        return int(max(rule["least"] - rule["count"], rule["count"] - rule["most"], 0))


class _Ranking:
    """Finds and orders a plan's changes, by applying them to the published timetable."""

    def __init__(self, arrays: ProblemArrays, blank: State, plan: Plan) -> None:
        self.arrays, self.plan = arrays, plan
        self.left = set(_units(arrays, plan))  # the units that are in no change yet
        self.unit_of = {i: unit for unit in self.left for i in unit}
        self.displaces = self._displaced_units(PartialPlan(arrays, blank, plan, tracks=False))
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

    def _displaced_units(self, partial: PartialPlan) -> dict[Unit, set[Unit]]:
        """Return, for each unit, the units whose published paths conflict with its new ones."""
        changed, displaces = _trains(self.left), {}
        partial.switch(published=changed)
        for unit in sorted(self.left):
            near = self._near(unit)
            partial.switch(unit, [i for i in changed if near[i] and i not in unit])
            displaces[unit] = {self.unit_of[i] for i in partial.unplaced if i in self.unit_of}
            partial.switch(published=unit)
        return displaces

    def _near(self, unit: Unit) -> Flags:
        """Return which trains share a station or a link with the unit."""
        on_route = self.arrays.on_route
        near = np.asarray(on_route[:, on_route[list(unit)].any(axis=0)].any(axis=1))
        for link in self.arrays.links:
            if link.train in unit or link.later_train in unit:
                near[[link.train, link.later_train]] = True
        return near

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
