"""The demand minute by minute, and what a timetable costs each trip."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stopwise.model.plan import Floats, Ints
from stopwise.model.problem import Demand, Problem


class Wishes(NamedTuple):
    """One pair's demand: `trips[k]` wish to leave in the middle of minute `first + k`."""

    origin: int
    destination: int
    first: int
    trips: Floats


def wishes_of(problem: Problem) -> list[Wishes]:
    """Pairs without trips are left out."""
    periods: dict[tuple[int, int], list[Demand]] = defaultdict(list)
    for row in problem.demand:
        if row.trips:
            periods[row.origin, row.destination].append(row)
    wishes = []
    for pair, rows in sorted(periods.items()):
        first = min(row.start for row in rows)
        trips = np.zeros(max(row.end for row in rows) - first)
        for _, _, start, end, count in rows:
            trips[start - first : end - first] += count / (end - start)
        wishes.append(Wishes(*pair, first, trips))
    return wishes


def minutes_per_trip(wishes: Wishes, leaves: Ints, arrives: Ints, weight: float) -> Floats:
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
