"""Trains that are alike when conflicts are ignored, and what their stop patterns cost.

A pattern's *option* is all that its timing depends on: the minutes that its optional stops add, or
KEPT for the published path.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags, Floats, Ints
from stopwise.optimiser.bound.service_rows import ServiceRows

KEPT = -1


@dataclass(frozen=True)
class TrainType:
    """A pattern costs `running_cost + sum(stop_cost) + window_cost[sum(added)]` over its stops."""

    trains: tuple[int, ...]
    must_stop: Flags  # by station
    optional: Ints  # the stations that it may stop at or pass
    fewest: int  # optional stops
    most: int
    added: Ints  # the minutes that an optional stop adds at least; 0 at other stations
    running_cost: float
    stop_cost: Floats
    window_cost: Floats  # by option: the shift and waiting that it forces; inf if it is impossible
    counts: Flags  # by service row
    kept_stops: Flags
    kept_cost: float  # of the published path, without `window_cost[KEPT]`

    def option(self, stops: Flags, kept: bool) -> int:
        return KEPT if kept else int(self.added @ stops)

    def cost(self, stops: Flags, kept: bool = False) -> float:
        own = self.kept_cost if kept else self.running_cost + self.stop_cost @ stops
        return float(own + self.window_cost[self.option(stops, kept)])

    def allows(self, stops: Flags) -> bool:
        chosen = int(stops[self.optional].sum())
        return (
            np.array_equal(
                np.delete(stops, self.optional), np.delete(self.must_stop, self.optional)
            )
            and self.fewest <= chosen <= self.most
            and self.cost(stops) < np.inf
        )

    @property
    def may_keep(self) -> bool:
        return bool(self.window_cost[KEPT] < np.inf)

    @cached_property
    def totals(self) -> Ints:
        """The minutes that its optional stops can add, within its limits and windows."""
        possible = np.isfinite(self.window_cost[:KEPT])
        reaches = np.zeros((max(self.most, 0) + 1, len(possible)), np.bool_)  # by stops
        reaches[0, 0] = self.most >= 0
        for minutes in self.added[self.optional]:
            reaches[1:, minutes:] |= reaches[:-1, : reaches.shape[1] - minutes].copy()
        return np.flatnonzero(reaches[self.fewest :].any(axis=0) & possible)

    @cached_property
    def options(self) -> Ints:
        return np.append(self.totals, KEPT) if self.may_keep else self.totals

    def counting_stops(self) -> "TrainType":
        """The same type, if the objective were the number of stops."""
        return replace(
            self,
            running_cost=0.0,
            stop_cost=np.ones(len(self.stop_cost)),
            window_cost=np.where(np.isfinite(self.window_cost), 0.0, np.inf),
            kept_cost=float(self.kept_stops.sum()),
        )


def least_unchanged(network: Network) -> int:
    limit = network.problem.rules.max_changed_trains
    return 0 if limit is None else max(len(network.origin) - limit, 0)


def types_of(network: Network, service: ServiceRows) -> list[TrainType]:
    kept_costs = np.where(network.may_keep, network.train_costs(network.published), np.inf)
    fixed = _fixed_trains(network)
    alike: dict[tuple[object, ...], list[TrainType]] = defaultdict(list)
    for i, kept_cost in enumerate(kept_costs):
        own = _type_of(network, i, service.counts[i], kept_cost, fixed[i])
        key = (v.tobytes() if isinstance(v, np.ndarray) else v for v in vars(own).values())
        alike[tuple(key)[1:]].append(own)
    return [replace(same[0], trains=tuple(k.trains[0] for k in same)) for same in alike.values()]


def _fixed_trains(network: Network) -> Flags:
    """Those too of a family that could only change whole, and is larger than the limit."""
    fixed, limit = network.fixed.copy(), network.problem.rules.max_changed_trains
    for family in network.families:
        rows = network.following[family], network.published_stops[family]
        if all((each == each[0]).all() for each in rows):
            fixed[family] = fixed[family].any() or (limit is not None and len(family) > limit)
    return fixed


def _type_of(network: Network, i: int, counts: Flags, kept_cost: float, fixed: bool) -> TrainType:
    rules, must_stop, keeps = network.problem.rules, network.must_stop[i], kept_cost < np.inf
    extras = rules.start_extra + rules.stop_extra
    optional = network.may_stop[i] & ~must_stop
    added = optional * (extras + network.min_dwell[i])
    # The two ends share one start and one stop.
    fastest = int(network.run[i].sum() + must_stop @ (extras + network.min_dwell[i]) - extras)
    windows = _window_cost(network, i, fastest + np.arange(added.sum() + 1))
    shift = abs(network.published.departure[i, network.origin[i]] - network.expected[i])
    kept_shift = rules.weight_deviation * shift if keeps else np.inf
    forced = int(must_stop.sum())
    return TrainType(
        trains=(i,),
        must_stop=must_stop,
        optional=np.flatnonzero(optional),
        fewest=max(int(network.min_stops[i]) - forced, 0),
        most=min(int(network.max_stops[i]) - forced, int(optional.sum())),
        added=added,
        running_cost=float(network.base_cost[i] + rules.weight_time_and_stops * fastest),
        stop_cost=network.stop_cost[i] + rules.weight_time_and_stops * added,
        window_cost=np.append(np.where(fixed, np.inf, windows), kept_shift),
        counts=counts,
        kept_stops=network.published_stops[i] & keeps,
        kept_cost=float(kept_cost - kept_shift) if keeps else 0.0,
    )


def _window_cost(network: Network, i: int, travel: Ints) -> Floats:
    """For each least travel time, the cheapest shift and waiting that keep the train's windows."""
    rules = network.problem.rules
    earliest = network.earliest_departure[i]
    latest = np.minimum(network.latest_departure[i], network.latest_arrival[i] - travel)
    no_wait = network.earliest_arrival[i] - travel
    # The cost is convex in the departure, so it is least at one of its two kinks or at an end.
    leaves = np.clip([np.full_like(travel, network.expected[i]), no_wait], earliest, latest)
    cost = rules.weight_deviation * np.abs(leaves - network.expected[i])
    cost = cost + rules.weight_time_and_stops * np.maximum(no_wait - leaves, 0)
    return np.where(earliest <= latest, cost.min(axis=0), np.inf)
