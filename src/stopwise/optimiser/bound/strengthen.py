"""Tries ever larger clusters of trains, for as long as that pays."""

from collections.abc import Iterator
from time import monotonic

from stopwise.model.network import Network
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.bound.cluster import clusters_of
from stopwise.optimiser.bound.clustering import closeness, group_trains
from stopwise.optimiser.bound.elapsed import ElapsedTimes
from stopwise.optimiser.bound.linked_master import LinkedMaster
from stopwise.optimiser.bound.master import MasterProblem

SIZES = 6, 9, 13, 18  # trains in a cluster
SLOWDOWN = 3  # a round of the next size takes at least this many times as long
PATIENCE = 5  # rounds without a gain
NEGLIGIBLE = 0.05  # as a share of all that conflicts have added so far


def strengthen(network: Network, lp: MasterProblem, deadline: Deadline) -> Iterator[float]:
    """Yield a bound after each round. `lp` must have converged."""
    rules, elapsed = network.problem.rules, ElapsedTimes.of(network)
    minute = max(rules.weight_time_and_stops, rules.weight_deviation)
    close = closeness(network, elapsed, lp.mean_stops())
    unhindered, tried = lp.bound, [[0]]
    for size in SIZES:
        groups = sorted(map(sorted, group_trains(close, size)))
        if not (groups and minute) or deadline.passed() or groups == tried:
            return
        before, tried = lp.bound, groups
        lp = LinkedMaster(lp, clusters_of(network, elapsed, close, lp.types, groups), reach=minute)
        with lp.session:
            idle = 0
            while idle < PATIENCE:
                best, began = lp.bound, monotonic()
                lp.solve_clusters(deadline)
                seconds = monotonic() - began
                yield lp.bound
                idle = 0 if lp.bound > best + minute / 100 else idle + 1
                negligible = max(NEGLIGIBLE * (lp.bound - unhindered), minute / 4)
                if lp.choose_prices(deadline) < negligible / 5:
                    break
        if lp.bound < before + negligible or deadline.left < SLOWDOWN * seconds:
            return
