"""The passenger model: each trip takes the direct train that costs it least.

A trip's cost is its riding time, plus a weight times the minutes between its desired and its real
departure, early or late. The sum over all trips is the timetable's passenger minutes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stopwise.model.plan import Flags, Floats, Ints
from stopwise.model.problem import Problem

_APART = 1e7  # times the weight: more than any train's riding time plus displacement


class DemandProfile(NamedTuple):
    """One pair's demand, in which `trips[k]` wish to leave in the middle of minute `first + k`."""

    origin: int
    destination: int
    first: int
    trips: Floats


class Choices(NamedTuple):
    """The direct rides that some trips take. `first` and `last` bound their wishes' prefix sums."""

    rides: Ints  # their places among the rides on offer
    pair: Ints
    trips: Floats
    first: Ints
    last: Ints


class DemandProfiles:
    """The demand profile of every pair that has trips, with prefix sums for quick totals."""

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

    def choices(self, pair: Ints, leaves: Ints, ride: Ints, weight: float) -> Choices:
        """Share the trips among direct rides, given each one's pair, departure and duration."""
        rides = np.lexsort((ride, leaves, pair))
        apart = _APART * (1 + weight)
        rides = rides[_unbeaten((ride - weight * leaves - apart * pair)[rides])]
        rides = rides[_unbeaten((ride + weight * leaves + apart * pair)[rides[::-1]])[::-1]]
        pair, leaves, ride = pair[rides], leaves[rides], ride[rides]
        # The desired departure at which a train is exactly as good as the next one of its pair.
        shared = pair[1:] == pair[:-1]
        tie = (np.diff(ride) / (weight or 1) + leaves[1:] + leaves[:-1]) / 2
        begins = np.append(-np.inf, np.where(shared, tie, -np.inf))[: len(pair)]
        ends = np.append(np.where(shared, tie, np.inf), np.inf)[: len(pair)]
        first, last = self._entry(pair, begins), self._entry(pair, ends)
        return Choices(
            rides, pair, self._trips_before[last] - self._trips_before[first], first, last
        )

    def displacement(self, choices: Choices, leaves: Ints) -> Floats:
        """Return each chosen ride's minutes between wish and departure, if it left at `leaves`."""
        first, last = choices.first, choices.last
        middle = np.clip(self._entry(choices.pair, leaves), first, last)
        trips, wished = self._trips_before, self._minutes_before
        early = leaves * (trips[middle] - trips[first]) - (wished[middle] - wished[first])
        late = wished[last] - wished[middle] - leaves * (trips[last] - trips[middle])
        return np.asarray(early + late)

    def _entry(self, pair: Ints, time: Floats | Ints) -> Ints:
        """Return the prefix-sum index of the desired departures before `time`."""
        minutes = np.clip(np.ceil(time - 0.5) - self._first[pair], 0, np.diff(self._starts)[pair])
        return np.asarray(self._starts[pair] + pair + minutes.astype(np.int64))


def _unbeaten(costs: Floats) -> Flags:
    """Flag each cost that is lower than all the costs before it."""
    return costs < np.minimum.accumulate(np.append(np.inf, costs))[:-1]


def minutes_per_trip(profile: DemandProfile, leaves: Ints, arrives: Ints, weight: float) -> Floats:
    """Return the least riding time plus displacement for each minute of the profile.

    `leaves` and `arrives` are the times of the pair's direct trains. With none, the cost is
    infinite.
    """
    order = np.argsort(leaves)
    leaves, ride = leaves[order], (arrives - leaves)[order]
    wished = profile.first + np.arange(len(profile.trips)) + 0.5
    gone = np.searchsorted(leaves, wished)
    earlier = np.minimum.accumulate(np.append(np.inf, ride - weight * leaves))
    later = np.minimum.accumulate(np.append(ride + weight * leaves, np.inf)[::-1])[::-1]
    return np.asarray(np.minimum(earlier[gone] + weight * wished, later[gone] - weight * wished))
