"""Tries ever longer stretches of the day, for as long as that pays."""

from collections.abc import Iterator
from time import monotonic

from stopwise.model.network import Network
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.bound.crowding import CrowdedLP
from stopwise.optimiser.bound.grouping import closeness, group_trains
from stopwise.optimiser.bound.patterns import PatternLP
from stopwise.optimiser.bound.stretch import stretches_of
from stopwise.optimiser.bound.ways import Ways

SIZES = 6, 9, 13, 18  # trains in a stretch
SLOWDOWN = 3  # a round of the next size takes at least this many times as long
PATIENCE = 5  # rounds without a gain
NEGLIGIBLE = 0.05  # as a share of all that conflicts have added so far


def strengthen(network: Network, lp: PatternLP, deadline: Deadline) -> Iterator[float]:
    """Yield a bound after each round. `lp` must have converged."""
    rules, ways = network.problem.rules, Ways.of(network)
    minute = max(rules.weight_time_and_stops, rules.weight_deviation)
    close = closeness(network, ways, lp.mean_stops())
    unhindered, tried = lp.bound, [[0]]
    for size in SIZES:
        groups = sorted(map(sorted, group_trains(close, size)))
        if not (groups and minute) or deadline.passed() or groups == tried:
            return
        before, tried = lp.bound, groups
        lp = CrowdedLP(lp, stretches_of(network, ways, close, lp.kinds, groups), reach=minute)
        with lp.session:
            idle = 0
            while idle < PATIENCE:
                best, began = lp.bound, monotonic()
                lp.solve_stretches(deadline)
                seconds = monotonic() - began
                yield lp.bound
                idle = 0 if lp.bound > best + minute / 100 else idle + 1
                negligible = max(NEGLIGIBLE * (lp.bound - unhindered), minute / 4)
                if lp.choose_prices(deadline) < negligible / 5:
                    break
        if lp.bound < before + negligible or deadline.left < SLOWDOWN * seconds:
            return
