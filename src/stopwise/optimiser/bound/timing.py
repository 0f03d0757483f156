"""A small model of when a few trains run. Every valid timetable satisfies it.

It looks at two trains only where their shared track starts and ends, and knows a train's stops only
by the minutes that they add, so it has a few dozen whole-number variables and not thousands.
"""

from itertools import combinations, pairwise

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints
from stopwise.optimiser.backends.model import Model
from stopwise.optimiser.bound.elapsed import ElapsedTimes
from stopwise.optimiser.bound.train_types import KEPT


class TimingModel:
    """Minimises shift and waiting. `options[i]` are those of train i's type."""

    def __init__(
        self, network: Network, elapsed: ElapsedTimes, close: Floats, options: dict[int, Ints]
    ) -> None:
        self.network, self.elapsed, self.model = network, elapsed, Model()
        self.choices: dict[int, list[int]] = {}  # by train: a variable for each of its options
        self.kept: dict[int, list[int]] = {}  # the one among them, if any, for its published path
        self.time: dict[tuple[int, int], int] = {}  # by train and point
        self.waiting: dict[int, dict[int, int]] = {}  # by train and the point where a leg ends
        pairs = [(i, j) for i, j in combinations(options, 2) if close[i, j]]
        for i in options:
            points = {p for pair in pairs if i in pair for p in elapsed.shared(*pair)}
            points |= {2 * int(network.origin[i]) + 1, 2 * int(network.destination[i])}
            self._run(i, sorted(points, key=lambda p: self._place(i, p)), options[i])
        overtakers: dict[int, dict[int, int]] = {i: {} for i in options}
        for i, j in pairs:
            exempt = self._both_kept(i, j)
            leads, ends_ahead = (self._headway(i, j, p, exempt) for p in elapsed.shared(i, j))
            overtakers[i] |= self._overtake(
                i, j, {leads: 1, ends_ahead: -1} | dict.fromkeys(exempt, -1)
            )
            overtakers[j] |= self._overtake(
                j, i, {leads: -1, ends_ahead: 1} | dict.fromkeys(exempt, -1)
            )
        for i, overtaken in overtakers.items():
            self._overtakes_add_up(i, overtaken)

    def _place(self, i: int, point: int) -> int:
        return 2 * int(self.network.order[i, point // 2]) + point % 2

    def _run(self, i: int, points: list[int], options: Ints) -> None:
        """time(q) - time(p) = fastest + added + waiting on each leg; the added minutes add up."""
        network, elapsed, model = self.network, self.elapsed, self.model
        rules, expected = network.problem.rules, network.expected[i]
        for p in points:
            self.time[i, p] = model.variable(elapsed.earliest[i, p], elapsed.latest[i, p])
        leaves = self.time[i, points[0]]
        late, early = (model.variable(cost=rules.weight_deviation) for _ in range(2))
        model.row({leaves: 1, late: -1, early: 1}, expected, expected)
        self.choices[i] = [model.variable(0, 1, integer=True) for _ in options]
        self.kept[i] = self.choices[i][KEPT:] if KEPT in options else []
        model.row(dict.fromkeys(self.choices[i], 1), 1, 1)
        total = dict(zip(self.choices[i], (-np.maximum(options, 0)).tolist(), strict=True))
        self.waiting[i] = {}
        for p, q in pairwise(points):
            parts = elapsed.fastest, elapsed.added, elapsed.waiting, elapsed.published
            run, added, waiting, published = (int(part[i, q] - part[i, p]) for part in parts)
            waits = self.waiting[i][q] = model.variable(
                0, waiting, cost=rules.weight_time_and_stops
            )
            total[stopping := model.variable(0, added)] = 1
            leg = {self.time[i, q]: 1, self.time[i, p]: -1, stopping: -1, waits: -1}
            model.row(leg | dict.fromkeys(self.kept[i], run - published), run, run)
            for kept in self.kept[i]:
                model.row({waits: 1, kept: waiting}, high=waiting)
        model.row(total, 0, 0)
        for kept in self.kept[i]:
            low, high, published = (
                model.low[leaves],
                model.high[leaves],
                elapsed.published[i, points[0]],
            )
            model.row({leaves: 1, kept: low - published}, low=low)
            model.row({leaves: 1, kept: high - published}, high=high)

    def _both_kept(self, i: int, j: int) -> list[int]:
        """A variable that lifts the pair's rows, if their published paths break any."""
        start, end = self.elapsed.shared(i, j)
        first, last = (
            self.elapsed.published[i, [start, end]] - self.elapsed.published[j, [start, end]]
        )
        if not (
            self.kept[i] and self.kept[j] and (self.elapsed.inherited[i, j] or first * last < 0)
        ):
            return []
        both = self.model.variable(0, 1)
        for kept in *self.kept[i], *self.kept[j]:
            self.model.row({kept: 1, both: -1}, 0)
        return [both]

    def _headway(self, i: int, j: int, point: int, exempt: list[int]) -> int:
        """time(j) - time(i) >= headway if the variable returned is 1, and the reverse if not."""
        model, first, second = self.model, self.time[i, point], self.time[j, point]
        ahead, headway = model.variable(0, 1, integer=True), self.elapsed.headway[i, point]
        lifted = dict.fromkeys(exempt, headway)
        big = max(headway + model.high[first] - model.low[second], 0)
        model.row({second: 1, first: -1, ahead: -big} | lifted, headway - big)
        big = max(headway + model.high[second] - model.low[first], 0)
        model.row({first: 1, second: -1, ahead: big} | lifted, headway)
        return ahead

    def _overtake(self, slow: int, fast: int, passed: dict[int, int]) -> dict[int, int]:
        """If `passed` sums to 1, `slow` stands somewhere for both headways and `fast`'s dwell."""
        network, model = self.network, self.model
        start, end = (self._place(slow, point) for point in self.elapsed.shared(slow, fast))
        stations = network.routes[slow][start // 2 + 1 : end // 2]
        stands = (network.must_stop[fast] * network.min_dwell[fast])[stations]
        stands = stands + self._headways(slow, stations).sum(axis=0)
        can = stands <= (network.may_stop[slow] * network.max_dwell[slow])[stations]
        can &= np.array([network.problem.stations[m].overtaking for m in stations], np.bool_)
        if not can.any():
            model.row(passed, high=0)
            return {}
        overtaken = model.variable(0, 1)
        # A published path has paid for its waits already, but they may be too short.
        dwell = (
            network.published.departure[slow, stations] - network.published.arrival[slow, stations]
        )
        paid = self.kept[slow] if (can & (stands <= dwell)).any() else []
        model.row({**passed, overtaken: -1} | dict.fromkeys(paid, -1), high=0)
        legs = {v: 1 for p, v in self.waiting[slow].items() if start < self._place(slow, p) <= end}
        wait = int((stands - network.min_dwell[slow, stations])[can].min())
        model.row({**legs, overtaken: -wait}, 0)
        return {fast: overtaken}

    def _overtakes_add_up(self, i: int, overtaken: dict[int, int]) -> None:
        """A further overtake needs a further wait, or one more headway at the same station."""
        if len(overtaken) < 2 or self.elapsed.inherited[np.ix_([*overtaken], [*overtaken])].any():
            return
        headways = self._headways(i, self.network.routes[i][1:-1])
        first = int(headways.sum(axis=0).min() - self.network.min_dwell[i].max())
        further = min(first, int(headways.max(axis=0).min()))
        waits = dict.fromkeys(self.waiting[i].values(), 1) | dict.fromkeys(
            overtaken.values(), -further
        )
        for variable in overtaken.values() if further > 0 else ():
            self.model.row(waits | {variable: -first}, 0)

    def _headways(self, i: int, stations: Ints) -> Ints:
        """Of arrivals and of departures."""
        return self.elapsed.headway[i, np.array([2 * stations, 2 * stations + 1])]
