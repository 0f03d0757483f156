"""A short search that shows how much of the demand the line's other rules leave room for."""

from dataclasses import replace
from threading import Event

import numpy as np

from stopwise.model.errors import NoTimetableExists, NoTimetableFound
from stopwise.model.network import Network
from stopwise.model.plan import Floats
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable

# Counted in moves on one thread, so that the same inputs always give the same rules.
_MOVES_PER_TRAIN = (10_000, 50_000)
_LEAST_REWARD, _MOST_REWARD = 2, 4  # in multiples of what the stop costs


def trial_timetable(network: Network, wishes: Floats, start: Timetable | None) -> Timetable | None:
    """A timetable that keeps every rule and makes as many of the wished stops as it can."""
    # The search takes seconds to load, and only lines with a demand table need it here.
    from stopwise.optimiser.solve import solve

    rules = network.problem.rules
    minutes = rules.stop_extra + network.min_dwell + rules.start_extra
    cost = np.maximum(rules.weight_time_and_stops * (1 + minutes), 1)
    reward = (wishes > 0) * cost * (_LEAST_REWARD + (_MOST_REWARD - _LEAST_REWARD) * wishes)
    problem = with_stop_costs(network.problem, -reward).with_rules(weight_change=0)
    for moves in _MOVES_PER_TRAIN:
        try:
            found = solve(
                problem,
                moves=moves * len(problem.trains),
                threads=1,
                solver="none",
                bound=False,
                start=start,
                stop=Event(),  # leaves Ctrl-C to the caller
            ).timetable
        except NoTimetableFound:
            continue
        except NoTimetableExists:
            break  # The run itself will explain the conflict.
        if found != start:
            return found
    return start


def with_stop_costs(problem: Problem, costs: Floats) -> Problem:
    """`costs` is [train, station]."""
    trains = tuple(
        replace(train, stop_costs=tuple((int(m), float(row[m])) for m in np.flatnonzero(row)))
        for train, row in zip(problem.trains, np.round(costs, 2), strict=True)
    )
    return replace(problem, trains=trains)
