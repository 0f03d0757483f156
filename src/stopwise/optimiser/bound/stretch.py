"""One stretch of the day, solved again and again as the prices of its trains' delays change."""

from math import inf
from typing import NamedTuple

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.backends.session import solve
from stopwise.optimiser.bound.kinds import Kind
from stopwise.optimiser.bound.timing import TimingModel
from stopwise.optimiser.bound.ways import Ways


class Running(NamedTuple):
    """One way to run a stretch, and what its conflicts cost."""

    delays: tuple[tuple[int, int], ...]  # each train's kind, and the minutes that its stops add
    cost: float
    values: list[float]

    def priced(self, prices: list[Floats]) -> float:
        return self.cost + sum(prices[k][minutes] for k, minutes in self.delays)


class Stretch:
    """Stands for `copies` groups that differ only in their time of day."""

    def __init__(self, timing: TimingModel, kinds: dict[int, tuple[int, Kind]]) -> None:
        self.timing, self.kinds, self.copies = timing, kinds, 1
        self.runnings: list[Running] = []
        self._widest = list(timing.model.high)

    def cheapest(
        self, prices: list[Floats], choice: SolverChoice, deadline: Deadline
    ) -> tuple[float, Running | None]:
        """A bound on the priced cost of any running, and one that is cheaper than those known.

        `prices[kind][minutes]` is what a train pays for stops that add so many minutes.
        """
        known = min(self.runnings, key=lambda running: running.priced(prices), default=None)
        ceiling = known.priced(prices) if known else inf
        if ceiling < 1e-6 or deadline.passed():
            return 0.0, None
        self._set_prices(prices, ceiling)
        limits = deadline.limits(small=True)
        outcome = solve(self.timing.model, choice, limits, known.values if known else None)
        if outcome.status == "infeasible":  # then so is the problem, which others explain
            return 0.0, None
        # Prices and conflicts are never negative. The margin is for the solver's tolerances.
        least = max(min(outcome.bound, ceiling) * (1 - 1e-7) - 1e-6, 0.0)
        if outcome.values is None or outcome.objective > ceiling - 1e-6:
            return least, None
        delays = tuple(
            (k, int(kind.delays[outcome.values[self.timing.choices[i]].argmax()]))
            for i, (k, kind) in self.kinds.items()
        )
        cost = outcome.objective - sum(prices[k][minutes] for k, minutes in delays)
        self.runnings.append(Running(delays, cost, outcome.values.tolist()))
        return least, self.runnings[-1]

    def _set_prices(self, prices: list[Floats], ceiling: float) -> None:
        """Also rule out what alone costs more than `ceiling`, which tightens the big-M rows."""
        model = self.timing.model
        for i, (k, kind) in self.kinds.items():
            # The patterns have paid already for what a train's own windows force.
            price, paid = prices[k][kind.delays], kind.window_cost[kind.delays]
            for variable, own, cost in zip(
                self.timing.choices[i], price, price - paid, strict=True
            ):
                model.cost[variable], model.high[variable] = cost, int(own <= ceiling + 1e-6)
            for variable in self.timing.padding[i].values():
                if weight := model.cost[variable]:
                    affordable = np.floor((ceiling + paid.max()) / weight + 1)
                    model.high[variable] = min(self._widest[variable], affordable)


def stretches_of(
    network: Network, ways: Ways, close: Floats, kinds: list[Kind], groups: list[list[int]]
) -> list[Stretch]:
    """Groups that repeat, as in a clock-face timetable, share one stretch."""
    kind_of = {i: (k, kind) for k, kind in enumerate(kinds) for i in kind.trains}
    stretches: dict[tuple[object, ...], Stretch] = {}
    for group in groups:
        trains = sorted(group, key=lambda i: (network.expected[i], kind_of[i][0]))
        key = tuple(
            (kind_of[i][0], _timing(network, i, network.expected[trains[0]])) for i in trains
        )
        if key in stretches:
            stretches[key].copies += 1
        else:
            timing = TimingModel(network, ways, close, {i: kind_of[i][1].delays for i in trains})
            stretches[key] = Stretch(timing, {i: kind_of[i] for i in trains})
    return list(stretches.values())


def _timing(network: Network, i: int, start: int) -> tuple[object, ...]:
    """All that the timing model knows of a train besides its kind, with times from `start`."""
    train = network.problem.trains[i]
    times = network.expected[i], network.earliest_departure[i], network.latest_departure[i]
    return train.train_class, *(time - start for time in (*times, *(train.arrive_between or ())))
