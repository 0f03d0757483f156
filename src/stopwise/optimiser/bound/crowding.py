"""Adds to the stop-pattern LP the shift and waiting that trains force on each other.

Each stretch of the day chooses among its runnings, and a row for each kind and delay makes the
patterns agree with them. The bound is Lagrangian again: the needs at some prices, each train's
cheapest pattern, and each stretch's cheapest running when it pays for any dearer pattern it uses.
"""

from collections import Counter
from math import inf

import numpy as np

from stopwise.model.plan import Floats
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.bound.patterns import NODES, Pattern, PatternLP
from stopwise.optimiser.bound.stretch import Running, Stretch


class CrowdedLP(PatternLP):
    """Starts from the patterns and the best prices of `before`.

    With few runnings the price of a delay would swing wildly, so it is held within `reach` of the
    best known, and the stretches are solved halfway between the best prices and the LP's.
    """

    def __init__(self, before: PatternLP, stretches: list[Stretch], reach: float) -> None:
        super().__init__(before.kinds, before.needs, before.stops, before.session.choice)
        self.stretches, self.reach = stretches, reach
        self.prices = self._trial = before.prices
        self._fences: dict[tuple[int, int], list[int]] = {}  # by kind and delay: below and above
        for k in sorted({k for stretch in stretches for k, _ in stretch.kinds.values()}):
            for minutes in self.kinds[k].delays.tolist():
                row = self.delay_rows[k][minutes] = self.model.row({}, 0, 0)
                self._fences[k, minutes] = [self.model.variable(column={row: s}) for s in (-1, 1)]
        self._stretch_rows = [self.model.row({}, s.copies, s.copies) for s in stretches]
        for row in self._stretch_rows:
            self.allow_miss(row)
        self.add(before.in_use())

    def solve_stretches(self, deadline: Deadline) -> None:
        """Raise the bound, if the trial prices prove more than the best."""
        bound, dearer = self._price_delays(deadline)
        if bound == -inf:
            return
        for n, (stretch, row) in enumerate(zip(self.stretches, self._stretch_rows, strict=True)):
            # A stretch may take more than its share of the time, but not all of it.
            share = deadline.share(min(3 / (len(self.stretches) - n), 1))
            least, running = stretch.cheapest(dearer, self.session.choice, share)
            bound += stretch.copies * least
            if running:
                self._add_running(running, row)
        if bound > self.bound:
            self.bound, self.prices = bound, self._trial
            for (k, minutes), (below, above) in self._fences.items():
                self.session.set_cost(below, -max(dearer[k][minutes] - self.reach, 0))
                self.session.set_cost(above, dearer[k][minutes] + self.reach)

    def choose_prices(self, deadline: Deadline) -> float:
        """Set the next trial prices; returns how much the bound might still gain near them."""
        while not deadline.passed() and (duals := self.solve(deadline)) is not None:
            self._trial = (self.prices + duals[: len(self.prices)]) / 2
            if not self.price(duals, deadline).added:
                return self.solved.objective - self.bound
        return 0.0

    def _price_delays(self, deadline: Deadline) -> tuple[float, list[Floats]]:
        """The patterns' own bound, and how much dearer each delay is than its kind's cheapest."""
        bound, dearer = float(self._trial @ self.least), []
        for k, (kind, pricer) in enumerate(zip(self.kinds, self.pricers, strict=True)):
            least = np.full(len(kind.window_cost), inf)
            for minutes in kind.delays:
                if deadline.passed():
                    return -inf, []
                only = np.where(np.arange(len(least)) == minutes, kind.window_cost, inf)
                least[minutes], found, _ = pricer.cheapest(self._trial, only, inf, NODES[1])
                self.add(Pattern(k, stops) for stops in found[:1])
            bound += len(kind.trains) * float(least.min())
            dearer.append(least - least.min())
        return bound, dearer

    def _add_running(self, running: Running, row: int) -> None:
        uses = Counter(self.delay_rows[k][minutes] for k, minutes in running.delays)
        column = {delay_row: -trains for delay_row, trains in uses.items()}
        self.model.variable(cost=running.cost, column=column | {row: 1})
