"""Checks by simulation that knock-on delay and mean lateness are no worse than published.

The search steers by one set of simulated days. Its result is confirmed on the problem's own days,
which the search never sees, so that it cannot fit itself to their luck. With recorded days, both
sets are the planning days; the held-back ones judge only the finished list.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import SimulatedDays, draw_primary_delays
from stopwise.delays.events import Events
from stopwise.delays.late_costs import Days, LateCosts, late_costs
from stopwise.delays.replay import RecordedReplay
from stopwise.model.plan import Floats, Plan
from stopwise.model.problem import Problem

_STEERING_DAYS = 1_000, 8_000  # the least and the most
_STEERING_WORK = 40_000_000  # events times days, which sets the number of steering days
_STANDARD_ERRORS = 2.0  # the safety margin, so that the confirming days nearly always agree


class Assessment(NamedTuple):
    """A timetable's knock-on delay and mean lateness on the steering days, in minutes."""

    figures: Floats
    allowed: Floats  # the published ones plus the tolerance, less a margin for the luck of the days

    @property
    def passes(self) -> bool:
        return bool((self.figures <= self.allowed).all())


def prices_lateness(problem: Problem) -> bool:
    """Return whether lateness is part of what the optimiser minimises."""
    return problem.rules.minimise == "lateness" or problem.lateness_costs


def counts_delays(problem: Problem) -> bool:
    """Return whether the rules limit or minimise delay, so that the optimiser must simulate it."""
    return problem.rules.no_worse or prices_lateness(problem)


class DelayGuard:
    """Simulates one problem's timetables. It sets limits only under the rule `no_worse`."""

    def __init__(self, arrays: ProblemArrays) -> None:
        self.arrays, self.limits = arrays, arrays.problem.rules.no_worse
        self.tolerance = np.array(arrays.problem.rules.delay_tolerance, float)
        self.steering: Days
        if recorded := arrays.problem.recorded:
            self.steering = RecordedReplay(arrays, recorded.planning, repeated=True)
        else:
            events, (least, most) = Events(arrays), _STEERING_DAYS
            days = min(max(_STEERING_WORK // events.count, least), most)
            model = replace(arrays.problem.delays, days=days)
            primaries = draw_primary_delays(events, model, stream=1)
            self.steering = SimulatedDays(arrays, model, primaries)
        self._published = np.array(self.steering.run(arrays.published)[:2])
        self._latest: list[tuple[Plan, Assessment]] = []  # the last few results, for reuse
        self._latest_costs: list[tuple[Plan, LateCosts]] = []

    @classmethod
    def of(cls, arrays: ProblemArrays) -> "DelayGuard | None":
        """Return a guard, or None if the rules neither limit nor minimise delay."""
        return cls(arrays) if counts_delays(arrays.problem) else None

    @cached_property
    def unseen(self) -> Days:
        """The days on which a result is confirmed."""
        if self.arrays.problem.recorded:
            return self.steering
        return SimulatedDays(self.arrays, self.arrays.problem.delays)

    def assess(self, plan: Plan) -> Assessment:
        """Simulate a plan on the steering days, and return its two figures with their limits."""
        for known, assessment in self._latest:
            if known is plan:
                return assessment
        daily = np.array(self.steering.run(plan)[:2])
        days = daily.shape[1], self.arrays.problem.delays.days
        error = (daily - self._published).std(axis=1) * np.sqrt(1 / days[0] + 1 / days[1])
        margin = 0 if self.arrays.problem.recorded else _STANDARD_ERRORS * error
        allowed = self._published.mean(axis=1) + self.tolerance - margin
        assessment = Assessment(daily.mean(axis=1), allowed if self.limits else np.full(2, np.inf))
        self._latest = [(plan, assessment), *self._latest[:3]]
        return assessment

    def late_costs(self, plan: Plan) -> LateCosts:
        """Return what a plan's lateness on the steering days adds to the other figures."""
        for known, costs in self._latest_costs:
            if known is plan:
                return costs
        costs = late_costs(self.steering, plan)
        self._latest_costs = [(plan, costs), *self._latest_costs[:3]]
        return costs

    def confirms(self, plan: Plan) -> bool:
        """Return whether a plan is no worse than published on the unseen days, or need not be."""
        if not (self.limits and plan.differs_from(self.arrays.published).any()):
            return True
        return bool((self.unseen_figures(plan) <= self.unseen_limits).all())

    def unseen_figures(self, plan: Plan) -> Floats:
        """Return a plan's knock-on delay and mean lateness on the unseen days, in minutes."""
        return np.array(self.unseen.run(plan)[:2]).mean(axis=1)

    @cached_property
    def unseen_limits(self) -> Floats:
        """The most knock-on delay and mean lateness on the unseen days that count as no worse."""
        return self.unseen_figures(self.arrays.published) + self.tolerance
