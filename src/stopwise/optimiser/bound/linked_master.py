"""Adds to the master problem the shift and waiting that trains force on each other.

Each cluster chooses among its schedules, and a linking row for each type and option makes the
patterns agree with them. The bound is Lagrangian again: the rows at some prices, each train's
cheapest pattern, and each cluster's cheapest schedule when it pays for any dearer pattern it uses.
"""

from collections import Counter
from math import inf

import numpy as np

from stopwise.model.plan import Floats
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.bound.cluster import Schedule, TrainCluster
from stopwise.optimiser.bound.master import NODES, MasterProblem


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
