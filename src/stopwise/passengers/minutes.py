"""The demand minute by minute, and what a timetable costs each trip."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stopwise.model.plan import Flags, Floats, Ints
from stopwise.model.problem import Problem

_APART = 1e7  # times the weight: more than any train's riding time plus displacement


class DemandProfile(NamedTuple):
    """One pair's demand: `trips[k]` wish to leave in the middle of minute `first + k`."""

    origin: int
    destination: int
    first: int
    trips: Floats


class DemandProfiles:
    """Every pair's wishes, end to end in one array. Pairs without trips are left out."""

    def __init__(self, problem: Problem) -> None:
        rows = np.array([row for row in problem.demand if row.trips], float).reshape(-1, 5)
        (m, n, start, end), stations = rows[:, :4].astype(np.int64).T, len(problem.stations)
        pairs, pair = np.unique(m * stations + n, return_inverse=True)
        self.number = np.full((stations, stations), -1)
        self.number.flat[pairs] = range(len(pairs))
        self._first, last = np.full(len(pairs), end.max(initial=0)), np.zeros(len(pairs), np.int64)
        np.minimum.at(self._first, pair, start)
        np.maximum.at(last, pair, end)
        self._starts = np.append(0, np.cumsum(last - self._first))
        size, offset = self._starts[-1] + 1, self._starts[:-1] - self._first

        def spread(amount: Floats | None) -> Floats:
            begin, cease = (np.bincount(offset[pair] + at, amount, size) for at in (start, end))
            return np.cumsum(begin - cease)[:-1]

        trips = spread(rows[:, 4] / (end - start)) * (spread(None) > 0)
        self.total = float(rows[:, 4].sum())
        self._profiles = [
            DemandProfile(ends // stations, ends % stations, first, trips[begins:ceases])
            for ends, first, begins, ceases in np.column_stack(
                [pairs, self._first, self._starts[:-1], self._starts[1:]]
            ).tolist()
        ]
        # Summed within each pair, so that a large network loses no precision.
        self._trips_before, self._minutes_before = np.zeros((2, size - 1 + len(pairs)))
        for p, (_, _, first, own) in enumerate(self._profiles):
            entries = slice(self._starts[p] + p + 1, self._starts[p + 1] + p + 1)
            self._trips_before[entries] = own.cumsum()
            self._minutes_before[entries] = (own * (first + np.arange(len(own)) + 0.5)).cumsum()

    def __iter__(self) -> Iterator[DemandProfile]:
        return iter(self._profiles)

    def __len__(self) -> int:
        return len(self._profiles)

    def minutes(self, pair: Ints, leaves: Ints, ride: Ints, weight: float) -> float:
        """The passenger minutes with these direct trains. A pair that has none counts nothing."""
        order = np.lexsort((ride, leaves, pair))
        pair, leaves, ride = pair[order], leaves[order], ride[order]
        apart = _APART * (1 + weight)
        taken = _unbeaten(ride - weight * leaves - apart * pair)
        pair, leaves, ride = pair[taken], leaves[taken], ride[taken]
        taken = _unbeaten((ride + weight * leaves + apart * pair)[::-1])[::-1]
        pair, leaves, ride = pair[taken], leaves[taken], ride[taken]
        # The wish for which a train is as good as the next one of its pair.
        shared = pair[1:] == pair[:-1]
        tie = (np.diff(ride) / (weight or 1) + leaves[1:] + leaves[:-1]) / 2
        begins = np.append(-np.inf, np.where(shared, tie, -np.inf))[: len(pair)]
        ends = np.append(np.where(shared, tie, np.inf), np.inf)[: len(pair)]
        first, middle, last = (self._entry(pair, time) for time in (begins, leaves, ends))
        trips, wished = self._trips_before, self._minutes_before
        early = leaves * (trips[middle] - trips[first]) - (wished[middle] - wished[first])
        late = wished[last] - wished[middle] - leaves * (trips[last] - trips[middle])
        return float(ride @ (trips[last] - trips[first]) + weight * (early + late).sum())

    def _entry(self, pair: Ints, time: Floats | Ints) -> Ints:
        """Of the running sums, for the wishes before this time."""
        minutes = np.clip(np.ceil(time - 0.5) - self._first[pair], 0, np.diff(self._starts)[pair])
        return np.asarray(self._starts[pair] + pair + minutes.astype(np.int64))


def _unbeaten(costs: Floats) -> Flags:
    return costs < np.minimum.accumulate(np.append(np.inf, costs))[:-1]


def minutes_per_trip(wishes: DemandProfile, leaves: Ints, arrives: Ints, weight: float) -> Floats:
    """For each minute of `wishes`, the least riding time plus displacement of any direct train.

    It is infinite if there is none.
    """
    order = np.argsort(leaves)
    leaves, ride = leaves[order], (arrives - leaves)[order]
    wished = wishes.first + np.arange(len(wishes.trips)) + 0.5
    gone = np.searchsorted(leaves, wished)
    earlier = np.minimum.accumulate(np.append(np.inf, ride - weight * leaves))
    later = np.minimum.accumulate(np.append(ride + weight * leaves, np.inf)[::-1])[::-1]
    return np.asarray(np.minimum(earlier[gone] + weight * wished, later[gone] - weight * wished))
