"""The rules on a timetable's times while every stop, and the order of the trains, is kept.

Each is then a limit on one time or on the difference of two. That makes re-timing a linear
programme, and lets all its times be rounded at one threshold without breaking a rule.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stopwise.arrays import NONE
from stopwise.delays.events import Events
from stopwise.model.plan import NEVER, Flags, Ints, Plan

Gap = tuple[Ints, Ints, Ints | int, Ints | int]  # earlier events, later events, least, most


@dataclass(frozen=True)
class TimeRules:
    """The rules that can bind while no event moves further than a given number of minutes."""

    variable: Ints  # by event; those that must move alike share one
    earliest: Ints  # by event
    latest: Ints
    gaps: Ints  # the rows of `Gap`, with a column for each
    held: Flags  # by train: it keeps a rule only by being unchanged, so it cannot move

    @classmethod
    def of(cls, events: Events, plan: Plan, reach: int) -> "TimeRules":
        """Return the rules around a valid plan, for moves of up to `reach` minutes."""
        times, train = events.times(plan), np.repeat(events.visits[0], 2)
        parts = (
            *_own_gaps(events, plan),
            *_section_gaps(events, times, 2 * reach),
            *_station_gaps(events, plan, times),
        )
        gaps = np.hstack([np.array(np.broadcast_arrays(*part), np.int64) for part in parts])
        gap = times[gaps[1]] - times[gaps[0]]
        spare = np.minimum(gap - gaps[2], gaps[3] - gap)
        held = events.arrays.fixed.copy()
        held[train[gaps[:2, spare < 0]]] = True
        for family in events.arrays.families:
            held[family] = held[family].any()
        earliest, latest = _windows(events, plan, times)
        return cls(_variables(events, plan), earliest, latest, gaps[:, spare < 2 * reach], held)


def _variables(events: Events, plan: Plan) -> Ints:
    """Number the events. A passing time's two share a number, as do a family's like times."""
    arrays, (trains, stations) = events.arrays, events.visits
    single = 2 * np.flatnonzero(~(plan.stops & arrays.intermediate)[events.visits])
    leader = np.arange(len(arrays.origin))
    for family in arrays.families:
        leader[family] = family[0]
    real = np.setdiff1d(np.arange(events.count), [2 * events.first, 2 * events.last + 1])
    key = (leader[trains[real // 2]] * arrays.run.shape[1] + stations[real // 2]) * 2 + real % 2
    _, first, alike = np.unique(key, return_index=True, return_inverse=True)
    ends = np.append(single, real), np.append(single + 1, real[first[alike]])
    ties = coo_array((np.ones(len(ends[0])), ends), shape=(events.count, events.count))
    return np.asarray(connected_components(ties, directed=False)[1], np.int64)


def _windows(events: Events, plan: Plan, times: Ints) -> tuple[Ints, Ints]:
    """Return each event's earliest and latest time."""
    arrays, stops = events.arrays, np.repeat(plan.stops[events.visits], 2)
    earliest = np.where(stops, events.times(Plan(plan.stops, arrays.opens, arrays.depart_from)), 0)
    latest = np.where(stops, events.times(Plan(plan.stops, arrays.arrive_by, arrays.closes)), NEVER)
    starts, ends = 2 * events.first, 2 * events.last
    for at in starts, starts + 1:
        earliest[at], latest[at] = arrays.earliest_departure, arrays.latest_departure
    for at in ends, ends + 1:
        earliest[at], latest[at] = arrays.earliest_arrival, arrays.latest_arrival
    for m, _, rules, trains in arrays.services:
        calls = events.departures(np.flatnonzero(trains & plan.stops[:, m]), m)
        if len(calls) and rules.first_by is not None:
            first = calls[times[calls].argmin()]
            latest[first] = min(latest[first], rules.first_by)
        if len(calls) and rules.last_from is not None:
            last = calls[times[calls].argmax()]
            earliest[last] = max(earliest[last], rules.last_from)
    for m, n, _, period in arrays.problem.od_minimum:
        if period:
            calls = events.departures(np.flatnonzero(arrays.direct_trains(plan.stops, m, n)), m)
            calls = calls[(period[0] <= times[calls]) & (times[calls] < period[1])]
            earliest[calls] = np.maximum(earliest[calls], period[0])
            latest[calls] = np.minimum(latest[calls], period[1] - 1)
    return earliest, latest


