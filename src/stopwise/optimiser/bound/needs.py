"""The rules that count stops across trains, as rows of an LP."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Flags, Ints
from stopwise.model.problem import PairMinimum, Station


@dataclass(frozen=True)
class Needs:
    """Row r: `sign * (trains that count and stop at both first and second) >= least`.

    A station's own rows name it twice, and its maximum has the sign -1.
    """

    first: Ints
    second: Ints
    sign: Ints
    least: Ints
    counts: Flags  # [train, row]

    @classmethod
    def of(cls, network: Network, *, pairs: bool = True) -> "Needs":
        """Without `pairs`, a pair's minimum only holds for each of its two stations."""
        rows = [*_station_rows(network), *(_pair_rows(network) if pairs else ())]
        first, second, sign, least, counts = map(np.array, zip(*rows, strict=True))
        return cls(first, second, sign, least, counts.T)


Row = tuple[int, int, int, int, Flags]


def _least_service(station: Station) -> int:
    """The calls that a station needs, given also its first and last train and its longest wait."""
    if station.first_by is None and station.last_from is None:
        return station.min_service
    if station.first_by is None or station.last_from is None or not station.max_wait:
        return max(station.min_service, 1)
    waits = ceil((station.last_from - station.first_by) / station.max_wait)
    return max(station.min_service, 1 + max(waits, 0))


def _station_rows(network: Network) -> Iterator[Row]:
    least = [_least_service(station) for station in network.problem.stations]
    for pair in network.problem.od_minimum:
        for m in pair.origin, pair.destination:
            least[m] = max(least[m], pair.trains)
    for m, station in enumerate(network.problem.stations):
        yield m, m, 1, least[m], network.may_stop[:, m]
        yield m, m, -1, -station.max_service, network.may_stop[:, m]


def _pair_rows(network: Network) -> Iterator[Row]:
    soonest, latest = _departure_ranges(network)
    timed: dict[tuple[int, int], list[tuple[PairMinimum, Flags]]] = defaultdict(list)
    for pair in network.problem.od_minimum:
        m, n = pair.origin, pair.destination
        counts = network.may_stop[:, m] & network.may_stop[:, n]
        if pair.period:
            counts &= (latest[:, m] >= pair.period[0]) & (soonest[:, m] < pair.period[1])
            timed[m, n].append((pair, counts))
        if pair.trains > (counts & network.must_stop[:, m] & network.must_stop[:, n]).sum():
            yield m, n, 1, pair.trains, counts
    # A train counts in every period that it could leave in, but leaves in only one of them.
    for (m, n), periods in timed.items():
        if len(apart := _without_overlap(periods)) > 1:
            total = sum(pair.trains for pair, _ in apart)
            yield m, n, 1, total, np.any([counts for _, counts in apart], axis=0)


def _without_overlap(periods: list[tuple[PairMinimum, Flags]]) -> list[tuple[PairMinimum, Flags]]:
    apart, free_from = [], -NEVER
    for pair, counts in sorted(periods, key=lambda entry: entry[0].period or ()):
        if pair.period and pair.period[0] >= free_from:
            apart.append((pair, counts))
            free_from = pair.period[1]
    return apart


def _departure_ranges(network: Network) -> tuple[Ints, Ints]:
    """[train, station]: the soonest and the latest that a train can leave, were it to stop."""
    rules = network.problem.rules
    extras = rules.start_extra + rules.stop_extra
    fastest = network.run + network.must_stop * (extras + network.min_dwell)
    slowest = network.run + network.slack + network.may_stop * (extras + network.max_dwell)
    # Of the origin's extras only the start is due, and of this station's only the stop.
    soonest = network.earliest_departure[:, None] + fastest.cumsum(1) - fastest + network.min_dwell
    latest = network.latest_departure[:, None] + slowest.cumsum(1) - slowest + network.max_dwell
    onward = fastest[:, ::-1].cumsum(1)[:, ::-1] - fastest + network.run
    return soonest, np.minimum(latest, network.latest_arrival[:, None] - onward)
