"""The stop-pattern LP: how many trains of each kind run each pattern, ignoring conflicts."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from stopwise.optimiser.bound.budget import Budget
from stopwise.optimiser.bound.kinds import Kind
from stopwise.optimiser.bound.needs import Needs
from stopwise.optimiser.bound.pricer import Pricer
from stopwise.optimiser.bound.result import round_up
from stopwise.optimiser.line import Flags, Floats
from stopwise.optimiser.mip.choice import SolverChoice
from stopwise.optimiser.mip.model import Model
from stopwise.optimiser.mip.outcome import Outcome
from stopwise.optimiser.mip.session import Session

NODES = 2_000, 100_000, 2_000_000  # per kind and round; the next is tried when one finds nothing
NOISE = 1e-7


class Pattern(NamedTuple):
    kind: int
    stops: Flags


class Link(NamedTuple):
    """A further row, in which a pattern counts `by_stop @ stops + by_delay[its delay]`."""

    row: int
    by_stop: Floats
    by_delay: Floats


class PatternLP:
    """Columns are generated, so the LP's own value proves nothing until none is missing.

    The bound is the Lagrangian one instead: the needs at any prices, plus each train's cheapest
    pattern at those prices. It is true whenever the work ends, and however exact the solver is.
    """

    def __init__(self, kinds: list[Kind], needs: Needs, choice: SolverChoice) -> None:
        self.kinds, self.needs, self.model = kinds, needs, Model()
        self.session = Session(self.model, choice)
        self.pricers = [Pricer(kind, needs) for kind in kinds]
        self.links: list[list[Link]] = [[] for _ in kinds]
        self.patterns: dict[int, Pattern] = {}  # by variable
        self.bound, self.solved = -inf, Outcome(status="cut off")
        self._known: set[tuple[int, bytes]] = set()
        # Rows may be missed at a price, so that the LP has duals before it has enough columns.
        self.penalty = 20 * max(1.0, *(np.abs(kind.stop_cost).max() for kind in kinds))
        self._misses: list[int] = []
        for least in needs.least.tolist():
            self.allow_miss(self.model.row({}, least))
        self._kind_rows = [self.model.row({}, len(k.trains), len(k.trains)) for k in kinds]

    def allow_miss(self, row: int, sign: int = 1) -> None:
        self._misses.append(self.model.variable(cost=self.penalty, column={row: sign}))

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
            column[self._kind_rows[k]] = 1
            for link in self.links[k]:
                if coefficient := self._coefficient(link, Pattern(k, stops)):
                    column[link.row] = coefficient
            variable = self.model.variable(cost=kind.cost(stops), column=column)
            self.patterns[variable] = Pattern(k, stops)
        return len(self.patterns) - before

    def link(self, terms: dict[int, tuple[Floats, Floats]], low: float, high: float = inf) -> int:
        """Add a row, given `by_stop` and `by_delay` for each kind in it; `high` is low or inf."""
        links = {k: Link(len(self.model.rows), *weights) for k, weights in terms.items()}
        for k, link in links.items():
            self.links[k].append(link)
        counted = (
            (variable, self._coefficient(links[pattern.kind], pattern))
            for variable, pattern in self.patterns.items()
            if pattern.kind in links
        )
        return self.model.row({v: count for v, count in counted if count}, low, high)

    def require_stops(self, least: int) -> None:
        terms = {
            k: (np.ones(len(kind.delay)), np.zeros(len(kind.window_cost)))
            for k, kind in enumerate(self.kinds)
        }
        self.allow_miss(self.link(terms, least))

    def converge(self, budget: Budget, step: float) -> bool:
        """Generate columns until the bound, rounded up to `step`, can rise no further.

        Returns whether that point was reached with every row kept.
        """
        if not self.patterns:
            self.price(np.zeros(len(self.model.rows)), budget, improving=False)
        effort = raises = 0
        while budget.left and (duals := self.solve(budget)) is not None:
            bound, added, complete = self.price(duals, budget, NODES[effort])
            self.bound = max(self.bound, bound)
            settled = complete and not added
            if not self.misses_rows():
                reached = round_up(self.bound, step) if self.bound > -inf else -inf
                if settled or reached >= round_up(self.solved.objective, step):
                    return True
            elif settled and (raises := raises + 1) <= 2:
                self._raise_penalty()
                continue
            effort = 0 if added else effort + 1
            if settled or effort == len(NODES):
                break
        return False

    def solve(self, budget: Budget) -> Floats | None:
        """The duals, with the signs that the Lagrangian bound needs."""
        outcome = self.session.solve(budget.limits())
        if outcome.duals is None:
            return None
        self.solved = outcome
        return np.where(np.isinf(self.model.row_high), np.maximum(outcome.duals, 0), outcome.duals)

    def price(
        self, duals: Floats, budget: Budget, nodes: int = NODES[0], *, improving: bool = True
    ) -> tuple[float, int, bool]:
        """Add each kind's cheapest patterns.

        Returns the Lagrangian bound, the number added, and whether no search was cut off.
        """
        bound, added, complete = float(duals @ self.model.row_low), 0, True
        for k, (kind, links) in enumerate(zip(self.kinds, self.links, strict=True)):
            if not budget.left:
                return -inf, added, False
            by_stop = kind.stop_cost - sum(duals[link.row] * link.by_stop for link in links)
            by_delay = kind.window_cost - sum(duals[link.row] * link.by_delay for link in links)
            worth = duals[self._kind_rows[k]]
            ceiling = worth - NOISE if improving else inf
            least, found, done = self.pricers[k].cheapest(duals, by_stop, by_delay, ceiling, nodes)
            bound += len(kind.trains) * (least - worth)
            added += self.add(Pattern(k, stops) for stops in found)
            complete &= done
        return bound, added, complete

    def misses_rows(self) -> bool:
        values = self.solved.values
        return values is None or values[self._misses].sum() > 1e-6

    def in_use(self) -> list[tuple[Pattern, float]]:
        """The last solution's patterns, with the number of trains on each."""
        values = self.solved.values if self.solved.values is not None else np.zeros(0)
        used = np.flatnonzero(values > 1e-6).tolist()
        return [(self.patterns[v], float(values[v])) for v in used if v in self.patterns]

    def _raise_penalty(self) -> None:
        self.penalty *= 30
        for variable in self._misses:
            self.session.set_cost(variable, self.penalty)

    def _coefficient(self, link: Link, pattern: Pattern) -> float:
        delay = self.kinds[pattern.kind].delay @ pattern.stops
        return float(link.by_stop @ pattern.stops + link.by_delay[delay])
