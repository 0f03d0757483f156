"""Cuts the day into clusters: small groups of trains that get in each other's way.

Any grouping gives a true bound. A good one leaves few conflicts between two groups.
"""

import numpy as np

from stopwise.model.network import NONE, Network
from stopwise.model.plan import Floats
from stopwise.optimiser.bound.elapsed import ElapsedTimes, elapsed_with

CLEAR, SATURATED = -4, 5  # in units of the wait that one conflict typically causes


def closeness(network: Network, elapsed: ElapsedTimes, stops: Floats) -> Floats:
    """[train, train]: how hard two trains press on each other if both run on time; 0 if clear."""
    rules = network.problem.rules
    times = network.expected[:, None] + elapsed_with(network, stops)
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
