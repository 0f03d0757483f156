"""The rules that count stops across trains, as rows of the master problem."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Flags, Ints
from stopwise.model.problem import PairMinimum
from stopwise.model.rules import ServiceRules
from stopwise.optimiser.exact.service_rules import pair_servers
from stopwise.optimiser.time_windows import TimeWindows


@dataclass(frozen=True)
class ServiceRows:
    """Row r: `sign * (trains that count and stop at both first and second) >= least`.

    A station's own rows name it twice, and its maximum has the sign -1.
    """

    first: Ints
    second: Ints
    sign: Ints
    least: Ints
    counts: Flags  # [train, row]

    @classmethod
    def of(cls, network: Network, *, pairs: bool = True) -> "ServiceRows":
        """Without `pairs`, a pair's minimum only holds for each of its two stations."""
        rows = [*_station_rows(network), *(_pair_rows(network) if pairs else ())]
        first, second, sign, least, counts = map(np.array, zip(*rows, strict=True))
        return cls(first, second, sign, least, counts.T)

    def served_by(self, counts: Flags, stops: Flags) -> Ints:
        return np.flatnonzero(counts & stops[self.first] & stops[self.second])


Row = tuple[int, int, int, int, Flags]


def _least_service(rules: ServiceRules) -> int:
    """The calls that a station needs, given also its first and last train and its longest wait."""
    if rules.first_by is None and rules.last_from is None:
        return rules.min_service
    if rules.first_by is None or rules.last_from is None or not rules.max_wait:
        return max(rules.min_service, 1)
    waits = ceil((rules.last_from - rules.first_by) / rules.max_wait)
    return max(rules.min_service, 1 + max(waits, 0))


def _station_rows(network: Network) -> Iterator[Row]:
    least = [_least_service(service.rules) for service in network.services]
    for pair in network.pair_minimums:
        for m in pair.origin, pair.destination:
            least[m] = max(least[m], pair.trains)
    for calls, (m, _, rules, trains) in zip(least, network.services, strict=True):
        yield m, m, 1, calls, network.may_stop[:, m] & trains
        yield m, m, -1, -rules.max_service, network.may_stop[:, m] & trains


def _pair_rows(network: Network) -> Iterator[Row]:
    windows = TimeWindows.of(network)
    timed: dict[tuple[int, int], list[tuple[PairMinimum, Flags]]] = defaultdict(list)
    for pair in network.pair_minimums:
        m, n = pair.origin, pair.destination
        counts = pair_servers(network, windows, pair)[1]
        if pair.period:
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
