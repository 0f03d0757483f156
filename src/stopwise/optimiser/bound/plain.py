"""A weak bound that needs no solver and no time.

A proven bound, and how far it may be rounded up.
The fewest passenger minutes that any timetable can have.
"""

from dataclasses import dataclass
from math import ceil, floor, isfinite

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Ints
from stopwise.optimiser.bound.train_types import ServiceRows, TrainType, least_unchanged, types_of
from stopwise.optimiser.time_windows import TimeWindows

MILLIONTHS = 10**6  # objectives are reported to six decimals
TOLERANCE = 1e-5  # above the solvers' own, so that their noise is never rounded up


@dataclass(frozen=True)
class Bound:
    """No timetable that keeps the rules scores below `objective`, or makes fewer `stops`."""

    objective: float
    stops: int


def objective_step(arrays: ProblemArrays) -> float:
    """The largest number of which every objective is a multiple, or 0 if none is known."""
    rules = arrays.problem.rules
    weights = [rules.weight_time_and_stops, rules.weight_deviation]
    costs = np.unique(np.concatenate([weights, arrays.stop_cost.ravel(), arrays.base_cost]))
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


def least_passenger_minutes(arrays: ProblemArrays) -> float:
    """Each trip finds a train that runs non-stop, and leaves as near to its wish as it may."""
    windows, weight = TimeWindows.of(arrays), arrays.problem.rules.displacement_weight
    dwell = arrays.must_stop * arrays.min_dwell
    legs = dwell + arrays.extreme_runs[0] + arrays.extras(arrays.must_stop)
    arrives, rules, total = arrays.sum_before(legs), arrays.problem.rules, 0.0
    for m, n, first, trips in arrays.demand:
        trains = np.flatnonzero(arrays.direct_trains(arrays.may_stop, m, n))
        ride = arrives[trains, n] - arrives[trains, m] - dwell[trains, m]
        ride += rules.start_extra * ~arrays.must_stop[trains, m]
        ride += rules.stop_extra * ~arrays.must_stop[trains, n]
        wished = first + np.arange(len(trips)) + 0.5
        early = windows.earliest_call[trains, m, None] - wished
        late = wished - windows.latest_departure[trains, m, None]
        minutes = ride[:, None] + weight * np.maximum(np.maximum(early, late), 0.5)
        total += float(minutes.min(axis=0) @ trips) if len(trains) else 0.0
    return total


def plain_bound(arrays: ProblemArrays) -> Bound:
    """Every train runs undisturbed, with the fewest stops that it or else the stations need.

    It leaves out the passengers' part of the objective.
    """
    service, unchanged = ServiceRows.of(arrays, pairs=False), least_unchanged(arrays)
    types, certain = types_of(arrays, service), arrays.must_stop.sum(axis=0)
    wanted = service.least[service.sign > 0][: len(certain)] - certain
    objective = _least_cost(types, wanted, unchanged)
    stops = _least_cost([each.counting_stops() for each in types], wanted, unchanged)
    return Bound(max(round_up(objective, objective_step(arrays)), 0.0), round(stops))


def _least_cost(types: list[TrainType], wanted: Ints, unchanged: int) -> float:
    """`wanted` is the number of optional stops that each station needs."""
    by_station, least, keeping = 0.0, [], []
    offers: list[list[float]] = [[] for _ in wanted]
    for each in types:
        size, windows = len(each.trains), each.window_cost[each.totals].min(initial=np.inf)
        forced = each.running_cost + each.stop_cost[each.must_stop].sum() + windows
        changed = forced + _cheapest(each.stop_cost[each.optional].tolist(), each.fewest)
        kept = each.cost(each.kept_stops, kept=True)
        if min(changed, kept) == np.inf:  # then no timetable exists
            continue
        by_station += size * min(
            forced, kept - each.stop_cost[each.kept_stops & ~each.must_stop].sum()
        )
        least += [min(changed, kept)] * size
        keeping += [kept - min(changed, kept)] * size * each.may_keep
        for m in each.optional:
            offers[m] += [each.stop_cost[m]] * size
    by_train = sum(least) + _cheapest(keeping, unchanged)
    return float(max(by_train, by_station + sum(map(_cheapest, offers, wanted))))


def _cheapest(costs: list[float], count: int) -> float:
    """The least sum of `count` costs or more."""
    return sum(cost for rank, cost in enumerate(sorted(costs)) if rank < count or cost < 0)
