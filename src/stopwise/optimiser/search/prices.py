"""What a stop costs once its least time is counted."""

import numpy as np

from stopwise.optimiser.line import Floats, Ints, Line


def stop_price(line: Line) -> float:
    """What a stop typically costs: the scale of the weights and of the temperature."""
    rules, optional = line.problem.rules, line.may_stop & ~line.must_stop
    costs = np.abs(stop_costs(line)[optional if optional.any() else line.may_stop])
    return max(float(costs.mean()), 4 * rules.weight_deviation) or 1.0


def stop_minutes(line: Line) -> Ints:
    return line.min_dwell + line.problem.rules.start_extra + line.problem.rules.stop_extra


def stop_costs(line: Line) -> Floats:
    return line.stop_cost + line.problem.rules.weight_time_and_stops * stop_minutes(line)
