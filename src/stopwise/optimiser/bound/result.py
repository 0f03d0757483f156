"""A proven bound, and how far it may be rounded up."""

from dataclasses import dataclass
from math import ceil, floor, isfinite

import numpy as np

from stopwise.model.network import Network

MILLIONTHS = 10**6  # objectives are reported to six decimals
TOLERANCE = 1e-5  # above the solvers' own, so that their noise is never rounded up


@dataclass(frozen=True)
class Bound:
    """No timetable that keeps the rules scores below `objective`, or makes fewer `stops`."""

    objective: float
    stops: int


def objective_step(network: Network) -> float:
    """The largest number of which every objective is a multiple, or 0 if none is known."""
    rules = network.problem.rules
    weights = [rules.weight_time_and_stops, rules.weight_deviation]
    costs = np.unique(np.concatenate([weights, network.stop_cost.ravel(), network.base_cost]))
    scaled = costs * MILLIONTHS
    if np.abs(scaled).max() > 2**50 or np.abs(scaled - scaled.round()).max() > 1e-6:
        return 0.0
    return int(np.gcd.reduce(scaled.round().astype(np.int64))) / MILLIONTHS


def round_up(value: float, step: float) -> float:
    """Raise a bound to the next multiple of `step`; with no step, only allow for noise."""
    if not isfinite(value):
        return value
    safe = value - TOLERANCE - 1e-9 * abs(value)
    if not step:
        return floor(safe * MILLIONTHS) / MILLIONTHS
    return round(ceil(safe / step) * step, 6)
