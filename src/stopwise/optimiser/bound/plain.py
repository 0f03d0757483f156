"""A weak bound that needs no solver and no time."""

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Ints
from stopwise.optimiser.bound.result import Bound, objective_step, round_up
from stopwise.optimiser.bound.service_rows import ServiceRows
from stopwise.optimiser.bound.train_types import TrainType, least_unchanged, types_of


def plain_bound(network: Network) -> Bound:
    """Every train runs undisturbed, with the fewest stops that it or else the stations need.

    It leaves out the passengers' part of the objective.
    """
    service, unchanged = ServiceRows.of(network, pairs=False), least_unchanged(network)
    types, certain = types_of(network, service), network.must_stop.sum(axis=0)
    wanted = service.least[service.sign > 0][: len(certain)] - certain
    objective = _least_cost(types, wanted, unchanged)
    stops = _least_cost([each.counting_stops() for each in types], wanted, unchanged)
    return Bound(max(round_up(objective, objective_step(network)), 0.0), round(stops))


def _least_cost(types: list[TrainType], wanted: Ints, unchanged: int) -> float:
    """`wanted` is the number of optional stops that each station needs."""
    by_station, least, keeping = 0.0, [], []
    offers: list[list[float]] = [[] for _ in wanted]
    for each in types:
        size, windows = len(each.trains), each.window_cost[each.totals].min(initial=np.inf)
        forced = each.running_cost + each.stop_cost[each.must_stop].sum() + windows
        changed = forced + _cheapest(each.stop_cost[each.optional].tolist(), each.fewest)
        kept = each.cost(each.kept_stops, kept=True)
        if min(changed, kept) == np.inf:  # then no timetable exists
            continue
        by_station += size * min(
            forced, kept - each.stop_cost[each.kept_stops & ~each.must_stop].sum()
        )
        least += [min(changed, kept)] * size
        keeping += [kept - min(changed, kept)] * size * each.may_keep
        for m in each.optional:
            offers[m] += [each.stop_cost[m]] * size
    by_train = sum(least) + _cheapest(keeping, unchanged)
    return float(max(by_train, by_station + sum(map(_cheapest, offers, wanted))))


def _cheapest(costs: list[float], count: int) -> float:
    """The least sum of `count` costs or more."""
    return sum(cost for rank, cost in enumerate(sorted(costs)) if rank < count or cost < 0)
