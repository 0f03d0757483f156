"""The stop-pattern LP: how many trains of each kind run each pattern, ignoring conflicts."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from stopwise.model.plan import Flags, Floats
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.backends.model import Model
from stopwise.optimiser.backends.outcome import Outcome
from stopwise.optimiser.backends.session import Session
from stopwise.optimiser.bound.kinds import Kind
from stopwise.optimiser.bound.needs import Needs
from stopwise.optimiser.bound.pricer import Pricer
from stopwise.optimiser.bound.result import round_up

NODES = 2_000, 50_000, 1_000_000  # per kind and round; the next is tried when one finds nothing
NOISE = 1e-7


class Pattern(NamedTuple):
    kind: int
    stops: Flags


class Priced(NamedTuple):
    bound: float
    added: int  # patterns
    complete: bool  # no search was cut off


class PatternLP:
    """Rows: the needs, then the least number of stops, then one for each kind's trains.

    Columns are generated, so the LP's own value proves nothing until none is missing. The bound is
    the Lagrangian one instead: the needs at any prices, plus each train's cheapest pattern at those
    prices. It is true whenever the work ends, and however inexact the solver is.
    """

    def __init__(self, kinds: list[Kind], needs: Needs, stops: int, choice: SolverChoice) -> None:
        self.kinds, self.needs, self.stops, self.model = kinds, needs, stops, Model()
        self.session = Session(self.model, choice)
        self.pricers = [Pricer(kind, needs) for kind in kinds]
        self.patterns: dict[int, Pattern] = {}  # by variable
        self.delay_rows: list[dict[int, int]] = [{} for _ in kinds]  # further rows, by delay
        self.least = np.append(needs.least, stops)
        self.bound, self.prices = -inf, np.zeros(len(self.least))  # the best, and what proves it
        self.solved = Outcome(status="cut off")
        self._known: set[tuple[int, bytes]] = set()
        # Rows may be missed at a price, so that the LP has duals before it has enough columns.
        self._penalty = 20 * max(1.0, *(np.abs(kind.stop_cost).max() for kind in kinds))
        self._misses: list[int] = []
        for least in self.least.tolist():
            self.allow_miss(self.model.row({}, least))
        self._kind_rows = [self.model.row({}, len(k.trains), len(k.trains)) for k in kinds]

    def allow_miss(self, row: int) -> None:
        self._misses.append(self.model.variable(cost=self._penalty, column={row: 1}))

    def add(self, patterns: Iterable[Pattern]) -> int:
        """Returns how many were new."""
        before, needs = len(self.patterns), self.needs
        for k, stops in patterns:
            if (k, stops.tobytes()) in self._known:
                continue
            self._known.add((k, stops.tobytes()))
            kind = self.kinds[k]
            rows = np.flatnonzero(kind.counts & stops[needs.first] & stops[needs.second])
            column = dict(zip(rows.tolist(), needs.sign[rows].tolist(), strict=True))
            column |= {len(needs.least): int(stops.sum()), self._kind_rows[k]: 1}
            if self.delay_rows[k]:
                column[self.delay_rows[k][int(kind.delay @ stops)]] = 1
            variable = self.model.variable(cost=kind.cost(stops), column=column)
            self.patterns[variable] = Pattern(k, stops)
        return len(self.patterns) - before

    def start_from(self, published: Flags) -> None:
        """The published patterns mostly keep the needs, which spares the first, wild rounds."""
        for k, kind in enumerate(self.kinds):
            usable = [published[i] for i in kind.trains if kind.allows(published[i])]
            _, found, _ = self.pricers[k].cheapest(self.prices, kind.window_cost, inf, NODES[0])
            self.add(Pattern(k, stops) for stops in usable + found[:1])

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
        """Add the patterns that would lower the LP. The bound counts no row after the kinds'."""
        prices = duals[: len(self.least)]
        bound, added, complete = float(prices @ self.least), 0, True
        for k, kind in enumerate(self.kinds):
            if deadline.passed():
                return Priced(-inf, added, False)
            by_delay = kind.window_cost.copy()
            by_delay[list(self.delay_rows[k])] -= duals[list(self.delay_rows[k].values())]
            ceiling = duals[self._kind_rows[k]] - NOISE
            least, found, done = self.pricers[k].cheapest(prices, by_delay, ceiling, nodes)
            bound += len(kind.trains) * least
            added += self.add(Pattern(k, stops) for stops in found)
            complete &= done
        return Priced(bound, added, complete)

    def in_use(self) -> list[Pattern]:
        return [pattern for pattern, _ in self._shares()]

    def mean_stops(self) -> Floats:
        """[train, station]: the share of a stop that the last solution gives each train."""
        by_kind = np.zeros((len(self.kinds), len(self.kinds[0].delay)))
        for pattern, trains in self._shares():
            by_kind[pattern.kind] += trains * pattern.stops
        mean = np.zeros((len(self.needs.counts), by_kind.shape[1]))
        for kind, stops in zip(self.kinds, by_kind, strict=True):
            mean[list(kind.trains)] = stops / len(kind.trains)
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
