"""One cluster of trains, solved again and again as the prices of their options change."""

from math import inf
from typing import NamedTuple

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.backends.session import solve
from stopwise.optimiser.bound.elapsed import ElapsedTimes
from stopwise.optimiser.bound.timing import TimingModel
from stopwise.optimiser.bound.train_types import TrainType


class Schedule(NamedTuple):
    """One way to run a cluster, and what its conflicts cost."""

    options: tuple[tuple[int, int], ...]  # each train's type and option
    cost: float
    values: list[float]

    def priced(self, prices: list[Floats]) -> float:
        return self.cost + sum(prices[k][option] for k, option in self.options)


class TrainCluster:
    """Stands for `copies` groups that differ only in their time of day."""

    def __init__(self, timing: TimingModel, types: dict[int, tuple[int, TrainType]]) -> None:
        self.timing, self.types, self.copies = timing, types, 1
        self.schedules: list[Schedule] = []
        self._widest = list(timing.model.high)

    def cheapest(
        self, prices: list[Floats], choice: SolverChoice, deadline: Deadline
    ) -> tuple[float, Schedule | None]:
        """A bound on the priced cost of any schedule, and one that is cheaper than those known.

        `prices[train_type][option]` is what a train pays for taking that option.
        """
        known = min(self.schedules, key=lambda schedule: schedule.priced(prices), default=None)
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
        options = tuple(
            (k, int(train_type.options[outcome.values[self.timing.choices[i]].argmax()]))
            for i, (k, train_type) in self.types.items()
        )
        cost = outcome.objective - sum(prices[k][option] for k, option in options)
        self.schedules.append(Schedule(options, cost, outcome.values.tolist()))
        return least, self.schedules[-1]

    def _set_prices(self, prices: list[Floats], ceiling: float) -> None:
        """Also rule out what alone costs more than `ceiling`, which tightens the big-M rows."""
        model = self.timing.model
        for i, (k, train_type) in self.types.items():
            # The patterns have paid already for what a train's own windows force.
            price, paid = prices[k][train_type.options], train_type.window_cost[train_type.options]
            for variable, own, cost in zip(
                self.timing.choices[i], price, price - paid, strict=True
            ):
                model.cost[variable], model.high[variable] = cost, int(own <= ceiling + 1e-6)
            for variable in self.timing.waiting[i].values():
                if weight := model.cost[variable]:
                    affordable = np.floor((ceiling + paid.max()) / weight + 1)
                    model.high[variable] = min(self._widest[variable], affordable)


def clusters_of(
    network: Network,
    elapsed: ElapsedTimes,
    close: Floats,
    types: list[TrainType],
    groups: list[list[int]],
) -> list[TrainCluster]:
    """Groups that repeat, as in a clock-face timetable, share one cluster."""
    type_of = {i: (k, train_type) for k, train_type in enumerate(types) for i in train_type.trains}
    clusters: dict[tuple[object, ...], TrainCluster] = {}
    for group in groups:
        trains = sorted(group, key=lambda i: (network.expected[i], type_of[i][0]))
        key = tuple(
            (type_of[i][0], _timing(network, elapsed, i, network.expected[trains[0]]))
            for i in trains
        )
        if key in clusters:
            clusters[key].copies += 1
        else:
            timing = TimingModel(
                network, elapsed, close, {i: type_of[i][1].options for i in trains}
            )
            clusters[key] = TrainCluster(timing, {i: type_of[i] for i in trains})
    return list(clusters.values())


def _timing(network: Network, elapsed: ElapsedTimes, i: int, start: int) -> bytes:
    """All that the timing model knows of a train besides its type, with times from `start`."""
    route = network.routes[i]
    points = np.append(2 * route, 2 * route + 1)
    times = [each[i, points] - start for each in (elapsed.earliest, elapsed.latest)]
    times.append((elapsed.published[i, points] - start) * network.may_keep[i])
    own = network.section, network.run, network.slack, network.min_dwell, network.max_dwell
    return np.hstack(
        [network.expected[i] - start, *times, *(each[i, route] for each in own)]
    ).tobytes()
