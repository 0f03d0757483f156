"""The data of the master problem: its service rows, and the types of train that fill them.

Trains are of one type if they are alike once conflicts between trains are ignored. A *pattern* is a
set of stops. Its *option* is all that its timing depends on: the minutes that its optional stops
add, or KEPT for the published path.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import NEVER, Flags, Floats, Ints
from stopwise.model.problem import PairMinimum
from stopwise.model.rules import ServiceRules
from stopwise.optimiser.exact.service_rules import pair_servers
from stopwise.optimiser.time_windows import TimeWindows

KEPT = -1


@dataclass(frozen=True)
class ServiceRows:
    """The rules that count stops across trains, as rows of the master problem.

    Row r is `sign * (trains that count and stop at both first and second) >= least`. A row for a
    single station names it twice, and a maximum has the sign -1.
    """

    first: Ints
    second: Ints
    sign: Ints
    least: Ints
    counts: Flags  # [train, row]

    @classmethod
    def of(cls, arrays: ProblemArrays, *, pairs: bool = True) -> "ServiceRows":
        """Build the rows. Without `pairs`, a pair's minimum binds only each of its stations."""
        rows = [*_station_rows(arrays), *(_pair_rows(arrays) if pairs else ())]
        first, second, sign, least, counts = map(np.array, zip(*rows, strict=True))
        return cls(first, second, sign, least, counts.T)

    def served_by(self, counts: Flags, stops: Flags) -> Ints:
        """Return the rows in which a train with these `counts` and `stops` appears."""
        return np.flatnonzero(counts & stops[self.first] & stops[self.second])


Row = tuple[int, int, int, int, Flags]


def _least_service(rules: ServiceRules) -> int:
    """Return the fewest calls that meet a station's minimum, first and last train, and wait."""
    if rules.first_by is None and rules.last_from is None:
        return rules.min_service
    if rules.first_by is None or rules.last_from is None or not rules.max_wait:
        return max(rules.min_service, 1)
    waits = ceil((rules.last_from - rules.first_by) / rules.max_wait)
    return max(rules.min_service, 1 + max(waits, 0))


def _station_rows(arrays: ProblemArrays) -> Iterator[Row]:
    least = [_least_service(service.rules) for service in arrays.services]
    for pair in arrays.pair_minimums:
        for m in pair.origin, pair.destination:
            least[m] = max(least[m], pair.trains)
    for calls, (m, _, rules, trains) in zip(least, arrays.services, strict=True):
        yield m, m, 1, calls, arrays.may_stop[:, m] & trains
        yield m, m, -1, -rules.max_service, arrays.may_stop[:, m] & trains


def _pair_rows(arrays: ProblemArrays) -> Iterator[Row]:
    windows = TimeWindows.of(arrays)
    timed: dict[tuple[int, int], list[tuple[PairMinimum, Flags]]] = defaultdict(list)
    for pair in arrays.pair_minimums:
        m, n = pair.origin, pair.destination
        counts = pair_servers(arrays, windows, pair)[1]
        if pair.period:
            timed[m, n].append((pair, counts))
        if pair.trains > (counts & arrays.must_stop[:, m] & arrays.must_stop[:, n]).sum():
            yield m, n, 1, pair.trains, counts
    # A train counts in every period that it could leave in, but leaves in only one of them.
    for (m, n), periods in timed.items():
        if len(apart := _without_overlap(periods)) > 1:
            total = sum(pair.trains for pair, _ in apart)
            yield m, n, 1, total, np.any([counts for _, counts in apart], axis=0)


def _without_overlap(periods: list[tuple[PairMinimum, Flags]]) -> list[tuple[PairMinimum, Flags]]:
    """Choose some of a pair's minimums whose periods do not overlap, earliest first."""
    apart, free_from = [], -NEVER
    for pair, counts in sorted(periods, key=lambda entry: entry[0].period or ()):
        if pair.period and pair.period[0] >= free_from:
            apart.append((pair, counts))
            free_from = pair.period[1]
    return apart


@dataclass(frozen=True)
class TrainType:
    """Trains that have the same stop patterns to choose from, at the same costs.

    A pattern costs `running_cost + sum(stop_cost) + window_cost[sum(added)]`, summed over its
    stops.
    """

    trains: tuple[int, ...]
    must_stop: Flags  # by station
    optional: Ints  # the stations that it may stop at or pass
    fewest: int  # the limits on its number of optional stops
    most: int
    added: Ints  # the minutes that an optional stop adds at least; 0 at other stations
    running_cost: float
    stop_cost: Floats
    window_cost: Floats  # by option: the cost of forced shift and waiting; inf if impossible
    counts: Flags  # by service row: whether these trains can count in it
    kept_stops: Flags  # the published stops; none if the published path cannot be kept
    kept_cost: float  # of the published path, without `window_cost[KEPT]`

    def option(self, stops: Flags, kept: bool) -> int:
        return KEPT if kept else int(self.added @ stops)

    def cost(self, stops: Flags, kept: bool = False) -> float:
        own = self.kept_cost if kept else self.running_cost + self.stop_cost @ stops
        return float(own + self.window_cost[self.option(stops, kept)])

    def allows(self, stops: Flags) -> bool:
        """Return whether a changed train of this type may make exactly these stops."""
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
        """Every sum of minutes that optional stops can add, within the stop limits and windows."""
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
        """Return a copy of this type in which a pattern costs its number of stops."""
        return replace(
            self,
            running_cost=0.0,
            stop_cost=np.ones(len(self.stop_cost)),
            window_cost=np.where(np.isfinite(self.window_cost), 0.0, np.inf),
            kept_cost=float(self.kept_stops.sum()),
        )


