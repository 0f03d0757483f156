"""One cluster of trains, solved again and again as the prices of their options change.

Cuts the day into clusters: small groups of trains that get in each other's way.

Any grouping gives a true bound. A good one leaves few conflicts between two groups.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.plan import Floats
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.session import solve
from stopwise.optimiser.bound.timing import ElapsedTimes, TimingModel, elapsed_with
from stopwise.optimiser.bound.train_types import TrainType

CLEAR, SATURATED = -4, 5  # in units of the wait that one conflict typically causes


def closeness(arrays: ProblemArrays, elapsed: ElapsedTimes, stops: Floats) -> Floats:
    """[train, train]: how hard two trains press on each other if both run on time; 0 if clear."""
    rules = arrays.problem.rules
    times = arrays.expected[:, None] + elapsed_with(arrays, stops)
    trains = np.arange(len(times))
    leaves, arrives = times[trains, elapsed.first], times[trains, elapsed.last]
    leaving, arriving = (elapsed.headway[trains, ends] for ends in (elapsed.first, elapsed.last))
    # The minutes by which one of the two must give way to stay behind the other throughout.
    behind = np.maximum(leaving - (leaves - leaves.T), arriving - (arrives - arrives.T))
    typical = leaving + arriving + rules.start_extra + rules.stop_extra
    pressure = np.minimum(np.minimum(behind, behind.T) / np.maximum(typical / 2, 1), SATURATED)
    meet = (elapsed.first != NONE) & (pressure > CLEAR) & (trains != trains[:, None])
    return np.where(meet, np.logaddexp(0, pressure), 0)


def group_trains(close: Floats, size: int) -> list[list[int]]:
    """Merge the closest groups while they stay within `size`. Lone trains are left out."""
    groups = [[i] for i in range(len(close))]
    sizes, between, score = np.ones(len(close)), close.copy(), close.copy()
    while score.flat[best := score.argmax()] > 0:
        kept, gone = divmod(int(best), len(close))
        groups[kept], groups[gone] = groups[kept] + groups[gone], []
        sizes[kept] += sizes[gone]
        between[kept] += between[gone]
        between[kept, [kept, gone]] = 0
        between[:, kept] = between[kept]
        between[gone] = between[:, gone] = score[gone] = score[:, gone] = 0
        fits = sizes + sizes[kept] <= size
        score[kept] = score[:, kept] = fits * between[kept] / np.sqrt(sizes * sizes[kept])
    return [group for group in groups if len(group) > 1]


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
    arrays: ProblemArrays,
    elapsed: ElapsedTimes,
    close: Floats,
    types: list[TrainType],
    groups: list[list[int]],
) -> list[TrainCluster]:
    """Groups that repeat, as in a clock-face timetable, share one cluster."""
    type_of = {i: (k, train_type) for k, train_type in enumerate(types) for i in train_type.trains}
    clusters: dict[tuple[object, ...], TrainCluster] = {}
    for group in groups:
        trains = sorted(group, key=lambda i: (arrays.expected[i], type_of[i][0]))
        key = tuple(
            (type_of[i][0], _timing(arrays, elapsed, i, arrays.expected[trains[0]])) for i in trains
        )
        if key in clusters:
            clusters[key].copies += 1
        else:
            timing = TimingModel(arrays, elapsed, close, {i: type_of[i][1].options for i in trains})
            clusters[key] = TrainCluster(timing, {i: type_of[i] for i in trains})
    return list(clusters.values())


def _timing(arrays: ProblemArrays, elapsed: ElapsedTimes, i: int, start: int) -> bytes:
    """All that the timing model knows of a train besides its type, with times from `start`."""
    route = arrays.routes[i]
    points = np.append(2 * route, 2 * route + 1)
    times = [each[i, points] - start for each in (elapsed.earliest, elapsed.latest)]
    times.append((elapsed.published[i, points] - start) * arrays.may_keep[i])
    own = arrays.section, arrays.run, arrays.slack, arrays.min_dwell, arrays.max_dwell
    return np.hstack(
        [arrays.expected[i] - start, *times, *(each[i, route] for each in own)]
    ).tobytes()
