"""The rules that count stops across trains, as rows of an LP."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from stopwise.optimiser.line import NEVER, Flags, Ints, Line
from stopwise.problem import PairMinimum, Station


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
    def of(cls, line: Line, *, pairs: bool = True) -> "Needs":
        """Without `pairs`, a pair's minimum only holds for each of its two stations."""
        rows = [*_station_rows(line), *(_pair_rows(line) if pairs else ())]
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


def _station_rows(line: Line) -> Iterator[Row]:
    least = [_least_service(station) for station in line.problem.stations]
    for pair in line.problem.od_minimum:
        for m in pair.origin, pair.destination:
            least[m] = max(least[m], pair.trains)
    for m, station in enumerate(line.problem.stations):
        yield m, m, 1, least[m], line.may_stop[:, m]
        yield m, m, -1, -station.max_service, line.may_stop[:, m]


def _pair_rows(line: Line) -> Iterator[Row]:
    soonest, latest = _departure_ranges(line)
    timed: dict[tuple[int, int], list[tuple[PairMinimum, Flags]]] = defaultdict(list)
    for pair in line.problem.od_minimum:
        m, n = pair.origin, pair.destination
        counts = line.may_stop[:, m] & line.may_stop[:, n]
        if pair.period:
            counts &= (latest[:, m] >= pair.period[0]) & (soonest[:, m] < pair.period[1])
            timed[m, n].append((pair, counts))
        if pair.trains > (counts & line.must_stop[:, m] & line.must_stop[:, n]).sum():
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


def _departure_ranges(line: Line) -> tuple[Ints, Ints]:
    """[train, station]: the soonest and the latest that a train can leave, were it to stop."""
    rules = line.problem.rules
    extras = rules.start_extra + rules.stop_extra
    fastest = line.run + line.must_stop * (extras + line.min_dwell)
    slowest = line.run + line.slack + line.may_stop * (extras + line.max_dwell)
    # Of the origin's extras only the start is due, and of this station's only the stop.
    soonest = line.earliest_departure[:, None] + fastest.cumsum(1) - fastest + line.min_dwell
    latest = line.latest_departure[:, None] + slowest.cumsum(1) - slowest + line.max_dwell
    onward = fastest[:, ::-1].cumsum(1)[:, ::-1] - fastest + line.run
    return soonest, np.minimum(latest, line.latest_arrival[:, None] - onward)
