"""Clock-face families: three or more trains with the same stops and times, at a fixed interval."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from stopwise.derive.published_train import PublishedTrain

_HOUR = 60
_LONGEST_INTERVAL = 2 * _HOUR
_CLOCK_FACE = [minutes for minutes in range(1, 121) if _LONGEST_INTERVAL % minutes == 0]

Family = tuple[str, ...]


def find_families(trains: Sequence[PublishedTrain], class_of: Mapping[str, str]) -> list[Family]:
    """`trains` are in order of departure, and so are each family's."""
    alike: dict[object, dict[int, str]] = defaultdict(dict)
    for train in trains:
        start = train.departure
        times = tuple((s.position, s.arrival - start, s.departure - start) for s in train.stops)
        alike[class_of[train.id], train.route, times].setdefault(start, train.id)
    return [
        tuple(leaving[time] for time in sorted(times))
        for leaving in alike.values()
        for times in _regular(sorted(leaving))
    ]


def _regular(times: list[int]) -> Iterator[set[int]]:
    """Sets of departures that are tied by three in a row at one interval."""
    known, groups = set(times), list[set[int]]()
    for time, following in pairwise(times[:-1]):
        for interval in (*_CLOCK_FACE, following - time):
            row = {time, time + interval, time + 2 * interval}
            if interval <= _LONGEST_INTERVAL and row <= known:
                # A train at the same minute of another hour belongs too, though an hour is missing.
                minutes = {each % _HOUR for each in row} if interval in _CLOCK_FACE else set()
                row |= {each for each in times if each % _HOUR in minutes}
                tied = [group for group in groups if not group.isdisjoint(row)]
                groups = [group for group in groups if group not in tied] + [row.union(*tied)]
                break
    yield from sorted(groups, key=min)