def _own_gaps(events: Events, plan: Plan) -> Iterator[Gap]:
    """Yield the limits on running times and dwells, and those of links."""
    arrays, visits = events.arrays, events.visits
    runs = np.flatnonzero(arrays.following[visits] != NONE)
    quickest = (arrays.run + arrays.extras(plan.stops))[visits][runs]
    yield 2 * runs + 1, 2 * runs + 2, quickest, quickest + arrays.slack[visits][runs]
    stops = np.flatnonzero((plan.stops & arrays.intermediate)[visits])
    yield 2 * stops, 2 * stops + 1, arrays.min_dwell[visits][stops], arrays.max_dwell[visits][stops]
    first, m, later, n, least, most = np.array(arrays.links, np.int64).reshape(-1, 6).T
    yield events.departures(first, m) - 1, events.departures(later, n), least, most


def _section_gaps(events: Events, times: Ints, near: int) -> Iterator[Gap]:
    """Yield the headways and the margins on single track, for trains within `near` min of them."""
    arrays, section = events.arrays, events.arrays.section[events.visits]
    runs = np.flatnonzero(section != NONE)
    leaves, arrives, section = 2 * runs + 1, 2 * runs + 2, section[runs]
    leaving, arriving, opposite, margin = np.array(
        [(*arrays.headways(each), each.opposite, each.margin) for each in arrays.sections]
    )[section].T
    track = np.where(opposite == NONE, section, np.minimum(section, opposite))
    clear = times[arrives] + np.maximum.reduce([leaving, arriving, margin]) + near
    for ahead, behind in _close_pairs(track, times[leaves], clear):
        meet = section[ahead] != section[behind]
        yield arrives[ahead[meet]], leaves[behind[meet]], margin[ahead[meet]], NEVER
        ahead, behind = ahead[~meet], behind[~meet]
        yield leaves[ahead], leaves[behind], leaving[ahead], NEVER
        yield arrives[ahead], arrives[behind], arriving[ahead], NEVER


def _station_gaps(events: Events, plan: Plan, times: Ints) -> Iterator[Gap]:
    """Yield the bans on overtaking, the turns on each station's tracks, and the longest waits."""
    arrays, (_, at) = events.arrays, events.visits
    stations, between = arrays.problem.stations, arrays.intermediate[events.visits]
    barred = np.flatnonzero(between & ~np.array([each.overtaking for each in stations])[at])
    section = arrays.section[events.visits]
    way = section[barred - 1] * len(arrays.sections) + section[barred]
    for ahead, behind in _close_pairs(way, times[2 * barred], times[2 * barred + 1] + 1):
        yield 2 * barred[ahead] + 1, 2 * barred[behind] + 1, 0, NEVER

    for m, station in enumerate(stations):
        stays = np.flatnonzero(between & plan.stops[events.visits] & (at == m))
        if station.tracks:
            # Each train takes the track that has been free for longest.
            stays = stays[np.argsort(times[2 * stays], kind="stable")].tolist()
            standing, turns = stays[: station.tracks], []
            for stay in stays[station.tracks :]:
                gone = min(standing, key=lambda each: times[2 * each + 1])
                standing[standing.index(gone)] = stay
                turns.append((2 * gone + 1, 2 * stay))
            left, comes = np.array(turns, np.int64).reshape(-1, 2).T
            yield left, comes, 1, NEVER
    for m, _, rules, trains in arrays.services:
        if rules.max_wait is not None:
            calls = events.departures(np.flatnonzero(trains & plan.stops[:, m]), m)
            calls = calls[np.argsort(times[calls], kind="stable")]
            yield calls[:-1], calls[1:], -NEVER, rules.max_wait


def _close_pairs(group: Ints, begins: Ints, ends: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield the pairs of one group in which the later begins before the earlier ends."""
    order = np.lexsort((ends, begins, group))
    for apart in count(1):
        ahead, behind = order[:-apart], order[apart:]
        close = (group[ahead] == group[behind]) & (begins[behind] < ends[ahead])
        if not close.any():
            return
        yield ahead[close], behind[close]
