"""The pricing problem: a train type's stop patterns of least reduced cost, by branch and bound.

A pattern costs `sum(cost[m]) - sum(gain[m, n] over its pairs) + by_added[sum(added[m])]`. With a
limit on its stops this is NP-hard, so the search may be cut off; its lower bound is still valid.
"""

from typing import NamedTuple

import numpy as np

from stopwise.jit import cached_njit
from stopwise.model.plan import Flags, Floats, Ints
from stopwise.optimiser.bound.train_types import KEPT, ServiceRows, TrainType

PATTERNS_PER_ROUND = 3
STOP_PRICE, KEEP_PRICE = -2, -1  # positions of the duals of the stops and unchanged-trains rows


def load() -> None:
    """Compile the pricing search, or load it from Numba's cache, before any clock starts."""
    cost, gain, added = np.zeros(1), np.zeros((1, 1)), np.zeros(1, np.int64)
    cheapest_patterns(cost, gain, added, np.zeros(1), 0, 1, 0.0, 1, np.zeros((1, 1), np.bool_))


@cached_njit()
def cheapest_patterns(
    cost: Floats,
    gain: Floats,
    added: Ints,
    by_added: Floats,
    fewest: int,
    most: int,
    ceiling: float,
    max_nodes: int,
    found: Flags,
) -> tuple[float, int, bool]:
    """Search for patterns of `fewest` to `most` stops that cost less than `ceiling`.

    Stations are decided in the order given. `gain` is symmetric and not negative. Each pattern that
    beats the last is written to the next row of `found`, which is a ring buffer. Returns a lower
    bound on every pattern's cost (at most `ceiling`), the number of patterns written, and whether
    the search ended within `max_nodes`.
    """
    size = len(cost)
    # State on reaching each depth, where the stations before it are decided.
    marginal, open_gain = np.empty((size + 1, size)), np.zeros((size + 1, size))
    spent, floor = np.zeros(size + 1), np.zeros(size + 1)
    count, minutes = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    tried = np.zeros(size + 1, np.int64)
    stops, scratch = np.zeros(size, np.int64), np.empty(size)
    for m in range(size):
        marginal[0, m] = cost[m]
        for depth in range(size - 1, -1, -1):
            open_gain[depth, m] = open_gain[depth + 1, m] + gain[m, depth]
    top_gain, least_by_added = _top_gains(gain), _least_by_added(added, by_added, most)

    best, unsearched, written, nodes, depth = ceiling, np.inf, 0, 0, 0
    while depth >= 0:
        if depth == size:
            total = spent[size] + by_added[minutes[size]]
            if total < best and count[size] >= fewest:
                best = total - 1e-9  # or rounding noise would have every tie searched
                for m in range(size):
                    found[written % len(found), m] = stops[m]
                written += 1
            depth -= 1
            continue
        if tried[depth] == 0:
            nodes += 1
            # Each pair's gain is credited half to either station, as if the other stopped too.
            room = min(most - count[depth], size - depth)
            for m in range(depth, size):
                partners = min(open_gain[depth, m], top_gain[m, max(room - 1, 0)])
                _insert(scratch, m - depth, marginal[depth, m] - partners / 2)
            total, least = 0.0, np.inf
            for more in range(room + 1):
                total += scratch[more - 1] if more else 0.0
                if count[depth] + more >= fewest:
                    least = min(least, total + least_by_added[depth, more, minutes[depth]])
            floor[depth] = spent[depth] + least
        if tried[depth] == 2 or floor[depth] >= best:
            depth -= 1
            continue
        if nodes > max_nodes:
            unsearched = min(unsearched, floor[depth])
            depth -= 1
            continue
        promising = marginal[depth, depth] < open_gain[depth, depth] / 2
        stop = int(promising == (tried[depth] == 0))
        tried[depth] += 1
        if count[depth] + stop <= most and minutes[depth] + stop * added[depth] < len(by_added):
            stops[depth], tried[depth + 1] = stop, 0
            spent[depth + 1] = spent[depth] + stop * marginal[depth, depth]
            count[depth + 1] = count[depth] + stop
            minutes[depth + 1] = minutes[depth] + stop * added[depth]
            for m in range(depth + 1, size):
                marginal[depth + 1, m] = marginal[depth, m] - stop * gain[depth, m]
            depth += 1
    return min(best, unsearched), written, unsearched >= best


@cached_njit()
def _top_gains(gain: Floats) -> Floats:
    """Return a table whose entry [m, k] is the sum of station m's k largest gains."""
    size = len(gain)
    top, ranked = np.zeros((size, size + 1)), np.empty(size)
    for m in range(size):
        for n in range(size):
            _insert(ranked, n, -gain[m, n])
        for k in range(size):
            top[m, k + 1] = top[m, k] - ranked[k]
    return top


@cached_njit()
def _least_by_added(added: Ints, by_added: Floats, most: int) -> Floats:
    """Return a table of the least `by_added` that a partial pattern can still reach.

    Entry [depth, more, minutes] is for a pattern whose stops so far add `minutes`, and which makes
    `more` stops among the stations from `depth` on.
    """
    size, span = len(added), len(by_added)
    least = np.empty((size + 1, most + 1, span))
    for depth in range(size, -1, -1):
        for more in range(most + 1):
            for minutes in range(span):
                value = by_added[minutes] if more == 0 else np.inf
                if more and depth < size:
                    value = least[depth + 1, more, minutes]
                    if minutes + added[depth] < span:
                        value = min(value, least[depth + 1, more - 1, minutes + added[depth]])
                least[depth, more, minutes] = value
    return least


@cached_njit()
def _insert(ordered: Floats, length: int, value: float) -> None:
    """Insert `value` into the sorted first `length` entries of `ordered`."""
    while length and ordered[length - 1] > value:
        ordered[length] = ordered[length - 1]
        length -= 1
    ordered[length] = value


class Pattern(NamedTuple):
    """A column of the master problem. `kept` means that it is the type's published path."""

    train_type: int
    stops: Flags
    kept: bool = False


class Pricer:
    """Solves the pricing problem of one train type."""

    def __init__(self, number: int, train_type: TrainType, service: ServiceRows) -> None:
        self.number, self.train_type, size = number, train_type, len(train_type.optional)
        # Compulsory stops share the last index, so a pair with one of them prices as one stop.
        place = np.full(len(train_type.must_stop), size)
        place[train_type.optional] = np.arange(size)
        self.rows = np.flatnonzero(train_type.counts)
        first, second = service.first[self.rows], service.second[self.rows]
        self.sign, self.cells = service.sign[self.rows], place[first] * (size + 1) + place[second]
        self.kept_sign = self.sign * (train_type.kept_stops[first] & train_type.kept_stops[second])

    def cheapest(
        self, prices: Floats, by_option: Floats, ceiling: float, nodes: int
    ) -> tuple[float, list[Pattern], bool]:
        """Return a lower bound on any pattern's priced cost, and patterns below `ceiling`.

        `prices` are the duals of the service, stops and unchanged-trains rows. `by_option` is the
        cost of each option, and inf forbids it. The cheapest pattern comes first. The third result
        says whether the search ended within `nodes`, which makes the bound exact.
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
        """Do the work of `cheapest` for every pattern but the published path."""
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
