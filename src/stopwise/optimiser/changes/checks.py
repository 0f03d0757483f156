"""The checks that a list of changes must pass, beyond the rules that the search knows.

The search does not model them, so `listing` gives up changes until they hold. To add one, write a
subclass of `ListCheck` and return it from `list_checks`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Floats, Plan
from stopwise.model.timetable import published_timetable
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.passengers.judging import DemandVariants, JourneyModel, Journeys

_ROUNDING = 1e-6  # minutes or trips


class ListCheck:
    """A test of each change, of the whole list, or of both."""

    reason: str  # ends the sentence "Some changes were left out, since"
    advice: str  # how a planner can have them all the same

    def admits(self, before: Plan, after: Plan, trains: Sequence[int]) -> bool:
        """Return whether the change to these trains may be made on top of `before`."""
        return True

    def excess(self, plan: Plan) -> Floats:
        """Return how far each of the check's figures is above its limit. None may be above 0."""
        return np.zeros(0)

    def effects(self, before: Plan, after: Plan, trains: Sequence[int]) -> Floats:
        """Return what the change to these trains adds to each figure of `excess`."""
        return self.excess(after) - self.excess(before)


def list_checks(arrays: ProblemArrays, guard: DelayGuard | None = None) -> list[ListCheck]:
    """Return the checks that the problem's rules ask for."""
    problem, checks = arrays.problem, list[ListCheck]()

    def lateness(plan: Plan) -> float:
        """Return what lateness adds to passenger minutes, taken to be alike in every variant."""
        return guard.late_costs(plan).passenger_min if guard else 0.0

    is_guarded = problem.rules.no_worse and problem.rules.passenger_guard
    if is_guarded and problem.demand:
        checks.append(_Variants(arrays, lateness))
    if is_guarded and (problem.demand or problem.indirect_demand):
        checks.append(_Journeys(arrays, lateness))
    if problem.has_counted_demand and any(seats is not None for seats in problem.seats):
        checks.append(_Seats(arrays))
    return checks


class _Variants(ListCheck):
    """The list loses under no variant of the demand, and a change for passengers gains in most."""

    reason = "their gain depends on just when passengers wish to leave"
    advice = "trusting the demand as it stands (`rules.passenger_guard = false`)"

    def __init__(self, arrays: ProblemArrays, lateness: Callable[[Plan], float]) -> None:
        self._lateness = lateness
        self._arrays, self._published_costs = arrays, arrays.train_costs(arrays.published)
        self._variants = DemandVariants(arrays.problem, published_timetable(arrays.problem))

    def admits(self, before: Plan, after: Plan, trains: Sequence[int]) -> bool:
        rules = self._arrays.problem.rules
        if rules.minimise != "objective" or not rules.weight_passenger:
            return True
        gains = -self.effects(before, after, trains)
        if (gains > 0).mean() > 0.5:
            return True
        # Otherwise it has to be worth making for the trains' sake, and mainly for that.
        own = (self._published_costs - self._arrays.train_costs(after))[list(trains)].sum()
        return bool(own >= max(rules.min_gain, rules.weight_passenger * gains[0]))

    def excess(self, plan: Plan) -> Floats:
        published = self._arrays.published
        return self.effects(published, plan, np.flatnonzero(plan.differs_from(published)).tolist())

    def effects(self, before: Plan, after: Plan, trains: Sequence[int]) -> Floats:
        later = self._lateness(after) - self._lateness(before)
        return later - self._variants.gains(before, after, trains)


class _Journeys(ListCheck):
    """The list adds no journey minutes, and leaves no more trips without a journey."""

    reason = "they cost passengers who change trains"
    advice = "letting those who change trains lose (`rules.passenger_guard = false`)"

    def __init__(self, arrays: ProblemArrays, lateness: Callable[[Plan], float]) -> None:
        self._model, self._lateness = JourneyModel(arrays.problem), lateness
        self._published = self._model.of(arrays.published)
        self._published_lateness = lateness(arrays.published)

    def excess(self, plan: Plan) -> Floats:
        was, now = self._published, self._model.of(plan)
        # Stranded trips count no minutes, which must not pass for a saving.
        added = (now.minutes - was.minutes)[now.stranded <= was.stranded].sum()
        added += self._lateness(plan) - self._published_lateness
        return np.array([added, np.maximum(now.stranded - was.stranded, 0).sum()]) - _ROUNDING


class _Seats(ListCheck):
    """No change adds to a load that is then above the train's seats."""

    reason = "they add passengers to trains that are full"
    advice = "letting full trains get fuller (raise `rules.seats`)"

    def __init__(self, arrays: ProblemArrays) -> None:
        self._model = JourneyModel(arrays.problem)
        self._latest: list[tuple[Plan, Journeys]] = []  # one of them is the next change's `before`

    def admits(self, before: Plan, after: Plan, trains: Sequence[int]) -> bool:
        was = next((known for plan, known in self._latest if plan is before), None)
        was, now = was or self._model.of(before), self._model.of(after)
        self._latest = [(before, was), (after, now)]
        return not self._model.crowding(was, now)
