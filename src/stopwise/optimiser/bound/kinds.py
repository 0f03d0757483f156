"""Trains that are alike when conflicts are ignored, and what their stops cost."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags, Floats, Ints
from stopwise.optimiser.bound.needs import Needs


@dataclass(frozen=True)
class Kind:
    """A pattern costs `running_cost + sum(stop_cost) + window_cost[sum(delay)]` over its stops."""

    trains: tuple[int, ...]
    must_stop: Flags  # by station
    optional: Ints  # the stations that it may stop at or pass
    fewest: int  # optional stops
    most: int
    delay: Ints  # the minutes that an optional stop adds at least; 0 at other stations
    running_cost: float
    stop_cost: Floats
    window_cost: Floats  # the shift and padding that its time windows force; inf if it misses them
    counts: Flags  # by row of the needs

    def cost(self, stops: Flags) -> float:
        forced = self.window_cost[self.delay @ stops]
        return float(self.running_cost + self.stop_cost @ stops + forced)

    def allows(self, stops: Flags) -> bool:
        chosen = int(stops[self.optional].sum())
        return (
            np.array_equal(
                np.delete(stops, self.optional), np.delete(self.must_stop, self.optional)
            )
            and self.fewest <= chosen <= self.most
            and self.cost(stops) < np.inf
        )

    @cached_property
    def delays(self) -> Ints:
        """The totals that its optional stops can add, within its limits and windows."""
        reaches = np.zeros((max(self.most, 0) + 1, len(self.window_cost)), np.bool_)  # by stops
        reaches[0, 0] = self.most >= 0
        for minutes in self.delay[self.optional]:
            reaches[1:, minutes:] |= reaches[:-1, : reaches.shape[1] - minutes].copy()
        return np.flatnonzero(reaches[self.fewest :].any(axis=0) & np.isfinite(self.window_cost))

    def counting_stops(self) -> "Kind":
        """The same kind, if the objective were the number of stops."""
        return replace(
            self,
            running_cost=0.0,
            stop_cost=np.ones(len(self.stop_cost)),
            window_cost=np.where(np.isfinite(self.window_cost), 0.0, np.inf),
        )


def kinds_of(network: Network, needs: Needs) -> list[Kind]:
    alike: dict[tuple[object, ...], list[Kind]] = defaultdict(list)
    for i in range(len(network.origin)):
        kind = _kind_of(network, i, needs.counts[i])
        key = (v.tobytes() if isinstance(v, np.ndarray) else v for v in vars(kind).values())
        alike[tuple(key)[1:]].append(kind)
    return [replace(same[0], trains=tuple(k.trains[0] for k in same)) for same in alike.values()]


def _kind_of(network: Network, i: int, counts: Flags) -> Kind:
    rules, must_stop = network.problem.rules, network.must_stop[i]
    extras = rules.start_extra + rules.stop_extra
    optional = network.may_stop[i] & ~must_stop
    delay = optional * (extras + network.min_dwell[i])
    # The two ends share one start and one stop.
    fastest = int(network.run[i].sum() + must_stop @ (extras + network.min_dwell[i]) - extras)
    forced = int(must_stop.sum())
    return Kind(
        trains=(i,),
        must_stop=must_stop,
        optional=np.flatnonzero(optional),
        fewest=max(int(network.min_stops[i]) - forced, 0),
        most=min(int(network.max_stops[i]) - forced, int(optional.sum())),
        delay=delay,
        running_cost=float(network.base_cost[i] + rules.weight_time_and_stops * fastest),
        stop_cost=network.stop_cost[i] + rules.weight_time_and_stops * delay,
        window_cost=_window_cost(network, i, fastest + np.arange(delay.sum() + 1)),
        counts=counts,
    )


def _window_cost(network: Network, i: int, travel: Ints) -> Floats:
    """For each least travel time, the cheapest shift and padding that keep the train's windows."""
    rules = network.problem.rules
    earliest = network.earliest_departure[i]
    latest = np.minimum(network.latest_departure[i], network.latest_arrival[i] - travel)
    unpadded = network.earliest_arrival[i] - travel
    # The cost is convex in the departure, so it is least at one of its two kinks or at an end.
    leaves = np.clip([np.full_like(travel, network.expected[i]), unpadded], earliest, latest)
    cost = rules.weight_deviation * np.abs(leaves - network.expected[i])
    cost = cost + rules.weight_time_and_stops * np.maximum(unpadded - leaves, 0)
    return np.where(earliest <= latest, cost.min(axis=0), np.inf)
