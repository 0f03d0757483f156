"""The search's estimate of knock-on delay and lateness, against the simulator.

docs/search.md gives the measured agreement. `pytest -s` on this file prints it.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import SimulatedDays
from stopwise.model.rules import DelayModel
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.setup import as_plan, copy_state, new_state
from stopwise.optimiser.search.state import KNOCK_ON, LATENESS
from support.clock_face import clock_face_network, published_line


def estimated_and_simulated(problem, minimise, timetables=41):
    """Return two [timetable, figure] arrays, for distinct timetables that a warm search visits."""
    arrays = ProblemArrays.of(problem.with_rules(no_worse=True, minimise=minimise))
    days = SimulatedDays(arrays, problem.delays)
    state = copy_state(new_state(arrays, arrays.published_stops), seed=1)
    state.best[:] = state.published
    state.figures["price"] = state.figures["least_price"] = 0  # no limit holds the search back
    anneal(state, 0, 1.0, 0.0)
    estimated, simulated, last = [], [], None
    for _ in range(50 * timetables):
        plan = as_plan(state.calls[: len(problem.trains)], state.constants.margin)
        if state.trains["placed"].all() and (last is None or plan.differs_from(last).any()):
            figures, last = days.run(plan), plan
            simulated.append([figures.knock_on_min.mean(), figures.mean_lateness_min.mean()])
            estimated.append(state.figures["value"][[KNOCK_ON, LATENESS]])
        if len(estimated) == timetables:
            return np.array(estimated), np.array(simulated)
        anneal(state, 200, 0.1 * state.constants.stop_price, 0.3)
    raise AssertionError("The search visited too few timetables.")


def agreement(estimated, simulated):
    """Compare one figure's levels, and its steps from each timetable to the next."""
    steps, true_steps = np.diff(estimated), np.diff(simulated)
    moved = true_steps != 0  # a step that changes nothing would agree for free
    same_sign = np.mean(np.sign(steps[moved]) == np.sign(true_steps[moved]))
    return estimated / simulated, same_sign, spearmanr(steps[moved], true_steps[moved]).statistic


# A search that minimises lateness seeks out the estimate's errors, so it is the harder case.
@pytest.mark.parametrize("minimise", ["objective", "lateness"])
@pytest.mark.parametrize(
    "problem",
    [*map(published_line, range(4)), clock_face_network(0)[0], clock_face_network(1)[0]],
    ids=["line 0", "line 1", "line 2", "line 3", "network 0", "network 1"],
)
def test_the_estimate_follows_the_simulator(problem, minimise):
    problem = replace(problem, delays=DelayModel(days=4000))
    estimated, simulated = estimated_and_simulated(problem, minimise)
    for figure, name in enumerate(["knock-on delay", "lateness"]):
        ratios, same_sign, rank = agreement(estimated[:, figure], simulated[:, figure])
        print(f"{name}: ratio {ratios.min():.2f}-{ratios.max():.2f}, {same_sign=:.2f}, {rank=:.2f}")
        assert ratios.min() > 0.9 and ratios.max() < 1.35
        assert same_sign >= 0.7
        assert rank >= 0.6
