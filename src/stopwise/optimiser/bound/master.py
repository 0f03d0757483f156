"""The master problem: how many trains of each type run each stop pattern, ignoring conflicts."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from stopwise.model.plan import Flags, Floats
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.model import Deadline, Model, Outcome
from stopwise.optimiser.backends.session import Session
from stopwise.optimiser.bound.plain import round_up
from stopwise.optimiser.bound.pricing import Pattern, Pricer
from stopwise.optimiser.bound.train_types import ServiceRows, TrainType

NODES = 20_000, 100_000, 1_000_000  # per type and round; the next is tried when one finds nothing
NOISE = 1e-7


class Priced(NamedTuple):
    bound: float
    added: int  # patterns
    complete: bool  # no search was cut off


class MasterProblem:
    """Rows: the service rows, the least stops, the least unchanged trains, and each type's trains.

    Columns are generated, so the LP's own value proves nothing until none is missing. The bound is
    the Lagrangian one instead: the rows at any prices, plus each train's cheapest pattern at those
    prices. It is true whenever the work ends, and however inexact the solver is.
    """

    def __init__(
        self,
        types: list[TrainType],
        service: ServiceRows,
        stops: int,
        unchanged: int,
        choice: SolverChoice,
    ) -> None:
        self.types, self.service, self.stops, self.model = types, service, stops, Model()
        self.unchanged = unchanged
        self.session = Session(self.model, choice)
        self.pricers = [Pricer(k, each, service) for k, each in enumerate(types)]
        self.patterns: dict[int, Pattern] = {}  # by variable
        self.option_rows: list[dict[int, int]] = [{} for _ in types]  # further rows, by option
        self.least = np.append(service.least, [stops, unchanged])
        self.bound, self.prices = -inf, np.zeros(len(self.least))  # the best, and what proves it
        self.solved = Outcome(status="cut off")
        self._known: set[tuple[int, bytes, bool]] = set()
        # Rows may be missed at a price, so that the LP has duals before it has enough columns.
        self._penalty = (200 if unchanged else 20) * max(
            1.0, *(np.abs(train_type.stop_cost).max() for train_type in types)
        )
        self._misses: list[int] = []
        for least in self.least.tolist():
            self.allow_miss(self.model.row({}, least))
        self._type_rows = [self.model.row({}, len(k.trains), len(k.trains)) for k in types]

    def allow_miss(self, row: int) -> None:
        self._misses.append(self.model.variable(cost=self._penalty, column={row: 1}))

    def add(self, patterns: Iterable[Pattern]) -> int:
        """Returns how many were new."""
        before, service = len(self.patterns), self.service
        for pattern in patterns:
            k, stops, kept = pattern
            if (k, stops.tobytes(), kept) in self._known:
                continue
            self._known.add((k, stops.tobytes(), kept))
            train_type, after = self.types[k], len(service.least)
            rows = service.served_by(train_type.counts, stops)
            column = dict(zip(rows.tolist(), service.sign[rows].tolist(), strict=True))
            column |= {after: int(stops.sum()), self._type_rows[k]: 1} | (
                {after + 1: 1} if kept else {}
            )
            if self.option_rows[k]:
                column[self.option_rows[k][train_type.option(stops, kept)]] = 1
            variable = self.model.variable(cost=train_type.cost(stops, kept), column=column)
            self.patterns[variable] = pattern
        return len(self.patterns) - before

    def start_from(self, published: Flags) -> None:
        """The published patterns mostly keep the rows, which spares the first, wild rounds."""
        for k, train_type in enumerate(self.types):
            usable = [published[i] for i in train_type.trains if train_type.allows(published[i])]
            _, found, _ = self.pricers[k].cheapest(
                self.prices, train_type.window_cost, inf, NODES[0]
            )
            self.add([*(Pattern(k, stops) for stops in usable), *found[:1], *found[-1:]])

    def converge(self, deadline: Deadline, step: float) -> Literal["solved", "conflict", "cut off"]:
        """Generate columns until the bound, rounded up to `step`, can rise no further."""
        effort = raises = 0
        while not deadline.passed() and (duals := self.solve(deadline)) is not None:
            bound, added, complete = self.price(duals, deadline, NODES[effort])
            if bound > self.bound:
                self.bound, self.prices = bound, duals[: len(self.least)]
            settled = complete and not added
            if not self._misses_rows():
                if settled or round_up(self.bound, step) >= round_up(self.solved.objective, step):
                    return "solved"
            elif settled:
                if (raises := raises + 1) > 2:
                    return "conflict"
                self._raise_penalty()
                continue
            effort = 0 if added else effort + 1
            if effort == len(NODES):
                break
        return "cut off"

    def solve(self, deadline: Deadline) -> Floats | None:
        """The duals, with the signs that the Lagrangian bound needs; None if cut off."""
        outcome = self.session.solve(replace(deadline.limits(), primal=True))
        if outcome.duals is None:
            return None
        self.solved = outcome
        return np.where(np.isinf(self.model.row_high), np.maximum(outcome.duals, 0), outcome.duals)

    def price(self, duals: Floats, deadline: Deadline, nodes: int = NODES[0]) -> Priced:
        """Add the patterns that would lower the LP. The bound counts no row after the types'."""
        prices = duals[: len(self.least)]
        bound, added, complete = float(prices @ self.least), 0, True
        for k, train_type in enumerate(self.types):
            if deadline.passed():
                return Priced(-inf, added, False)
            by_option = train_type.window_cost.copy()
            by_option[list(self.option_rows[k])] -= duals[list(self.option_rows[k].values())]
            ceiling = duals[self._type_rows[k]] - NOISE
            least, found, done = self.pricers[k].cheapest(prices, by_option, ceiling, nodes)
            bound += len(train_type.trains) * least
            added += self.add(found)
            complete &= done
        return Priced(bound, added, complete)

    def in_use(self) -> list[Pattern]:
        return [pattern for pattern, _ in self._shares()]

    def mean_stops(self) -> Floats:
        """[train, station]: the share of a stop that the last solution gives each train."""
        by_type = np.zeros((len(self.types), len(self.types[0].added)))
        for pattern, trains in self._shares():
            by_type[pattern.train_type] += trains * pattern.stops
        mean = np.zeros((len(self.service.counts), by_type.shape[1]))
        for train_type, stops in zip(self.types, by_type, strict=True):
            mean[list(train_type.trains)] = stops / len(train_type.trains)
        return mean

    def _shares(self) -> list[tuple[Pattern, float]]:
        values = self.solved.values if self.solved.values is not None else np.zeros(0)
        used = np.flatnonzero(values > 1e-9).tolist()
        return [(self.patterns[v], float(values[v])) for v in used if v in self.patterns]

    def _misses_rows(self) -> bool:
        return self.solved.values is None or self.solved.values[self._misses].sum() > 1e-6

    def _raise_penalty(self) -> None:
        self._penalty *= 30
        for variable in self._misses:
            self.session.set_cost(variable, self._penalty)
