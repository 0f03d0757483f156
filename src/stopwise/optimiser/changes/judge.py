"""Judges timetables in which only some of a plan's changed trains leave their published paths."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.delays.days import SimulatedDays
from stopwise.delays.late_costs import Days
from stopwise.model.plan import Flags, Floats, Plan
from stopwise.optimiser.delay_guard import DelayGuard, prices_lateness
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.compiled import without_dispatch
from stopwise.optimiser.search.setup import as_calls, copy_state
from stopwise.optimiser.search.state import CHANGED_TRAINS, PASSENGER_MIN, TRAVEL, State

Unit = tuple[int, ...]  # a changed train, or the changed trains of a family
Change = tuple[int, ...]  # the trains of one or more units, sorted
Changes = Collection[Change]

_LEAST_GAIN = 1e-4  # well above the rounding of the running sums
_ESTIMATING_WORK = 20_000_000  # events times days, in one estimate of a change's effect on delay
_FEWEST_DAYS = 256


class PartialPlan:
    """Uses the search's code to judge timetables with each train as planned or as published."""

    def __init__(
        self, arrays: ProblemArrays, blank: State, plan: Plan, *, tracks: bool = True
    ) -> None:
        """Start with every train as in `plan`. Without `tracks`, no station is ever full."""
        state = copy_state(blank, seed=0)
        if not prices_lateness(arrays.problem):  # delay then has no part in the cost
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
        figures, trains = self._state.figures, self._state.trains
        luck = trains["luck"] @ trains["changed"]
        return float(self._state.now["objective"] + figures["weight"] @ figures["value"] + luck)

    @property
    def within_limits(self) -> bool:
        """Whether travel minutes and passenger minutes are within their limits."""
        return bool((self.room >= 0).all())

    @property
    def room(self) -> Floats:
        """The minutes of travel and passenger minutes that could still be added, or infinity."""
        figures = self._state.figures[[TRAVEL, PASSENGER_MIN]]
        return np.asarray(figures["limit"] - figures["value"])

    def first_broken(self) -> tuple[int, Any]:
        """Return the number and the RULE record of the first broken rule."""
        rules = self._state.rules
        missed: Flags = (rules["count"] < rules["least"]) | (rules["count"] > rules["most"])
        return int(missed.argmax()), rules[missed.argmax()].copy()

    def excess(self, r: int) -> int:
        """Return by how much rule r is missed."""
        rule = self._state.rules[r]
        return int(max(rule["least"] - rule["count"], rule["count"] - rule["most"], 0))


def changed_units(arrays: ProblemArrays, plan: Plan) -> list[Unit]:
    """Return the changed trains, with those of one family together."""
    changed = plan.differs_from(arrays.published)
    families = [tuple(i for i in family if changed[i]) for family in arrays.families]
    changed[[i for family in families for i in family]] = False
    return [*filter(None, families), *((i,) for i in np.flatnonzero(changed).tolist())]


def displaced_units(arrays: ProblemArrays, blank: State, plan: Plan) -> dict[Unit, set[Unit]]:
    """Return, for each unit, the units whose published paths conflict with its new ones."""
    units, partial = changed_units(arrays, plan), PartialPlan(arrays, blank, plan, tracks=False)
    unit_of, displaces = {i: unit for unit in sorted(units) for i in unit}, {}
    partial.switch(published=sorted(unit_of))
    for unit in sorted(units):
        near = _near(arrays, unit)
        partial.switch(unit, [i for i in sorted(unit_of) if near[i] and i not in unit])
        displaces[unit] = {unit_of[i] for i in partial.unplaced if i in unit_of}
        partial.switch(published=unit)
    return displaces


def _near(arrays: ProblemArrays, unit: Unit) -> Flags:
    """Flag the trains that share a station or a link with the unit."""
    on_route = arrays.on_route
    near = np.asarray(on_route[:, on_route[list(unit)].any(axis=0)].any(axis=1))
    for link in arrays.links:
        if link.train in unit or link.later_train in unit:
            near[[link.train, link.later_train]] = True
    return near


def joined(changes: Iterable[Change]) -> Change:
    """Return one change with the trains of all these."""
    return tuple(sorted({i for change in changes for i in change}))


