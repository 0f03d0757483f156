"""Turns the LP's duals into one kind's search for its cheapest patterns."""

import numpy as np

from stopwise.model.plan import Flags, Floats
from stopwise.optimiser.bound.kinds import Kind
from stopwise.optimiser.bound.needs import Needs
from stopwise.optimiser.bound.pricing import cheapest_patterns

PATTERNS_PER_ROUND = 3


class Pricer:
    def __init__(self, kind: Kind, needs: Needs) -> None:
        self.kind, size = kind, len(kind.optional)
        # Stops that are certain share one last place, so a pair with one of them is a single stop.
        place = np.full(len(kind.must_stop), size)
        place[kind.optional] = np.arange(size)
        self.rows = np.flatnonzero(kind.counts)
        self.sign = needs.sign[self.rows]
        self.cells = place[needs.first[self.rows]] * (size + 1) + place[needs.second[self.rows]]

    def cheapest(
        self, prices: Floats, by_delay: Floats, ceiling: float, nodes: int
    ) -> tuple[float, list[Flags], bool]:
        """A bound on every pattern's priced cost, some below `ceiling`, and whether it is exact.

        `prices` are those of the needs, then that of a stop. The cheapest pattern comes first.
        """
        kind, size = self.kind, len(self.kind.optional)
        if not len(kind.delays):
            return np.inf, [], True
        by_stop = kind.stop_cost - prices[-1]
        earned = np.bincount(self.cells, self.sign * prices[self.rows], (size + 1) ** 2)
        earned = earned.reshape(size + 1, size + 1).astype(float)
        certain = kind.running_cost + by_stop @ kind.must_stop - earned[size, size]
        gain = earned + earned.T
        cost = by_stop[kind.optional] - earned.diagonal()[:size] - gain[size, :size]
        np.fill_diagonal(gain, 0)
        # Once the stations with the largest gains are decided, the bound is nearly exact.
        order = np.argsort(-gain[:size, :size].sum(axis=1), kind="stable")
        stations = kind.optional[order]
        chosen = np.zeros((PATTERNS_PER_ROUND, size), np.bool_)
        least, written, complete = cheapest_patterns(
            cost[order],
            np.ascontiguousarray(gain[order][:, order]),
            kind.delay[stations],
            by_delay[: kind.delays[-1] + 1],
            kind.fewest,
            kind.most,
            float(ceiling - certain),
            nodes,
            chosen,
        )
        best_first = (written - 1 - np.arange(min(written, len(chosen)))) % len(chosen)
        found = np.tile(kind.must_stop, (len(best_first), 1))
        found[:, stations] = chosen[best_first]
        return float(certain + least), list(found), complete
