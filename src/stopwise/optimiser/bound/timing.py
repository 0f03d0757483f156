"""A small model of when a few trains run. Every valid timetable satisfies it.

It looks at two trains only where their shared way starts and ends, and knows a train's stops only
by the minutes that they add, so it has a few dozen whole-number variables and not thousands.
"""

from itertools import combinations, pairwise

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints
from stopwise.optimiser.backends.model import Model
from stopwise.optimiser.bound.ways import Ways


class TimingModel:
    """Minimises shift and padding. `delays[i]` are the totals that train i's stops can add."""

    def __init__(
        self, network: Network, ways: Ways, close: Floats, delays: dict[int, Ints]
    ) -> None:
        self.network, self.ways, self.model = network, ways, Model()
        self.choices: dict[int, list[int]] = {}  # by train: a variable for each of its delays
        self.time: dict[tuple[int, int], int] = {}  # by train and point
        self.padding: dict[int, dict[int, int]] = {}  # by train and the point where a leg ends
        pairs = [(i, j) for i, j in combinations(delays, 2) if close[i, j]]
        for i in delays:
            points = {p for pair in pairs if i in pair for p in ways.shared(*pair)}
            self._run(i, sorted(points | {int(ways.first[i]), int(ways.last[i])}), delays[i])
        overtakes: dict[int, list[int]] = {i: [] for i in delays}
        for i, j in pairs:
            start, end = ways.shared(i, j)
            leads = self._headway(i, j, start, network.departure_headway)
            ends_ahead = self._headway(i, j, end, network.arrival_headway)
            overtakes[i] += self._overtake(i, j, {leads: 1, ends_ahead: -1})
            overtakes[j] += self._overtake(j, i, {leads: -1, ends_ahead: 1})
        for i, overtaken in overtakes.items():
            self._overtakes_add_up(i, overtaken)

    def _run(self, i: int, points: list[int], delays: Ints) -> None:
        """time(q) - time(p) = fastest + delay + padding on each leg; the delays add up."""
        network, ways, model, rules = (
            self.network,
            self.ways,
            self.model,
            self.network.problem.rules,
        )
        earliest, latest = network.earliest_departure[i], network.latest_departure[i]
        leaves = self.time[i, points[0]] = model.variable(earliest, latest)
        late, early = (model.variable(cost=rules.weight_deviation) for _ in range(2))
        model.row({leaves: 1, late: -1, early: 1}, network.expected[i], network.expected[i])

        self.choices[i] = [model.variable(0, 1, integer=True) for _ in delays]
        model.row(dict.fromkeys(self.choices[i], 1), 1, 1)
        total = dict(zip(self.choices[i], (-delays).tolist(), strict=True))
        self.padding[i] = {}
        for p, q in pairwise(points):
            run, delay, padding = (
                int(part[i, q] - part[i, p]) for part in (ways.fastest, ways.delay, ways.padding)
            )
            soonest = earliest + ways.fastest[i, q]
            slowest = latest + ways.fastest[i, q] + ways.delay[i, q] + ways.padding[i, q]
            if q == points[-1]:
                soonest = max(soonest, network.earliest_arrival[i])
                slowest = min(slowest, network.latest_arrival[i])
            self.time[i, q] = model.variable(soonest, slowest)
            padded = self.padding[i][q] = model.variable(
                0, padding, cost=rules.weight_time_and_stops
            )
            total[delayed := model.variable(0, delay)] = 1
            model.row({self.time[i, q]: 1, self.time[i, p]: -1, delayed: -1, padded: -1}, run, run)
        model.row(total, 0, 0)

    def _headway(self, i: int, j: int, point: int, headway: int) -> int:
        """time(j) - time(i) >= headway if the variable returned is 1, and the reverse if not."""
        model, first, second = self.model, self.time[i, point], self.time[j, point]
        ahead = model.variable(0, 1, integer=True)
        big = max(headway + model.high[first] - model.low[second], 0)
        model.row({second: 1, first: -1, ahead: -big}, headway - big)
        big = max(headway + model.high[second] - model.low[first], 0)
        model.row({first: 1, second: -1, ahead: big}, headway)
        return ahead

    def _overtake(self, slow: int, fast: int, passed: dict[int, int]) -> list[int]:
        """If `passed` sums to 1, `slow` stands somewhere for both headways and `fast`'s dwell."""
        network, model = self.network, self.model
        start, end = self.ways.shared(slow, fast)
        stations = slice(start // 2 + 1, end // 2)
        stands = (network.must_stop[fast] * network.min_dwell[fast])[stations]
        stands = stands + network.departure_headway + network.arrival_headway
        can = stands <= (network.may_stop[slow] * network.max_dwell[slow])[stations]
        if not can.any():
            model.row(passed, high=0)
            return []
        overtaken = model.variable(0, 1)
        model.row({**passed, overtaken: -1}, high=0)
        legs = {v: 1 for point, v in self.padding[slow].items() if start < point <= end}
        wait = int((stands - network.min_dwell[slow, stations])[can].min())
        model.row({**legs, overtaken: -wait}, 0)
        return [overtaken]

    def _overtakes_add_up(self, i: int, overtaken: list[int]) -> None:
        """A further overtake needs a further wait, or one more headway at the same station."""
        network = self.network
        headways = network.departure_headway, network.arrival_headway
        first = sum(headways) - int(np.max(network.min_dwell[i]))
        further = min(first, max(headways))
        if len(overtaken) > 1 and further > 0:
            waits = dict.fromkeys(self.padding[i].values(), 1) | dict.fromkeys(overtaken, -further)
            for variable in overtaken:
                self.model.row(waits | {variable: -first}, 0)
