"""A weak bound that needs no solver and no time."""

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Ints
from stopwise.optimiser.bound.kinds import Kind, kinds_of
from stopwise.optimiser.bound.needs import Needs
from stopwise.optimiser.bound.result import Bound, objective_step, round_up


def plain_bound(network: Network) -> Bound:
    """Every train runs undisturbed, with the fewest stops that it or else the stations need."""
    needs = Needs.of(network, pairs=False)
    kinds = kinds_of(network, needs)
    wanted = needs.least[needs.sign > 0] - network.must_stop.sum(axis=0)
    objective = _least_cost(kinds, wanted)
    stops = _least_cost([kind.counting_stops() for kind in kinds], wanted)
    return Bound(max(round_up(objective, objective_step(network)), 0.0), round(stops))


def _least_cost(kinds: list[Kind], wanted: Ints) -> float:
    """`wanted` is the number of optional stops that each station needs."""
    forced = by_train = 0.0
    offers: list[list[float]] = [[] for _ in wanted]
    for kind in kinds:
        size, windows = len(kind.trains), kind.window_cost.min()
        forced += size * (kind.running_cost + kind.stop_cost[kind.must_stop].sum())
        forced += size * windows if np.isfinite(windows) else 0  # if not, no timetable exists
        by_train += size * _cheapest(kind.stop_cost[kind.optional].tolist(), kind.fewest)
        for m in kind.optional:
            offers[m] += [kind.stop_cost[m]] * size
    return float(forced + max(by_train, sum(map(_cheapest, offers, wanted))))


def _cheapest(costs: list[float], count: int) -> float:
    """The least sum of `count` costs or more."""
    return sum(cost for rank, cost in enumerate(sorted(costs)) if rank < count or cost < 0)
