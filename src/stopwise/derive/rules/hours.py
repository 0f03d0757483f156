"""Derives the operating day: no place sees a train before its first published one or after its
last.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile
from math import ceil
from typing import Literal

from stopwise.derive.trains.listings import ListedCall
from stopwise.derive.trains.published import PublishedTrain, Stop

LongerDay = int | Literal["any"]  # `service.longer_day`, in minutes
Limits = dict[str, dict[int, int]]  # `arrive_by` and `depart_from` of a train, by station

# No train moves this many minutes, so a row further from the day's ends needs no limit.
_OUT_OF_REACH_MIN = 120


def opening_hours(
    planned: Sequence[PublishedTrain], longer_day: LongerDay
) -> dict[int, dict[str, int]]:
    """Return `opens` and `closes` by station: the planned trains' first and last call there.

    A train keeps the seconds of its calls when it moves. So the hours are narrowed to the minutes
    in which any train's seconds fit, and only a published call may lie outside them.
    """
    if longer_day == "any":
        return {}
    events = defaultdict(list)
    for train in planned:
        for stop in train.stops:
            if stop.position != train.origin:
                events[stop.position].append((stop.arrival, stop.call.arrival_seconds))
            if stop.position != train.destination:
                events[stop.position].append((stop.departure, stop.call.departure_seconds))
    most_seconds = max(seconds for each in events.values() for _, seconds in each)
    hours = {}
    for m, each in events.items():
        times = [60 * minute + seconds for minute, seconds in each]
        opens = ceil((min(times) - min(0, *(seconds for _, seconds in each))) / 60)
        closes = (max(times) - max(0, most_seconds)) // 60
        hours[m] = {
            "opens": max(0, opens - longer_day),
            "closes": max(0, closes + longer_day),
        }
    return hours


def passing_limits(planned: Sequence[PublishedTrain], longer_day: LongerDay) -> dict[str, Limits]:
    """Return, by train id, the limits that keep its timed passes within each place's hours.

    `opens` and `closes` hold only for stops. A row for passing a yard or a junction moves no
    further than the stops on either side of it, so those are limited instead.
    """
    limits: dict[str, Limits] = defaultdict(lambda: {"arrive_by": {}, "depart_from": {}})
    if longer_day == "any":
        return limits
    times: dict[str | None, list[int]] = defaultdict(list)
    for call in (call for train in planned for call in train.listing.calls if not call.fault):
        if call.is_timed:
            times[call.station] += call.true_arrival, call.true_departure
    hours = {station: (min(each), max(each)) for station, each in times.items()}
    for train in planned:
        for start, end, call in _timed_passes(train):
            if not call.is_timed:
                continue
            arrive_by, depart_from = limits[train.id].values()
            first, last = hours[call.station]
            earlier = (call.true_arrival - first) // 60 + longer_day
            later = (last - call.true_departure) // 60 + longer_day
            if earlier < _OUT_OF_REACH_MIN:
                known = depart_from.get(start.position, 0)
                depart_from[start.position] = max(known, start.departure - earlier)
            if later < _OUT_OF_REACH_MIN:
                known = arrive_by.get(end.position, end.arrival + later)
                arrive_by[end.position] = min(known, end.arrival + later)
    return limits


def _timed_passes(train: PublishedTrain) -> Iterator[tuple[Stop, Stop, ListedCall]]:
    """Yield each timed pass that moves with the train, after the two stops of its nearest leg."""
    legs, rows = list(pairwise(train.stops)), train.listing.calls
    for start, end in legs:
        for call in (*(call for _, call in end.passes), *end.other_passes, *end.off_line):
            yield start, end, call
    for leg, beyond, outwards in (
        (legs[0], train.comes_from, rows),
        (legs[-1], train.goes_to, rows[::-1]),
    ):
        for call in () if beyond else takewhile(lambda each: not each.stops, outwards):
            if not call.fault:
                yield *leg, call