def least_unchanged(arrays: ProblemArrays) -> int:
    """Return how many trains must keep their published paths under `max_changed_trains`."""
    limit = arrays.problem.rules.max_changed_trains
    return 0 if limit is None else max(len(arrays.origin) - limit, 0)


def types_of(arrays: ProblemArrays, service: ServiceRows) -> list[TrainType]:
    """Group the problem's trains into types."""
    kept_costs = np.where(arrays.may_keep, arrays.train_costs(arrays.published), np.inf)
    fixed = _fixed_trains(arrays)
    alike: dict[tuple[object, ...], list[TrainType]] = defaultdict(list)
    for i, kept_cost in enumerate(kept_costs):
        own = _type_of(arrays, i, service.counts[i], kept_cost, fixed[i])
        key = (v.tobytes() if isinstance(v, np.ndarray) else v for v in vars(own).values())
        alike[tuple(key)[1:]].append(own)
    return [replace(same[0], trains=tuple(k.trains[0] for k in same)) for same in alike.values()]


def _fixed_trains(arrays: ProblemArrays) -> Flags:
    """Flag the trains that cannot change, on their own account or their family's.

    A family of identical trains changes as a whole. So it cannot change if one member is fixed, or
    if it has more members than `max_changed_trains`.
    """
    fixed, limit = arrays.fixed.copy(), arrays.problem.rules.max_changed_trains
    for family in arrays.families:
        rows = arrays.following[family], arrays.published_stops[family]
        if all((each == each[0]).all() for each in rows):
            fixed[family] = fixed[family].any() or (limit is not None and len(family) > limit)
    return fixed


def _type_of(
    arrays: ProblemArrays, i: int, counts: Flags, kept_cost: float, fixed: bool
) -> TrainType:
    rules, must_stop, keeps = arrays.problem.rules, arrays.must_stop[i], kept_cost < np.inf
    extras = rules.start_extra + rules.stop_extra
    optional = arrays.may_stop[i] & ~must_stop
    added = optional * (extras + arrays.min_dwell[i])
    # The origin has only a start extra and the destination only a stop extra.
    fastest = int(arrays.run[i].sum() + must_stop @ (extras + arrays.min_dwell[i]) - extras)
    windows = _window_cost(arrays, i, fastest + np.arange(added.sum() + 1))
    shift = abs(arrays.published.departure[i, arrays.origin[i]] - arrays.expected[i])
    kept_shift = rules.weight_deviation * shift if keeps else np.inf
    forced = int(must_stop.sum())
    return TrainType(
        trains=(i,),
        must_stop=must_stop,
        optional=np.flatnonzero(optional),
        fewest=max(int(arrays.min_stops[i]) - forced, 0),
        most=min(int(arrays.max_stops[i]) - forced, int(optional.sum())),
        added=added,
        running_cost=float(arrays.base_cost[i] + rules.weight_time_and_stops * fastest),
        stop_cost=arrays.stop_cost[i] + rules.weight_time_and_stops * added,
        window_cost=np.append(np.where(fixed, np.inf, windows), kept_shift),
        counts=counts,
        kept_stops=arrays.published_stops[i] & keeps,
        kept_cost=float(kept_cost - kept_shift) if keeps else 0.0,
    )


def _window_cost(arrays: ProblemArrays, i: int, travel: Ints) -> Floats:
    """Return, for each least `travel` time, the cost of keeping train i's time windows.

    That is the cheapest mix of shift and waiting, or inf if the windows cannot be kept.
    """
    rules = arrays.problem.rules
    earliest = arrays.earliest_departure[i]
    latest = np.minimum(arrays.latest_departure[i], arrays.latest_arrival[i] - travel)
    no_wait = arrays.earliest_arrival[i] - travel
    # The cost is convex in the departure, so it is least at one of its two kinks or at an end.
    leaves = np.clip([np.full_like(travel, arrays.expected[i]), no_wait], earliest, latest)
    cost = rules.weight_deviation * np.abs(leaves - arrays.expected[i])
    cost = cost + rules.weight_time_and_stops * np.maximum(no_wait - leaves, 0)
    return np.where(earliest <= latest, cost.min(axis=0), np.inf)
