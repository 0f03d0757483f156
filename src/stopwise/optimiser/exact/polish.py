"""Improves a valid timetable: as one model where that fits, and otherwise window by window."""

from itertools import count
from threading import Event

import numpy as np

from stopwise.optimiser.exact.build import whole_model
from stopwise.optimiser.exact.reach import Reach
from stopwise.optimiser.exact.whole import Solved, solve_formulation
from stopwise.optimiser.exact.windows import Window, window_model
from stopwise.optimiser.line import Line
from stopwise.optimiser.mip.builder import Abandoned
from stopwise.optimiser.mip.choice import RESTRICTED_SIZE, SolverChoice
from stopwise.optimiser.mip.deadline import Deadline
from stopwise.optimiser.plan import Plan

NODES = 200


def polish(
    line: Line,
    plan: Plan,
    choice: SolverChoice,
    *,
    seconds: float | None = None,
    windows: int | None = None,
    seed: int = 0,
    threads: int = 1,
    stop: Event | None = None,
) -> Solved:
    deadline = Deadline(seconds, stop)
    limit = RESTRICTED_SIZE
    try:
        f = whole_model(line, plan, give_up=lambda size: size > limit)
        return solve_formulation(f, choice, deadline.limits(threads=threads), plan)
    except Abandoned:
        pass
    rng, reach = np.random.default_rng(seed), Reach.of(line)
    for _ in count() if windows is None else range(windows):
        if deadline.passed():
            break
        trains = np.argsort(line.expected)[rng.integers(len(line.origin)) :][:6]
        window = Window(trains, np.ones(line.run.shape[1], np.bool_), 5)
        try:
            f = window_model(line, reach, plan, window, lambda size: size > limit)
        except Abandoned:
            continue
        plan = solve_formulation(f, choice, deadline.limits(nodes=NODES), plan).plan or plan
    return Solved(status="cut off", plan=plan, solver=choice.name)
