"""Holds a timetable's knock-on delay and mean lateness against the published timetable's.

The search steers by one set of simulated days. A result is confirmed on the problem's own days,
which the search never sees.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import SimulatedDays, draw_primary_delays
from stopwise.delays.events import Events
from stopwise.model.plan import Floats, Plan

_STEERING_DAYS = 1_000, 8_000  # the least and the most
_STEERING_WORK = 40_000_000  # events times days
_STANDARD_ERRORS = 2.0  # the margin, so that other days nearly always agree


class Assessment(NamedTuple):
    """Knock-on delay and mean lateness on the steering days."""

    figures: Floats
    allowed: Floats  # the published timetable's, less a margin for the luck of the days

    @property
    def passes(self) -> bool:
        return bool((self.figures <= self.allowed).all())


class DelayGuard:
    def __init__(self, arrays: ProblemArrays) -> None:
        self.arrays, self.limits = arrays, arrays.problem.rules.no_worse
        events, (least, most) = Events(arrays), _STEERING_DAYS
        days = min(max(_STEERING_WORK // events.count, least), most)
        model = replace(arrays.problem.delays, days=days)
        self._steering = SimulatedDays(arrays, model, draw_primary_delays(events, model, stream=1))
        self._published = np.array(self._steering.run(arrays.published)[:2])
        self._latest: list[tuple[Plan, Assessment]] = []

    @classmethod
    def of(cls, arrays: ProblemArrays) -> "DelayGuard | None":
        """None where delay plays no part."""
        rules = arrays.problem.rules
        return cls(arrays) if rules.no_worse or rules.minimise == "lateness" else None

    @cached_property
    def unseen(self) -> SimulatedDays:
        return SimulatedDays(self.arrays, self.arrays.problem.delays)

    def assess(self, plan: Plan) -> Assessment:
        for known, assessment in self._latest:
            if known is plan:
                return assessment
        daily = np.array(self._steering.run(plan)[:2])
        days = daily.shape[1], self.arrays.problem.delays.days
        error = (daily - self._published).std(axis=1) * np.sqrt(1 / days[0] + 1 / days[1])
        allowed = self._published.mean(axis=1) - _STANDARD_ERRORS * error
        assessment = Assessment(daily.mean(axis=1), allowed if self.limits else np.full(2, np.inf))
        self._latest = [(plan, assessment), *self._latest[:3]]
        return assessment

    def confirms(self, plan: Plan) -> bool:
        if not (self.limits and plan.differs_from(self.arrays.published).any()):
            return True
        return bool((self.unseen_figures(plan) <= self._unseen_published).all())

    def unseen_figures(self, plan: Plan) -> Floats:
        return np.array(self.unseen.run(plan)[:2]).mean(axis=1)

    @cached_property
    def _unseen_published(self) -> Floats:
        return self.unseen_figures(self.arrays.published)