class Judge:
    """Says what any set of a plan's changes gains, and whether it keeps the rules."""

    def __init__(
        self, arrays: ProblemArrays, blank: State, plan: Plan, guard: DelayGuard | None
    ) -> None:
        self.arrays, self.plan, self.guard, self._blank = arrays, plan, guard, blank
        self.least_gain = max(float(arrays.problem.rules.min_gain), _LEAST_GAIN)
        self._partial = PartialPlan(arrays, blank, plan)
        self._made = set(np.flatnonzero(plan.differs_from(arrays.published)).tolist())
        self._exact: dict[Change, Floats] = {}
        self._estimated: dict[Change, Floats] = {}

    def at(self, changes: Changes) -> PartialPlan:
        """Make just these changes, and return the result, which holds until the next call."""
        trains = {i for change in changes for i in change}
        if trains != self._made:
            self._partial.switch(sorted(trains - self._made), sorted(self._made - trains))
            self._made = trains
        return self._partial

    def is_valid(self, changes: Changes) -> bool:
        """Return whether these changes keep every rule but `no_worse`."""
        limit = self.arrays.problem.rules.max_changed_trains
        return not self.at(changes).broken and (limit is None or len(self._made) <= limit)

    def gain(self, made: Changes, change: Change) -> float:
        """Return what a change takes off the search's cost, on top of those `made`."""
        before = self.at(made).cost
        return before - self.at([*made, change]).cost

    def gains_enough(self, made: Changes, change: Change) -> bool:
        """Return whether a change gains at least `min_gain`, by the figure that a run reports."""
        if self.arrays.problem.rules.minimise == "objective":
            return self.gain(made, change) >= self.least_gain
        # The search's cost only estimates lateness.
        saved = self.delays(made)[1] - self.delays([*made, change])[1]
        arrivals = int(self.arrays.published_stops.sum()) - len(self.arrays.origin)
        return bool(saved * arrivals >= self.least_gain and saved > 1e-6)

    def is_no_worse(self, changes: Changes) -> bool:
        """Return whether these valid changes keep `no_worse`, on the days that a run reports."""
        if not (self.guard and self.guard.limits and changes):
            return True
        within_limits = self.at(changes).within_limits
        return within_limits and bool((self.delays(changes) <= self.guard.unseen_limits).all())

    def passes_guard(self, changes: Changes) -> bool:
        """Return whether these changes are no worse on the steering days too, as a result must
        be.
        """
        if not (self.guard and self.guard.limits and changes):
            return True
        within_limits = self.at(changes).within_limits
        passes = within_limits and self.guard.assess(self.plan_with(changes)).passes
        return passes and self.is_no_worse(changes)

    def plan_with(self, changes: Changes) -> Plan:
        made = np.isin(range(len(self.arrays.origin)), joined(changes))
        return self.arrays.published.with_trains(made, self.plan)

    def delays(self, changes: Changes) -> Floats:
        """Return knock-on delay and mean lateness with these changes, on the problem's own days."""
        assert self.guard is not None
        if (trains := joined(changes)) not in self._exact:
            self._exact[trains] = self.guard.unseen_figures(self.plan_with(changes))
        return self._exact[trains]

    def effects(self, change: Change, changes: Sequence[Change]) -> Floats:
        """Estimate what a change adds to travel, passenger minutes, knock-on delay and lateness.

        It is measured on top of only those of `changes` that must make room for it.
        """
        before = self.closure(change, changes) - {change}
        room = self.at(before).room
        added = room - self.at([*before, change]).room
        return np.append(added, self._few_days([*before, change]) - self._few_days(before))

    def closure(self, change: Change, changes: Sequence[Change]) -> set[Change]:
        """Return a change with all of `changes` that must make room for it, directly or not."""
        closed, waiting = {change}, [change]
        while waiting:
            more = self.displaced(waiting.pop(), changes) - closed
            closed |= more
            waiting += more
        return closed

    def displaced(self, change: Change, changes: Sequence[Change]) -> set[Change]:
        """Return those of `changes` whose published paths conflict with this change's new ones."""
        trains = set().union(*(self._displaces[i] for i in change)).difference(change)
        return {each for each in changes if not trains.isdisjoint(each)} if trains else set()

    @cached_property
    def _displaces(self) -> dict[int, set[int]]:
        units = displaced_units(self.arrays, self._blank, self.plan)
        return {i: set(joined(others)) for unit, others in units.items() for i in unit}

    @cached_property
    def _estimating_days(self) -> Days:
        """The problem's days, or fewer where simulating them for every change would take long."""
        if self.guard and self.arrays.problem.recorded:
            return self.guard.unseen
        model, events = self.arrays.problem.delays, 2 * int(self.arrays.on_route.sum())
        days = min(model.days, max(_FEWEST_DAYS, _ESTIMATING_WORK // events))
        return SimulatedDays(self.arrays, replace(model, days=days))

    def _few_days(self, changes: Changes) -> Floats:
        if (trains := joined(changes)) not in self._estimated:
            daily = self._estimating_days.run(self.plan_with(changes))
            self._estimated[trains] = np.array(daily[:2]).mean(axis=1)
        return self._estimated[trains]
