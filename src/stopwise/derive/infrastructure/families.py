"""Finds the trains that repeat at a fixed interval, which must go on doing so."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, pairwise, takewhile

from stopwise.derive.trains.published import PublishedTrain

_HOUR = 60
_LONGEST_INTERVAL = 2 * _HOUR
_CLOCK_FACE = [minutes for minutes in range(1, 121) if _LONGEST_INTERVAL % minutes == 0]
# Passengers do not learn the times of a denser service, and its trains fit an interval by chance.
_SHORTEST_SHARED_INTERVAL = 10
# A family is part of an interval if this many of its trains, and this share, keep it in a row.
_IN_A_ROW, _SHARE_IN_A_ROW = 3, 1 / 3

Family = tuple[str, ...]


def find_families(trains: Sequence[PublishedTrain], class_of: Mapping[str, str]) -> list[Family]:
    """Return the clock-face families, each as its trains' ids in order of departure.

    A family is three or more trains of one class with the same stops and running times, which leave
    at a fixed interval. `trains` must be in order of departure.
    """
    alike: dict[object, dict[int, str]] = defaultdict(dict)
    for train in trains:
        start = train.departure
        times = tuple((s.position, s.arrival - start, s.departure - start) for s in train.stops)
        passes = tuple((m, call.departure) for s in train.stops for m, call in s.passes)
        times += tuple((m, (time or 0) - start, 0) for m, time in passes)
        alike[class_of[train.id], train.route, times].setdefault(start, train.id)
    return [
        tuple(leaving[time] for time in sorted(times))
        for leaving in alike.values()
        for times in _regular(sorted(leaving))
    ]


def _regular(times: list[int]) -> Iterator[set[int]]:
    """Group sorted departure times into sets, each joined by runs of three at a fixed interval."""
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


def join_families(
    trains: Sequence[PublishedTrain], families: Sequence[Family]
) -> tuple[list[Family], list[Family]]:
    """Join the families and single trains that make a regular interval together.

    Returns the new families, and the intervals that no family can keep, since a family's members
    all stop alike and theirs do not.
    """
    by_id = {train.id: train for train in trains}
    unit = {name: (name,) for name in by_id} | {n: family for family in families for n in family}
    patterns: list[set[Family]] = []
    for family in families:
        pattern = {family}
        for row in _regular_rows([by_id[name] for name in family], trains):
            units = Counter(unit[name] for name in row)
            # A few trains of a large family fit some interval by chance.
            part = {
                each
                for each, n in units.items()
                if len(each) == 1 or n >= max(_IN_A_ROW, _SHARE_IN_A_ROW * len(each))
            }
            if family in part:
                pattern |= part
        tied = [other for other in patterns if not other.isdisjoint(pattern)]
        patterns = [other for other in patterns if other not in tied] + [pattern.union(*tied)]

    joined, intervals = [], []
    for pattern in patterns:
        alike: list[list[Family]] = []
        for each in sorted(pattern, key=lambda each: (-len(each), each)):
            for group in alike:
                if not any(by_id[each[0]].differing_stops(by_id[other[0]]) for other in group):
                    group.append(each)
                    break
            else:
                alike.append([each])
        for group in (group for group in alike if len(group[0]) > 1):
            names = {name for each in group for name in each}
            joined.append(tuple(name for name in by_id if name in names))
        if len(alike) > 1:
            names = {name for each in pattern for name in each}
            intervals.append(tuple(name for name in by_id if name in names))
    return joined, intervals


def _regular_rows(
    family: Sequence[PublishedTrain], trains: Sequence[PublishedTrain]
) -> Iterator[list[str]]:
    """Yield each unbroken row of like trains at a fixed interval that has a member of the family.

    They are timed where a like train first stops with the family.
    """
    first = family[0]
    like = [train for train in trains if _is_like(first, train)]
    for m in {next(m for m in train.positions if m in first.positions) for train in like}:
        calls = ((stop, train) for train in (*like, *family) for stop in train.stops[:-1])
        leaving = {stop.departure: train.id for stop, train in calls if stop.position == m}
        own = {s.departure for train in family for s in train.stops[:-1] if s.position == m}
        for interval in (each for each in _CLOCK_FACE if each >= _SHORTEST_SHARED_INTERVAL):
            for start in (time for time in leaving if time - interval not in leaving):
                row = list(takewhile(leaving.__contains__, count(start, interval)))
                if not own.isdisjoint(row):
                    yield [leaving[time] for time in row]


def _is_like(one: PublishedTrain, other: PublishedTrain) -> bool:
    """Return whether two trains give the same service on most of one's way, but for one stop."""
    shared = [m for m in one.positions if m in other.positions]
    return (
        len(shared) > 1
        and 2 * len(shared) > min(len(one.stops), len(other.stops))
        and shared == [m for m in other.positions if m in shared]
        and len(one.differing_stops(other)) <= 1
    )
