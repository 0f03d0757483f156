"""Proves lower bounds on the objective and on the number of stops, in ever stronger steps.

The steps are a plain count, column generation, rounding the stops up to a whole number, and the
cost of conflicts within clusters of trains. `docs/bound.md` explains each.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from threading import Event
from time import monotonic

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Ints, Plan
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.solver import SolverChoice
from stopwise.optimiser.bound.clusters import (
    ElapsedTimes,
    closeness,
    clusters_of,
    group_trains,
)
from stopwise.optimiser.bound.master import MILLIONTHS, LinkedMaster, MasterProblem, round_up
from stopwise.optimiser.bound.train_types import ServiceRows, TrainType, least_unchanged, types_of
from stopwise.optimiser.time_windows import TimeWindows

# The shares of the remaining time for column generation, and for the bound on stops.
LP_SHARE = 0.7
STOPS_SHARE = 0.5
SIZES = 6, 9, 13, 18  # trains in a cluster
SLOWDOWN = 3  # a round of the next size takes at least this many times as long
PATIENCE = 5  # rounds without a gain before a cluster size is given up
NEGLIGIBLE = 0.05  # a gain below this share of what conflicts have added so far ends the work


@dataclass(frozen=True)
class Bound:
    """No timetable that keeps the rules scores below `objective`, or makes fewer `stops`."""

    objective: float
    stops: int


def prove_bound(
    arrays: ProblemArrays,
    choice: SolverChoice,
    *,
    seconds: float,
    overtime: float = 0.0,
    clock: Callable[[], float] = monotonic,
    stop: Event | None = None,
    incumbent: Callable[[], Plan | None] = lambda: None,
    on_bound: Callable[[Bound], None] = lambda bound: None,
) -> Bound:
    """Prove lower bounds on the trains' part of the objective and on their stops, on one core.

    The result is valid however early the work is cut off. The work ends after `seconds`, or sooner
    if it can gain little more, if the plan that `incumbent` returns is proven optimal, or if the
    stop rules conflict. `on_bound` is called with each better bound.

    Column generation proves little until it nears its end, so it may take `overtime` seconds more.
    The later steps may do so only if it had to drop the pairs' rows. `clock` counts the seconds.
    """
    deadlines = Deadline(seconds, stop, clock), Deadline(seconds + overtime, stop, clock)
    step = objective_step(arrays)
    if choice.name == "none":
        choice = SolverChoice("highs")
    on_bound(best := plain_bound(arrays))
    for objective, stops in _proofs(arrays, best.stops, choice, *deadlines):
        bound = Bound(max(best.objective, round_up(objective, step)), stops)
        if bound != best:
            on_bound(best := bound)
        if (plan := incumbent()) is not None and arrays.objective(plan) <= best.objective:
            break
    return best


def _proofs(
    arrays: ProblemArrays, stops: int, choice: SolverChoice, deadline: Deadline, latest: Deadline
) -> Iterator[tuple[float, int]]:
    """Yield lower bounds on the objective and on the stops, the quickest to prove first."""
    step, unchanged = objective_step(arrays), least_unchanged(arrays)
    # Where the pairs' rows are too many to solve in time, conflicts can still be priced.
    for pairs in True, False:
        service = ServiceRows.of(arrays, pairs=pairs)
        lp = MasterProblem(types_of(arrays, service), service, stops, unchanged, choice)
        lp.start_from(arrays.published_stops)
        with lp.session:
            status = lp.converge(latest.share(LP_SHARE), step)
        yield lp.bound, stops
        if status != "cut off" or latest.passed():
            break
        deadline = latest
    if status != "solved":
        return
    planned = lp.mean_stops().sum()
    if planned > stops + 1e-6:
        stops = _fewest_stops(lp, deadline.share(STOPS_SHARE))
        yield lp.bound, stops
    if planned < stops - 1e-6:
        patterns = lp.patterns.values()
        lp = MasterProblem(lp.types, service, stops, unchanged, choice)
        lp.add(patterns)
        with lp.session:
            status = lp.converge(deadline, step)
        yield lp.bound, stops
    if status == "solved":
        yield from ((bound, stops) for bound in _with_conflicts(arrays, lp, deadline))


def _fewest_stops(lp: MasterProblem, deadline: Deadline) -> int:
    """Return a lower bound on the number of stops, from the same LP with stops as its cost."""
    types = [train_type.counting_stops() for train_type in lp.types]
    fewest = MasterProblem(types, lp.service, 0, lp.unchanged, lp.session.choice)
    fewest.add(lp.in_use())
    with fewest.session:
        fewest.converge(deadline, step=1)
    return round(max(round_up(fewest.bound, 1), lp.stops))


def _with_conflicts(
    arrays: ProblemArrays, lp: MasterProblem, deadline: Deadline
) -> Iterator[float]:
    """Add the cost of conflicts to a converged `lp`, and yield its bound after each round.

    Ever larger clusters of trains are tried, for as long as that raises the bound enough.
    """
    rules, elapsed = arrays.problem.rules, ElapsedTimes.of(arrays)
    minute = max(rules.weight_time_and_stops, rules.weight_deviation)
    close = closeness(arrays, elapsed, lp.mean_stops())
    unhindered, tried = lp.bound, [[0]]
    for size in SIZES:
        groups = sorted(map(sorted, group_trains(close, size)))
        if not (groups and minute) or deadline.passed() or groups == tried:
            return
        before, tried = lp.bound, groups
        lp = LinkedMaster(lp, clusters_of(arrays, elapsed, close, lp.types, groups), reach=minute)
        with lp.session:
            idle = 0
            while idle < PATIENCE:
                best, began = lp.bound, deadline.clock()
                lp.solve_clusters(deadline)
                seconds = deadline.clock() - began
                yield lp.bound
                idle = 0 if lp.bound > best + minute / 100 else idle + 1
                negligible = max(NEGLIGIBLE * (lp.bound - unhindered), minute / 4)
                if lp.choose_prices(deadline) < negligible / 5:
                    break
        if lp.bound < before + negligible or deadline.left < SLOWDOWN * seconds:
            return


def objective_step(arrays: ProblemArrays) -> float:
    """Return the largest number that divides every possible objective, or 0 if none is known."""
    rules = arrays.problem.rules
    weights = [rules.weight_time_and_stops, rules.weight_deviation]
    costs = np.unique(np.concatenate([weights, arrays.stop_cost.ravel(), arrays.base_cost]))
    scaled = costs * MILLIONTHS
    if np.abs(scaled).max() > 2**50 or np.abs(scaled - scaled.round()).max() > 1e-6:
        return 0.0
    return int(np.gcd.reduce(scaled.round().astype(np.int64))) / MILLIONTHS


def least_passenger_minutes(arrays: ProblemArrays) -> float:
    """Return a lower bound on the passenger minutes of any timetable.

    It assumes that each trip finds a train that makes only its compulsory stops, and that leaves as
    near to the desired time as that train's windows allow.
    """
    windows, weight = TimeWindows.of(arrays), arrays.problem.rules.displacement_weight
    dwell = arrays.must_stop * arrays.min_dwell
    legs = dwell + arrays.extreme_runs[0] + arrays.extras(arrays.must_stop)
    arrives, rules, total = arrays.sum_before(legs), arrays.problem.rules, 0.0
    for m, n, first, trips in arrays.demand:
        trains = np.flatnonzero(arrays.direct_trains(arrays.may_stop, m, n))
        ride = arrives[trains, n] - arrives[trains, m] - dwell[trains, m]
        ride += rules.start_extra * ~arrays.must_stop[trains, m]
        ride += rules.stop_extra * ~arrays.must_stop[trains, n]
        desired = first + np.arange(len(trips)) + 0.5
        early = windows.earliest_call[trains, m, None] - desired
        late = desired - windows.latest_departure[trains, m, None]
        minutes = ride[:, None] + weight * np.maximum(np.maximum(early, late), 0.5)
        total += float(minutes.min(axis=0) @ trips) if len(trains) else 0.0
    return total


def plain_bound(arrays: ProblemArrays) -> Bound:
    """Return a weak lower bound at once, by counting and without a solver.

    Every train runs undisturbed, with the fewest stops that either the trains or the stations need.
    The passengers' part of the objective is left out.
    """
    service, unchanged = ServiceRows.of(arrays, pairs=False), least_unchanged(arrays)
    types, certain = types_of(arrays, service), arrays.must_stop.sum(axis=0)
    wanted = service.least[service.sign > 0][: len(certain)] - certain
    objective = _least_cost(types, wanted, unchanged)
    stops = _least_cost([each.counting_stops() for each in types], wanted, unchanged)
    return Bound(max(round_up(objective, objective_step(arrays)), 0.0), round(stops))


def _least_cost(types: list[TrainType], wanted: Ints, unchanged: int) -> float:
    """Return the better of two lower bounds on cost: from the trains' or the stations' needs.

    `wanted` is the number of optional stops that each station needs, and `unchanged` is the number
    of trains that must keep their published paths.
    """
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
        if each.may_keep:
            keeping += [kept - min(changed, kept)] * size
        for m in each.optional:
            offers[m] += [each.stop_cost[m]] * size
    by_train = sum(least) + _cheapest(keeping, unchanged)
    return float(max(by_train, by_station + sum(map(_cheapest, offers, wanted))))


def _cheapest(costs: list[float], count: int) -> float:
    """Return the least sum of `count` or more of these costs, which may be negative."""
    return sum(cost for rank, cost in enumerate(sorted(costs)) if rank < count or cost < 0)
