"""The bound of a run: column generation, a whole number of stops, then conflicts.

Adds to the master problem the shift and waiting that trains force on each other.

Each cluster chooses among its schedules, and a linking row for each type and option makes the
patterns agree with them. The bound is Lagrangian again: the rows at some prices, each train's
cheapest pattern, and each cluster's cheapest schedule when it pays for any dearer pattern it uses.
Tries ever larger clusters of trains, for as long as that pays.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from math import inf
from threading import Event
from time import monotonic

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Floats, Plan
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.bound.clusters import (
    Schedule,
    TrainCluster,
    closeness,
    clusters_of,
    group_trains,
)
from stopwise.optimiser.bound.master import NODES, MasterProblem
from stopwise.optimiser.bound.plain import Bound, objective_step, plain_bound, round_up
from stopwise.optimiser.bound.pricing import load
from stopwise.optimiser.bound.timing import ElapsedTimes
from stopwise.optimiser.bound.train_types import ServiceRows, least_unchanged, types_of


class LinkedMaster(MasterProblem):
    """Starts from the patterns and the best prices of `before`.

    With few schedules the price of an option would swing wildly, so it is held within `reach` of
    the best known, and the clusters are solved halfway between the best prices and the LP's.
    """

    def __init__(self, before: MasterProblem, clusters: list[TrainCluster], reach: float) -> None:
        super().__init__(
            before.types, before.service, before.stops, before.unchanged, before.session.choice
        )
        self.clusters, self.reach = clusters, reach
        self.prices = self._trial = before.prices
        self._fences: dict[tuple[int, int], list[int]] = {}  # by type and option: below and above
        for k in sorted({k for cluster in clusters for k, _ in cluster.types.values()}):
            for option in self.types[k].options.tolist():
                row = self.option_rows[k][option] = self.model.row({}, 0, 0)
                self._fences[k, option] = [self.model.variable(column={row: s}) for s in (-1, 1)]
        self._cluster_rows = [self.model.row({}, s.copies, s.copies) for s in clusters]
        for row in self._cluster_rows:
            self.allow_miss(row)
        self.add(before.in_use())

    def solve_clusters(self, deadline: Deadline) -> None:
        """Raise the bound, if the trial prices prove more than the best."""
        bound, dearer = self._price_options(deadline)
        if bound == -inf:
            return
        for n, (cluster, row) in enumerate(zip(self.clusters, self._cluster_rows, strict=True)):
            # A cluster may take more than its share of the time, but not all of it.
            share = deadline.share(min(3 / (len(self.clusters) - n), 1))
            least, schedule = cluster.cheapest(dearer, self.session.choice, share)
            bound += cluster.copies * least
            if schedule:
                self._add_schedule(schedule, row)
        if bound > self.bound:
            self.bound, self.prices = bound, self._trial
            for (k, option), (below, above) in self._fences.items():
                self.session.set_cost(below, -max(dearer[k][option] - self.reach, 0))
                self.session.set_cost(above, dearer[k][option] + self.reach)

    def choose_prices(self, deadline: Deadline) -> float:
        """Set the next trial prices; returns how much the bound might still gain near them."""
        while not deadline.passed() and (duals := self.solve(deadline)) is not None:
            self._trial = (self.prices + duals[: len(self.prices)]) / 2
            if not self.price(duals, deadline).added:
                return self.solved.objective - self.bound
        return 0.0

    def _price_options(self, deadline: Deadline) -> tuple[float, list[Floats]]:
        """The patterns' own bound, and how much dearer each option is than its type's cheapest."""
        bound, dearer = float(self._trial @ self.least), []
        for train_type, pricer in zip(self.types, self.pricers, strict=True):
            least = np.full(len(train_type.window_cost), inf)
            for option in train_type.options:
                if deadline.passed():
                    return -inf, []
                only = np.full(len(least), inf)
                only[option] = train_type.window_cost[option]
                least[option], found, _ = pricer.cheapest(self._trial, only, inf, NODES[1])
                self.add(found[:1])
            bound += len(train_type.trains) * float(least.min())
            dearer.append(least - least.min())
        return bound, dearer

    def _add_schedule(self, schedule: Schedule, row: int) -> None:
        uses = Counter(self.option_rows[k][option] for k, option in schedule.options)
        column = {option_row: -trains for option_row, trains in uses.items()}
        self.model.variable(cost=schedule.cost, column=column | {row: 1})


SIZES = 6, 9, 13, 18  # trains in a cluster
SLOWDOWN = 3  # a round of the next size takes at least this many times as long
PATIENCE = 5  # rounds without a gain
NEGLIGIBLE = 0.05  # as a share of all that conflicts have added so far


def strengthen(arrays: ProblemArrays, lp: MasterProblem, deadline: Deadline) -> Iterator[float]:
    """Yield a bound after each round. `lp` must have converged."""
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
                best, began = lp.bound, monotonic()
                lp.solve_clusters(deadline)
                seconds = monotonic() - began
                yield lp.bound
                idle = 0 if lp.bound > best + minute / 100 else idle + 1
                negligible = max(NEGLIGIBLE * (lp.bound - unhindered), minute / 4)
                if lp.choose_prices(deadline) < negligible / 5:
                    break
        if lp.bound < before + negligible or deadline.left < SLOWDOWN * seconds:
            return


__all__ = ["load", "prove_bound"]

# Shares of the time that is left.
LP_SHARE = 0.7
STOPS_SHARE = 0.5


def prove_bound(
    arrays: ProblemArrays,
    choice: SolverChoice,
    *,
    seconds: float,
    overtime: float = 0.0,
    stop: Event | None = None,
    incumbent: Callable[[], Plan | None] = lambda: None,
    on_bound: Callable[[Bound], None] = lambda bound: None,
) -> Bound:
    """Bound the trains' costs and their stops, on one core; true however early it is cut off.

    It returns early when it can gain little more, when `incumbent` is proven best, and when the
    stop rules conflict. Column generation proves little until it nears its end, so it may go
    into `overtime`. The later steps do so only if it had to drop the pairs' rows. `on_bound` is
    told of each better bound.
    """
    deadlines = Deadline(seconds, stop), Deadline(seconds + overtime, stop)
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
    """Bounds on the objective and on the stops, the quickest first."""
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
        patterns, lp = (
            lp.patterns.values(),
            MasterProblem(lp.types, service, stops, unchanged, choice),
        )
        lp.add(patterns)
        with lp.session:
            status = lp.converge(deadline, step)
        yield lp.bound, stops
    if status == "solved":
        yield from ((bound, stops) for bound in strengthen(arrays, lp, deadline))


def _fewest_stops(lp: MasterProblem, deadline: Deadline) -> int:
    types = [train_type.counting_stops() for train_type in lp.types]
    fewest = MasterProblem(types, lp.service, 0, lp.unchanged, lp.session.choice)
    fewest.add(lp.in_use())
    with fewest.session:
        fewest.converge(deadline, step=1)
    return round(max(round_up(fewest.bound, 1), lp.stops))
