"""Clusters: small groups of trains that get in each other's way, and what their conflicts cost.

Any grouping gives a valid bound. A good one leaves few conflicts between two groups. Each cluster
is timed by a small mixed-integer model, which is solved again whenever the master's prices change.

Times are indexed by *point*: 2m is the arrival at station m, and 2m + 1 the departure from it.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.plan import Flags, Floats, Ints
from stopwise.optimiser.backends.model import Deadline, Model
from stopwise.optimiser.backends.solver import SolverChoice, solve
from stopwise.optimiser.bound.train_types import KEPT, TrainType
from stopwise.optimiser.time_windows import TimeWindows, inherited_pairs

# Limits on the pressure between two trains, in units of the wait that a conflict typically causes.
# Below CLEAR they are taken not to meet, and pressure above SATURATED counts no more.
CLEAR, SATURATED = -4, 5


@dataclass(frozen=True)
class ElapsedTimes:
    """How long each train takes to reach each point of its route, and what track routes share.

    Arrays are [train, point] unless marked otherwise. `fastest`, `added` and `waiting` are minutes
    since the train left its origin. `published`, `earliest` and `latest` are minutes since
    midnight.
    """

    fastest: Ints  # with no stop but those it must make
    added: Ints  # the most that optional stops add, at their least dwell
    waiting: Ints  # the most that longer dwells and slower running add to that
    published: Ints
    earliest: Ints
    latest: Ints
    headway: Ints
    first: Ints  # [train, train]: the ends of a stretch of track that both take, or NONE
    last: Ints
    inherited: Flags  # [train, train]: their published paths already break a headway

    @classmethod
    def of(cls, arrays: ProblemArrays) -> "ElapsedTimes":
        fastest = elapsed_with(arrays, arrays.must_stop.astype(float)).astype(np.int64)
        all_stops = elapsed_with(arrays, (arrays.may_stop | arrays.must_stop).astype(float))
        spare_dwell = arrays.may_stop * (arrays.max_dwell - arrays.min_dwell)
        windows, headway = TimeWindows.of(arrays), np.zeros_like(fastest)
        for section in arrays.sections:
            points = 2 * section.start + 1, 2 * section.end
            headway[section.trains[:, None], points] = arrays.headways(section)
        first, last = _shared_track(arrays)
        return cls(
            fastest=fastest,
            added=all_stops.astype(np.int64) - fastest,
            waiting=_accumulate(arrays, spare_dwell, arrays.slack),
            published=_points(arrays.published.arrival, arrays.published.departure),
            earliest=_points(windows.earliest_arrival, windows.earliest_departure),
            latest=_points(windows.latest_arrival, windows.latest_departure),
            headway=headway,
            first=first,
            last=last,
            inherited=inherited_pairs(arrays),
        )

    def shared(self, i: int, j: int) -> tuple[int, int]:
        return int(self.first[i, j]), int(self.last[i, j])


def elapsed_with(arrays: ProblemArrays, stops: Floats) -> Floats:
    """Return the least minutes from the origin, by [train, point], for fractional `stops`."""
    return _accumulate(arrays, stops * arrays.min_dwell, arrays.run + arrays.extras(stops))


def _accumulate(
    arrays: ProblemArrays, at_station: np.ndarray, on_section: np.ndarray
) -> np.ndarray:
    arrives = arrays.sum_before(at_station + on_section)
    return _points(arrives, arrives + at_station)


def _points(arrival: np.ndarray, departure: np.ndarray) -> np.ndarray:
    return np.stack([arrival, departure], axis=2).reshape(len(arrival), -1)


def _shared_track(arrays: ProblemArrays) -> tuple[Ints, Ints]:
    """Return, by [train, train], the first and last point of the track that both take.

    If two routes part and meet again, only their first common stretch counts.
    """
    sections, example, route_of = np.unique(
        arrays.section, axis=0, return_index=True, return_inverse=True
    )
    first, last = (np.full((len(sections),) * 2, NONE) for _ in range(2))
    for r, i in enumerate(example):
        route = arrays.routes[i]
        same = sections[r:, route[:-1]] == sections[r, route[:-1]]
        joins = same.argmax(axis=1)
        length = (np.logical_or.accumulate(same, axis=1) == same).cumprod(axis=1).sum(axis=1)
        first[r, r:] = first[r:, r] = np.where(same.any(axis=1), 2 * route[joins] + 1, NONE)
        last[r, r:] = last[r:, r] = 2 * route[length]
    return first[np.ix_(route_of, route_of)], last[np.ix_(route_of, route_of)]


def closeness(arrays: ProblemArrays, elapsed: ElapsedTimes, stops: Floats) -> Floats:
    """Score, by [train, train], how badly two trains conflict if both leave on time.

    `stops` may be fractional. The score is 0 for trains that are well clear of each other.
    """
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
    """Group the trains by merging the closest groups, up to `size` trains in each.

    `close` comes from `closeness`. Trains that end up alone are left out.
    """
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


class TimingModel:
    """A small relaxation that times a cluster's trains for the least shift and waiting.

    It compares two trains only where their shared track starts and ends, and knows a train's stops
    only by the minutes that they add. So it has a few dozen integer variables, not thousands.
    `options` maps each train of the cluster to the options of its type.
    """

    def __init__(
        self, arrays: ProblemArrays, elapsed: ElapsedTimes, close: Floats, options: dict[int, Ints]
    ) -> None:
        self.arrays, self.elapsed, self.model = arrays, elapsed, Model()
        self.choices: dict[int, list[int]] = {}  # by train: a variable for each of its options
        self.kept: dict[int, list[int]] = {}  # the one among them, if any, for its published path
        self.time: dict[tuple[int, int], int] = {}  # by train and point
        self.waiting: dict[int, dict[int, int]] = {}  # by train and the point where a leg ends
        pairs = [(i, j) for i, j in combinations(options, 2) if close[i, j]]
        for i in options:
            points = {p for pair in pairs if i in pair for p in elapsed.shared(*pair)}
            points |= {2 * int(arrays.origin[i]) + 1, 2 * int(arrays.destination[i])}
            self._add_train(i, sorted(points, key=lambda p: self._place(i, p)), options[i])
        overtakers: dict[int, dict[int, int]] = {i: {} for i in options}
        for i, j in pairs:
            exempt = self._both_kept(i, j)
            leads, ends_ahead = (self._headway(i, j, p, exempt) for p in elapsed.shared(i, j))
            unless = dict.fromkeys(exempt, -1)
            overtakers[i] |= self._overtake(i, j, {leads: 1, ends_ahead: -1} | unless)
            overtakers[j] |= self._overtake(j, i, {leads: -1, ends_ahead: 1} | unless)
        for i, overtaken in overtakers.items():
            self._overtakes_add_up(i, overtaken)

    def _place(self, i: int, point: int) -> int:
        """Return the position of a point along train i's route."""
        return 2 * int(self.arrays.order[i, point // 2]) + point % 2

    def _add_train(self, i: int, points: list[int], options: Ints) -> None:
        """Add train i's times at `points`, its choice of option, and its shift and waiting.

        On each leg, time(q) - time(p) = fastest + added + waiting. The legs' added minutes sum to
        those of the option.
        """
        arrays, elapsed, model = self.arrays, self.elapsed, self.model
        rules, expected = arrays.problem.rules, arrays.expected[i]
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
            low, high = model.low[leaves], model.high[leaves]
            published = elapsed.published[i, points[0]]
            model.row({leaves: 1, kept: low - published}, low=low)
            model.row({leaves: 1, kept: high - published}, high=high)

    def _both_kept(self, i: int, j: int) -> list[int]:
        """Return a variable that can be 1 only if both trains keep their published paths.

        It exempts the pair from its rows. The list is empty if the published paths need no
        exemption.
        """
        start, end = self.elapsed.shared(i, j)
        lead = self.elapsed.published[i] - self.elapsed.published[j]
        conflict = self.elapsed.inherited[i, j] or lead[start] * lead[end] < 0
        if not (self.kept[i] and self.kept[j] and conflict):
            return []
        both = self.model.variable(0, 1)
        for kept in *self.kept[i], *self.kept[j]:
            self.model.row({kept: 1, both: -1}, 0)
        return [both]

    def _headway(self, i: int, j: int, point: int, exempt: list[int]) -> int:
        """Keep two trains a headway apart at a point, and return the binary for "i is first"."""
        model, first, second = self.model, self.time[i, point], self.time[j, point]
        ahead, headway = model.variable(0, 1, integer=True), self.elapsed.headway[i, point]
        lifted = dict.fromkeys(exempt, headway)
        big = max(headway + model.high[first] - model.low[second], 0)
        model.row({second: 1, first: -1, ahead: -big} | lifted, headway - big)
        big = max(headway + model.high[second] - model.low[first], 0)
        model.row({first: 1, second: -1, ahead: big} | lifted, headway)
        return ahead

    def _overtake(self, slow: int, fast: int, passed: dict[int, int]) -> dict[int, int]:
        """Make `slow` wait for both headways and `fast`'s dwell if the terms `passed` sum to 1.

        Returns `{fast: indicator of the overtake}`. If no station allows the overtake, it is
        forbidden and the result is empty.
        """
        arrays, model = self.arrays, self.model
        start, end = (self._place(slow, point) for point in self.elapsed.shared(slow, fast))
        stations = arrays.routes[slow][start // 2 + 1 : end // 2]
        stands = (arrays.must_stop[fast] * arrays.min_dwell[fast])[stations]
        stands = stands + self._headways(slow, stations).sum(axis=0)
        can = stands <= (arrays.may_stop[slow] * arrays.max_dwell[slow])[stations]
        can &= np.array([arrays.problem.stations[m].overtaking for m in stations], np.bool_)
        if not can.any():
            model.row(passed, high=0)
            return {}
        overtaken = model.variable(0, 1)
        # A published path has paid for its waits already, but they may be too short.
        dwell = (arrays.published.departure[slow] - arrays.published.arrival[slow])[stations]
        paid = self.kept[slow] if (can & (stands <= dwell)).any() else []
        model.row({**passed, overtaken: -1} | dict.fromkeys(paid, -1), high=0)
        legs = {v: 1 for p, v in self.waiting[slow].items() if start < self._place(slow, p) <= end}
        wait = int((stands - arrays.min_dwell[slow, stations])[can].min())
        model.row({**legs, overtaken: -wait}, 0)
        return {fast: overtaken}

    def _overtakes_add_up(self, i: int, overtaken: dict[int, int]) -> None:
        """Make train i wait longer for each further train that overtakes it.

        Each needs a wait at another station, or one more headway at the same station.
        """
        if len(overtaken) < 2 or self.elapsed.inherited[np.ix_([*overtaken], [*overtaken])].any():
            return
        headways = self._headways(i, self.arrays.routes[i][1:-1])
        first = int(headways.sum(axis=0).min() - self.arrays.min_dwell[i].max())
        further = min(first, int(headways.max(axis=0).min()))
        if further <= 0:
            return
        waits = dict.fromkeys(self.waiting[i].values(), 1)
        waits |= dict.fromkeys(overtaken.values(), -further)
        for variable in overtaken.values():
            self.model.row(waits | {variable: -first}, 0)

    def _headways(self, i: int, stations: Ints) -> Ints:
        """Return train i's arrival headways and departure headways at the stations, as two rows."""
        return self.elapsed.headway[i, np.array([2 * stations, 2 * stations + 1])]


class Schedule(NamedTuple):
    """One way to run a cluster, and what its conflicts cost."""

    options: tuple[tuple[int, int], ...]  # each train's type and option
    cost: float
    values: list[float]

    def priced(self, prices: list[Floats]) -> float:
        return self.cost + sum(prices[k][option] for k, option in self.options)


class TrainCluster:
    """The pricing problem of one cluster, with the schedules found for it so far.

    It stands for `copies` groups of trains that differ only in their time of day.
    """

    def __init__(self, timing: TimingModel, types: dict[int, tuple[int, TrainType]]) -> None:
        self.timing, self.types, self.copies = timing, types, 1
        self.schedules: list[Schedule] = []
        self._widest = list(timing.model.high)

    def cheapest(
        self, prices: list[Floats], choice: SolverChoice, deadline: Deadline
    ) -> tuple[float, Schedule | None]:
        """Return a lower bound on any schedule's priced cost, and a new best schedule if found.

        `prices[train_type][option]` is what a train pays for taking that option.
        """
        known = min(self.schedules, key=lambda schedule: schedule.priced(prices), default=None)
        ceiling = known.priced(prices) if known else inf
        if ceiling < 1e-6 or deadline.passed():
            return 0.0, None
        self._set_prices(prices, ceiling)
        limits = deadline.limits(small=True)
        outcome = solve(self.timing.model, choice, limits, known.values if known else None)
        if outcome.status == "infeasible":  # so is the problem, which `infeasibility` will explain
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
        """Put the option prices into the objective, and cap what alone would exceed `ceiling`."""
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
    """Make a cluster of each group. Groups that repeat, as at clock-face intervals, share one."""
    type_of = {i: (k, train_type) for k, train_type in enumerate(types) for i in train_type.trains}
    clusters: dict[tuple[object, ...], TrainCluster] = {}
    for group in groups:
        trains = sorted(group, key=lambda i: (arrays.expected[i], type_of[i][0]))
        key = tuple(
            (type_of[i][0], _timing_key(arrays, elapsed, i, arrays.expected[trains[0]]))
            for i in trains
        )
        if key in clusters:
            clusters[key].copies += 1
        else:
            timing = TimingModel(arrays, elapsed, close, {i: type_of[i][1].options for i in trains})
            clusters[key] = TrainCluster(timing, {i: type_of[i] for i in trains})
    return list(clusters.values())


def _timing_key(arrays: ProblemArrays, elapsed: ElapsedTimes, i: int, start: int) -> bytes:
    """Return a key of what the timing model knows of train i, with times counted from `start`."""
    route = arrays.routes[i]
    points = np.append(2 * route, 2 * route + 1)
    times = [each[i, points] - start for each in (elapsed.earliest, elapsed.latest)]
    times.append((elapsed.published[i, points] - start) * arrays.may_keep[i])
    own = arrays.section, arrays.run, arrays.slack, arrays.min_dwell, arrays.max_dwell
    return np.hstack(
        [arrays.expected[i] - start, *times, *(each[i, route] for each in own)]
    ).tobytes()
