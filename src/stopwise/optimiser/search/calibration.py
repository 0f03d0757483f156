"""Now and then simulates a thread's timetable, and sets the limits of its delay estimates."""

from collections.abc import Callable
from math import inf
from time import monotonic

import numpy as np

from stopwise.model.plan import Plan
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.search import schedule
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.setup import as_plan
from stopwise.optimiser.search.state import KNOCK_ON, LATENESS, State

# The shares of the effort between two reviews: the last ones decide what is returned.
_WHILE_COOLING, _WHILE_FINISHING = 0.02, 0.003
_MOST_TIME = 0.15  # the share of a thread's time that reviews may take
_MEMORY = 0.5  # the weight of the limits so far against the newest
_DELAYS = [KNOCK_ON, LATENESS]


class Calibration:
    def __init__(self, guard: DelayGuard) -> None:
        self._guard, self._due, self._not_before = guard, 0.0, 0.0

    def review(
        self, state: State, done: float, on_valid: Callable[[Plan], None], timed: bool
    ) -> None:
        """Offer the best timetable since the last review. Without one, use the current one."""
        began = monotonic()
        if done < self._due or (timed and began < self._not_before):
            return
        self._due = done + (_WHILE_COOLING if done < schedule.COOLED else _WHILE_FINISHING)
        anneal(state, 0, 1.0, 0.0)  # puts the trains on the track, if they are not yet
        now, figures, margin = state.now, state.figures, state.constants.margin
        if not now["best_broken"] and now["best_objective"] < inf:
            plan, estimates = as_plan(state.best, margin), figures["at_best"][_DELAYS]
            on_valid(plan)
            now["best_objective"] = (
                inf if done < schedule.COOLED - _WHILE_COOLING else now["best_objective"]
            )
        elif state.trains["placed"].all():
            plan, estimates = (
                as_plan(state.calls[: len(state.trains)], margin),
                figures["value"][_DELAYS],
            )
        else:
            return
        if self._guard.limits:
            simulated = self._guard.assess(plan)
            ratios = np.divide(
                simulated.allowed, simulated.figures, out=np.ones(2), where=simulated.figures > 0
            )
            limits, before = estimates * ratios * (1 + 1e-9) + 1e-9, figures["limit"][_DELAYS]
            figures["limit"][_DELAYS] = np.where(
                before < inf, _MEMORY * before + (1 - _MEMORY) * limits, limits
            )
            if (figures["at_best"] > figures["limit"]).any():
                now["best_objective"] = inf
        self._not_before = began + (monotonic() - began) / _MOST_TIME
