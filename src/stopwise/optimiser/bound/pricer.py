"""The pricing problem of one train type: its patterns of least reduced cost."""

from typing import NamedTuple

import numpy as np

from stopwise.model.plan import Flags, Floats
from stopwise.optimiser.bound.pricing import cheapest_patterns
from stopwise.optimiser.bound.service_rows import ServiceRows
from stopwise.optimiser.bound.train_types import KEPT, TrainType

PATTERNS_PER_ROUND = 3
STOP_PRICE, KEEP_PRICE = -2, -1  # the duals after those of the service rows


class Pattern(NamedTuple):
    train_type: int
    stops: Flags
    kept: bool = False


class Pricer:
    def __init__(self, number: int, train_type: TrainType, service: ServiceRows) -> None:
        self.number, self.train_type, size = number, train_type, len(train_type.optional)
        # Stops that are certain share one last place, so a pair with one of them is a single stop.
        place = np.full(len(train_type.must_stop), size)
        place[train_type.optional] = np.arange(size)
        self.rows = np.flatnonzero(train_type.counts)
        first, second = service.first[self.rows], service.second[self.rows]
        self.sign, self.cells = service.sign[self.rows], place[first] * (size + 1) + place[second]
        self.kept_sign = self.sign * (train_type.kept_stops[first] & train_type.kept_stops[second])

    def cheapest(
        self, prices: Floats, by_option: Floats, ceiling: float, nodes: int
    ) -> tuple[float, list[Pattern], bool]:
        """A bound on every pattern's priced cost, some below `ceiling`, and whether it is exact.

        The cheapest pattern comes first.
        """
        own = self.train_type
        kept = own.kept_cost + by_option[KEPT] - self.kept_sign @ prices[self.rows]
        kept -= prices[STOP_PRICE] * own.kept_stops.sum() + prices[KEEP_PRICE]
        least, found, complete = self._changed(prices, by_option, min(ceiling, kept), nodes)
        keeping = [Pattern(self.number, own.kept_stops, kept=True)] if kept < ceiling else []
        return min(least, float(kept)), found + keeping, complete

    def _changed(
        self, prices: Floats, by_option: Floats, ceiling: float, nodes: int
    ) -> tuple[float, list[Pattern], bool]:
        own, size = self.train_type, len(self.train_type.optional)
        if not np.isfinite(by_option[own.totals]).any():
            return np.inf, [], True
        by_stop = own.stop_cost - prices[STOP_PRICE]
        earned = np.bincount(self.cells, self.sign * prices[self.rows], (size + 1) ** 2)
        earned = earned.reshape(size + 1, size + 1).astype(float)
        certain = own.running_cost + by_stop @ own.must_stop - earned[size, size]
        gain = earned + earned.T
        cost = by_stop[own.optional] - earned.diagonal()[:size] - gain[size, :size]
        np.fill_diagonal(gain, 0)

        # Once the stations with the largest gains are decided, the bound is nearly exact.
        order = np.argsort(-gain[:size, :size].sum(axis=1), kind="stable")
        stations = own.optional[order]
        chosen = np.zeros((PATTERNS_PER_ROUND, size), np.bool_)
        least, written, complete = cheapest_patterns(
            cost[order],
            np.ascontiguousarray(gain[order][:, order]),
            own.added[stations],
            by_option[: own.totals[-1] + 1],
            own.fewest,
            own.most,
            float(ceiling - certain),
            nodes,
            chosen,
        )
        best_first = (written - 1 - np.arange(min(written, len(chosen)))) % len(chosen)
        found = np.tile(own.must_stop, (len(best_first), 1))
        found[:, stations] = chosen[best_first]
        return float(certain + least), [Pattern(self.number, stops) for stops in found], complete
