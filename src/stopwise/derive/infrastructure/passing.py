"""Estimates when trains pass the stations where they do not stop, where the source does not say.

Each leg is first split in proportion to its running times. Then, one leg at a time, dynamic
programming moves its passing times to where they conflict least with the other trains. The trains
of a family move together.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from stopwise.derive.infrastructure.families import Family
from stopwise.derive.infrastructure.running import RunningTimes
from stopwise.derive.infrastructure.track import Headways, near_pairs, runs_by_section, shortfall
from stopwise.derive.trains.published import PublishedTrain
from stopwise.settings.layout import Undirected

_MOST_MOVED = 4  # minutes from the interpolated time
_QUICKER_SHARE = 0.25  # a section may be run this much quicker, if the rest of its leg is slower
_ROUNDS = 6
# A conflict costs 1. These costs per minute guide trains out of one that no single move ends.
_COST_OF_SHORTFALL, _COST_OF_MOVING = 0.05, 0.01

Step = tuple[int, int]  # a train, and a section of its route
Rivals = Counter[tuple[int, int, bool]]  # minutes later at both ends; whether it is opposite


def interpolated(train: PublishedTrain, running: RunningTimes) -> PublishedTrain:
    """Return the train with passing times in proportion to its sections' running times.

    The extras for starting and stopping go to the sections next to the stops.
    """
    run, times = running.of(train), [(train.departure, train.departure)]
    known = {stop.position: (stop.arrival, stop.departure) for stop in train.stops}
    known |= {m: (c.departure or 0,) * 2 for stop in train.stops for m, c in stop.passes}
    for first, last in _timed_stretches(train):
        route, leaves = train.route[first : last + 1], times[-1][1]
        *reached, total = accumulate(max(run[section], 1) for section in pairwise(route))
        start = running.start_extra if route[0] in train.positions else 0
        stop = running.stop_extra if route[-1] in train.positions else 0
        taken = known[route[-1]][0] - leaves
        start, pure = min(start, taken), max(taken - start - stop, 0)
        passes = (leaves + start + round(pure * minutes / total) for minutes in reached)
        times += [*((time, time) for time in passes), known[route[-1]]]
    return replace(train, times=tuple(times), track=train.track or (0,) * (len(times) - 1))


class PassingTimes:
    """Moves passing times so that trains keep the headways and the `margin` on `single` track."""

    def __init__(
        self, running: RunningTimes, headways: Headways, single: Collection[Undirected], margin: int
    ) -> None:
        self._running, self._headways = running, headways
        self._single, self._margin = single, margin

    def estimate(
        self, trains: Sequence[PublishedTrain], families: Sequence[Family]
    ) -> list[PublishedTrain]:
        """Return the trains with their times at every station of their routes."""
        self._trains = trains = [interpolated(train, self._running) for train in trains]
        self._moved = [[0] * len(train.route) for train in trains]
        groups = in_groups(trains, families)
        self._near = self._near_steps({i: group[0] for group in groups for i in group})
        self._settled: dict[Step, list[Rivals]] = {}  # what each leg was last placed against
        legs = [(group, *ends) for group in groups for ends in _passing_legs(trains[group[0]])]
        for _ in range(_ROUNDS):
            if not sum(self._improve(*leg) for leg in legs):
                break
        return [
            replace(
                train,
                times=tuple(
                    (a + by, d + by) for (a, d), by in zip(train.times, moved, strict=True)
                ),
            )
            for train, moved in zip(trains, self._moved, strict=True)
        ]

    def _near_steps(self, leader: dict[int, int]) -> dict[Step, list[tuple[Step, int, int, bool]]]:
        """Map each step to the other groups' steps that it may conflict with.

        Each entry has the other step, how many minutes later it begins and ends, and whether it
        runs the opposite way. `leader` gives the first train of each train's group.
        """
        near, trains = defaultdict(list), self._trains
        reach = max(*self._headways, self._margin) + 2 * _MOST_MOVED
        for section, runs in runs_by_section(trains).items():
            for pair in near_pairs(runs, reach):
                tracks = {trains[run.train].track[run.step] for run in pair}
                opposite = pair[0].start != pair[1].start
                shares = tracks == {0} and section in self._single if opposite else len(tracks) == 1
                if shares and leader[pair[0].train] != leader[pair[1].train]:
                    for own, other in pair, pair[::-1]:
                        # An opposite train matters by when it enters after ours has left.
                        begins, ends = (own.ends, own.begins) if opposite else own[:2]
                        later = other.begins - begins, other.ends - ends
                        near[own.train, own.step].append(
                            ((other.train, other.step), *later, opposite)
                        )
        return near

    def _improve(self, group: list[int], first: int, last: int) -> bool:
        """Give one leg of a group its best passing times; return whether they changed."""
        now = self._moved[group[0]][first : last + 1]
        rivals = [self._rivals(group, k) for k in range(first, last)]
        cost_now = sum(
            self._cost(each, *by) for each, by in zip(rivals, pairwise(now), strict=True)
        )
        if not cost_now or self._settled.get((group[0], first)) == rivals:
            return False
        self._settled[group[0], first] = rivals
        best: dict[int, tuple[float, list[int]]] = {0: (0, [0])}
        for k, others in enumerate(rivals, first):
            quicker = self._spare_minutes(self._trains[group[0]], k, k == first, k + 1 == last)
            reached = {}
            for by in range(-_MOST_MOVED, _MOST_MOVED + 1) if k + 1 < last else (0,):
                if ways := [
                    (cost + self._cost(others, before, by), [*way, by])
                    for before, (cost, way) in best.items()
                    if before - by <= quicker
                ]:
                    reached[by] = min(ways)
            best = reached
        cost, moved = best[0]
        if cost > cost_now - 1e-9:
            return False
        for i in group:
            self._moved[i][first : last + 1] = moved
        return True

    def _rivals(self, group: list[int], k: int) -> Rivals:
        """Count the trains near a group on its section `k`, by their present offsets from it."""
        return Counter(
            (begins + self._moved[j][n], ends + self._moved[j][n + 1], opposite)
            for i in group
            for (j, n), begins, ends, opposite in self._near.get((i, k), ())
        )

    def _cost(self, rivals: Rivals, leaves: int, arrives: int) -> float:
        """Return the cost of moving a section's two ends by `leaves` and `arrives` minutes."""
        cost = _COST_OF_MOVING * (abs(arrives) + abs(arrives - leaves))
        for (begins, ends, opposite), trains in rivals.items():
            if opposite:
                short = self._margin - max(begins - arrives, leaves - ends)
            else:
                short = shortfall(begins - leaves, ends - arrives, self._headways)
            if short > 0:
                cost += trains * (1 + _COST_OF_SHORTFALL * short)
        return cost

    def _spare_minutes(self, train: PublishedTrain, k: int, starts: bool, stops: bool) -> int:
        """Return how many minutes quicker than interpolated section `k` may have been run."""
        running = self._running
        pure = train.times[k + 1][0] - train.times[k][1]
        pure -= running.start_extra * starts + running.stop_extra * stops
        least = min(pure, max(running.of(train)[train.route[k], train.route[k + 1]], 1))
        return pure - least + int(_QUICKER_SHARE * least)


def in_groups(trains: Sequence[PublishedTrain], families: Sequence[Family]) -> list[list[int]]:
    """Return lists of indices into `trains`: one for each family, and one for each other train."""
    place = {train.id: i for i, train in enumerate(trains)}
    groups = [[place.pop(name) for name in family] for family in families]
    return groups + [[i] for i in place.values()]


def _timed_stretches(train: PublishedTrain) -> Iterator[tuple[int, int]]:
    """Yield the route indices of each two successive stations where the source gives a time."""
    return pairwise(k for k, m in enumerate(train.route) if m in train.timed_rows)


def _passing_legs(train: PublishedTrain) -> Iterator[tuple[int, int]]:
    """Yield the timed stretches that pass a station whose time must be estimated."""
    return ((first, last) for first, last in _timed_stretches(train) if last > first + 1)
