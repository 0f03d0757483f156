"""A small model of when a few trains run. Every valid timetable satisfies it.

It looks at two trains only where their shared track starts and ends, and knows a train's stops only
by the minutes that they add, so it has a few dozen whole-number variables and not thousands.

How long each train takes to reach each point of its route, and what two routes share.

Point 2m is the arrival at station m, and point 2m + 1 the departure from it.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.plan import Flags, Floats, Ints
from stopwise.optimiser.backends.model import Model
from stopwise.optimiser.bound.train_types import KEPT
from stopwise.optimiser.time_windows import TimeWindows, inherited_pairs


@dataclass(frozen=True)
class ElapsedTimes:
    """The first are minutes since the train left its origin. All are [train, point] or by pair."""

    fastest: Ints  # with no stop but those it must make
    added: Ints  # the most that optional stops add, at their least dwell
    waiting: Ints  # the most that longer dwells and slower running add to that
    published: Ints  # these three are times of day
    earliest: Ints
    latest: Ints
    headway: Ints
    first: Ints  # [train, train]: the ends of a stretch of track that both take, or NONE
    last: Ints
    inherited: Flags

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
    """[train, point] at the least dwells; `stops` may hold fractions of a stop."""
    return _accumulate(arrays, stops * arrays.min_dwell, arrays.run + arrays.extras(stops))


def _accumulate(
    arrays: ProblemArrays, at_station: np.ndarray, on_section: np.ndarray
) -> np.ndarray:
    arrives = arrays.sum_before(at_station + on_section)
    return _points(arrives, arrives + at_station)


def _points(arrival: np.ndarray, departure: np.ndarray) -> np.ndarray:
    return np.stack([arrival, departure], axis=2).reshape(len(arrival), -1)


def _shared_track(arrays: ProblemArrays) -> tuple[Ints, Ints]:
    """Where two routes part and meet again, the first stretch that they share."""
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


class TimingModel:
    """Minimises shift and waiting. `options[i]` are those of train i's type."""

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
        return 2 * int(self.arrays.order[i, point // 2]) + point % 2

    def _run(self, i: int, points: list[int], options: Ints) -> None:
        """time(q) - time(p) = fastest + added + waiting on each leg; the added minutes add up."""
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
        dwell = (
            arrays.published.departure[slow, stations] - arrays.published.arrival[slow, stations]
        )
        paid = self.kept[slow] if (can & (stands <= dwell)).any() else []
        model.row({**passed, overtaken: -1} | dict.fromkeys(paid, -1), high=0)
        legs = {v: 1 for p, v in self.waiting[slow].items() if start < self._place(slow, p) <= end}
        wait = int((stands - arrays.min_dwell[slow, stations])[can].min())
        model.row({**legs, overtaken: -wait}, 0)
        return {fast: overtaken}

    def _overtakes_add_up(self, i: int, overtaken: dict[int, int]) -> None:
        """A further overtake needs a further wait, or one more headway at the same station."""
        if len(overtaken) < 2 or self.elapsed.inherited[np.ix_([*overtaken], [*overtaken])].any():
            return
        headways = self._headways(i, self.arrays.routes[i][1:-1])
        first = int(headways.sum(axis=0).min() - self.arrays.min_dwell[i].max())
        further = min(first, int(headways.max(axis=0).min()))
        waits = dict.fromkeys(self.waiting[i].values(), 1) | dict.fromkeys(
            overtaken.values(), -further
        )
        for variable in overtaken.values() if further > 0 else ():
            self.model.row(waits | {variable: -first}, 0)

    def _headways(self, i: int, stations: Ints) -> Ints:
        """Of arrivals and of departures."""
        return self.elapsed.headway[i, np.array([2 * stations, 2 * stations + 1])]
