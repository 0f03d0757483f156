"""Sweeps over a timetable until re-timing stops paying, and cross-validates what that gained."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from stopwise.delays.replay import RecordedReplay
from stopwise.model.plan import Floats, Plan
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.solver import SolverChoice
from stopwise.optimiser.changes.judge import PartialPlan, changed_units
from stopwise.optimiser.retiming.costs import Costs
from stopwise.optimiser.retiming.programme import REACH, Sweep
from stopwise.optimiser.scoreboard import Scoreboard
from stopwise.optimiser.search.state import State

FOLDS = 3
_MOST_SWEEPS = 4
_WORTH_ANOTHER = 0.1  # a sweep that adds this share to the gain is followed by another


def retime(
    board: Scoreboard, days: RecordedReplay, blank: State, choice: SolverChoice, deadline: Deadline
) -> str:
    """Re-time the board's best plan, offer it each result, and return the solver's name.

    Under a limit on changed trains, only those that are changed already may move.
    """
    arrays, solver = board.arrays, str(choice.name)
    limit, published = arrays.problem.rules.max_changed_trains, board.figure(arrays.published)
    for k in range(_MOST_SWEEPS):
        before = board.best
        assert before is not None
        free = before.differs_from(arrays.published) | (
            limit is None or limit >= len(arrays.origin)
        )
        sweep = Sweep(days, before, free)
        plan, solver = sweep.run(choice, deadline, offset=k % 2 == 1), sweep.solver or solver
        partial = PartialPlan(arrays, blank, plan)
        if partial.broken or not partial.within_limits:
            break
        board.offer(plan)
        now = board.figure(board.best or before)
        if board.figure(before) - now <= _WORTH_ANOTHER * abs(published - now):
            break
    return solver


def luck(
    days: RecordedReplay, plan: Plan, choice: SolverChoice, deadline: Deadline, threads: int
) -> Floats:
    """Return, for each train, how much of its gain comes from fitting the planning days' luck.

    The days are cut into folds. The changed trains are re-timed without each fold in turn, and
    then judged on it. Their luck is what they cost there beyond `plan`, which knew that fold.
    """
    arrays, events, recorded = days.arrays, days.events, days.arrays.problem.recorded
    assert recorded is not None
    changed = plan.differs_from(arrays.published)

    def surplus(fold: list[int]) -> Floats:
        rest = days.on([day for day in recorded.planning if day not in fold], repeated=True)
        unaware, unseen = Sweep(rest, plan, changed).run(choice, deadline), days.on(fold)
        costs = Costs.of(unseen, plan, REACH)
        steps = events.times(unaware) - costs.times + REACH
        cost = costs.of_moving[np.arange(events.count), steps] - costs.of_moving[:, REACH]
        later = unseen.minutes_late(unaware) - unseen.minutes_late(plan)
        cost[::2] += costs.late_minute * later.sum(axis=1)
        return np.add.reduceat(cost, 2 * events.first)

    folds = [each.tolist() for each in np.array_split(recorded.planning, FOLDS)]
    with ThreadPoolExecutor(threads, "stopwise-folds") as pool:
        by_train = np.mean(list(pool.map(surplus, folds)), axis=0) * changed
    for unit in map(list, changed_units(arrays, plan)):
        by_train[unit] = max(by_train[unit].mean(), 0)
    return np.asarray(by_train)
