"""Separates each train's own delays on the recorded days from those that others passed on.

Every table has a row for each event and a column for each day. What is usual is learnt from the
planning days alone, so that the held-back days say nothing about a plan until they judge it.

A train with hardly any records borrows the days of the train that is most like it. Where the
planning days are few, every train borrows: each day is repeated with the trains running as their
likes did, so that a plan cannot fit the luck of single runs.
"""

import warnings
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from stopwise.delays.events import Events
from stopwise.model.plan import Flags, Floats, Ints
from stopwise.model.recorded import Singles

ABSENT = -8192.0  # the delay of a train on a day without records: too early to hold anything up
FEWEST_OWN_DAYS = 4  # a train with fewer planning days borrows the others
ENOUGH_DAYS = 28  # fewer planning days are repeated, with borrowed runs, until there are as many
_LIKE_SHARE = 0.75  # of a train's sections that its like runs too, stopping alike
_FEWEST_LATE_STOPS = 10  # at a station, to tell how long a late train needs there
_QUICKEST_LINKS = 0.02  # the share of turnarounds, or connections, that shows what they need
_STEPS = 64  # to a minute; delays are rounded to these, so that 32-bit sums are exact


@dataclass(frozen=True)
class OwnDelays:
    """The recorded days of one problem, in the form that any of its timetables can replay."""

    date: Ints  # each column's place in the recorded dates; the repeated days come last
    late: Singles  # as recorded against the published times, with the gaps filled in
    seen: Flags  # where `late` was really recorded, or on a repeated day borrowed
    overrun: Singles  # how much longer than published the train took since its previous event
    release: Singles  # a departure is at least this late: its own late start, or else 0 or less
    usual_dwell: Floats  # by station: the minutes that a late train needs there
    link_minutes: Ints  # by link: the minutes that it really needs

    @classmethod
    def of(cls, events: Events) -> "OwnDelays":
        """Separate the recorded delays of the problem that the events belong to."""
        arrays, recorded = events.arrays, events.arrays.problem.recorded
        assert recorded is not None
        times, planning = events.times(arrays.published), slice(len(recorded.planning))
        late = _as_recorded(events)
        seen = ~np.isnan(late)
        _fill_gaps(events, late, times)
        usual_dwell = np.maximum(arrays.usual_dwell.max(axis=0), 1).astype(float)
        for m, minutes in needed_dwells(events).items():
            usual_dwell[m] = minutes
        link_minutes = _needed_link_minutes(events, late[:, planning], seen[:, planning], times)

        repeats = ceil(ENOUGH_DAYS / len(recorded.planning)) - 1
        days = np.logical_or.reduceat(seen[:, planning], 2 * events.first).sum(axis=1)
        likes = _likes(events, days >= FEWEST_OWN_DAYS, max(repeats, 1))
        running = _Running.of(events, late, times, usual_dwell)
        borrowed = [running.as_likes(events, like, times) for like in likes]
        has_few = np.repeat((days < FEWEST_OWN_DAYS)[events.visits[0]], 2)[:, None]
        late = np.where(has_few & (late == ABSENT), borrowed[0], late)
        late = np.hstack([late, *(each[:, planning] for each in borrowed[:repeats])])
        repeated = (late[:, seen.shape[1] :] > ABSENT) & seen.any(axis=1, keepdims=True)
        date = np.array([*range(len(recorded.dates)), *list(recorded.planning) * repeats])

        overrun, release = _Running.of(events, late, times, usual_dwell)
        # A train that another held would have taken no longer than it usually does.
        held, origins = _held_by_others(events, late, times, link_minutes), 2 * events.first + 1
        free = ~held & (late > ABSENT)
        for table, rows in (overrun, slice(None)), (release, origins):
            usual = _median(np.where(free[rows], table[rows], np.nan)[:, planning])
            table[rows] = np.where(held[rows], np.minimum(table[rows], usual), table[rows])
        overrun[origins] = overrun[origins - 1] = 2 * ABSENT
        return cls(
            date, late, np.hstack([seen, repeated]), overrun, release, usual_dwell, link_minutes
        )


class _Running(NamedTuple):
    """How the trains ran, with the delays that others passed on still in it. See `OwnDelays`."""

    overrun: Singles
    release: Singles

    @classmethod
    def of(cls, events: Events, late: Singles, times: Ints, usual_dwell: Floats) -> "_Running":
        overrun, release = np.diff(late, axis=0, prepend=np.float32(0)), np.minimum(late, 0)
        release[2 * events.first + 1] = late[2 * events.first + 1]
        # A train that left on time was waiting for its time, and may have needed less.
        needed = (usual_dwell[events.visits[1]] - times[1::2] + times[::2])[:, None]
        waited = (late[1::2] <= 0) & events.arrays.published.stops[events.visits][:, None]
        overrun[1::2] = np.where(waited, np.minimum(overrun[1::2], needed), overrun[1::2])
        return cls(overrun, release)

    def as_likes(self, events: Events, like: Ints, times: Ints) -> Singles:
        """Return the delays if each train's legs and stops took as long as those of `like[train]`.

        Where the two stop differently, or the like does not go, it runs as published.
        """
        arrays, (trains, stations) = events.arrays, events.visits
        stops, other = arrays.published.stops, like[trains]
        lent = np.maximum(events.departures(other, stations), 0)  # the like's departure there
        same_stop = arrays.on_route[other, stations] & (
            stops[other, stations] == stops[events.visits]
        )
        same_run = same_stop & (
            arrays.following[other, stations] == arrays.following[events.visits]
        )
        same_run[:-1] &= same_stop[1:]
        # The like's real minutes, less this train's published ones, are this train's overruns.
        planned = np.diff(times, prepend=0)[:, None]
        taken = np.vstack([self.overrun + planned, self.overrun[:1]])
        dwell = taken[lent] - planned[1::2]
        dwell *= (same_stop & arrays.intermediate[other, stations])[:, None]
        run = (taken[lent + 1] - np.roll(planned[::2], -1)) * same_run[:, None]
        ran = self.release[2 * events.first[like] + 1] > ABSENT
        release = np.where(same_stop[:, None], self.release[lent], 0)
        starts_too = (arrays.origin[other] == stations) & (arrays.origin[trains] == stations)
        release = np.where(starts_too[:, None], release, np.minimum(release, 0))
        release[~(stops & (arrays.following >= 0))[events.visits]] = ABSENT

        # Run all trains at once, station by station along their routes.
        late = np.zeros(self.overrun.shape, np.float32)
        late[2 * events.first] = late[2 * events.first + 1] = release[events.first]
        for place in range(1, int(arrays.order.max()) + 1):
            v = (events.first + place)[events.first + place <= events.last]
            late[2 * v] = late[2 * v - 1] + run[v - 1]
            stood = dwell[v] * arrays.intermediate[trains[v], stations[v], None]
            late[2 * v + 1] = np.maximum(late[2 * v] + stood, release[v])
        return np.where(np.repeat(ran[trains], 2, axis=0), late, np.float32(ABSENT))


def _stop_events(events: Events, i: int) -> Ints:
    """Return the departures and arrivals of train i's published stops, in order."""
    visits = np.arange(events.first[i], events.last[i] + 1)
    stops = visits[events.arrays.published.stops[i, events.arrays.routes[i]]]
    return np.column_stack([2 * stops, 2 * stops + 1]).ravel()[1:-1]


def _as_recorded(events: Events) -> Singles:
    problem = events.arrays.problem
    assert problem.recorded is not None
    late = np.full((events.count, len(problem.recorded.dates)), np.nan, np.float32)
    for i, train in enumerate(problem.trains):
        if (own := problem.recorded.minutes_late.get(train.id)) is not None:
            late[_stop_events(events, i)] = own
    return late


def _likes(events: Events, known: Flags, count: int) -> Ints:
    """Return, in `count` rows, other trains for each train to borrow from; or else itself.

    They are well recorded (`known`), and share most of its stops. The first row has the next such
    train in time, the second the one before, and so on outwards.
    """
    arrays = events.arrays
    stops, likes = arrays.published.stops, np.tile(np.arange(len(known)), (count, 1))
    for i, route in enumerate(arrays.routes):
        same_way = arrays.following[:, route[:-1]] == route[1:]
        same = same_way & (stops[:, route[:-1]] == stops[i, route[:-1]])
        alike = known & (same.mean(axis=1) >= _LIKE_SHARE)
        alike[i] = False
        if len(others := np.flatnonzero(alike)):
            at = route[same_way[others].argmax(axis=1)]
            apart = arrays.published.departure[others, at] - arrays.published.departure[i, at]
            rank = np.argsort(np.argsort(apart, kind="stable")) - (apart < 0).sum()
            others = others[np.argsort(np.abs(rank + 0.25), kind="stable")]
            likes[: len(others), i] = others[:count]
    return likes


def _fill_gaps(events: Events, late: Singles, times: Ints) -> None:
    """Fill in the delays that were not recorded, in proportion to the published minutes."""
    for first, last in zip(2 * events.first, 2 * events.last + 2, strict=True):
        own, clock, count = late[first:last], times[first:last], last - first
        known, place = ~np.isnan(own), np.arange(count)[:, None]
        before = np.maximum.accumulate(np.where(known, place, -1))
        after = np.minimum.accumulate(np.where(known, place, count)[::-1])[::-1]
        before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
        before, after = np.clip([before, after], 0, count - 1)
        share = (clock[:, None] - clock[before]) / np.maximum(clock[after] - clock[before], 1)
        start, end = (np.take_along_axis(own, at, axis=0) for at in (before, after))
        own[:] = np.nan_to_num(
            np.rint((start + share * (end - start)) * _STEPS) / _STEPS, nan=ABSENT
        )


def needed_dwells(events: Events) -> dict[int, float]:
    """Return the median dwell of trains that came too late to wait for their time, by station.

    It is of the planning days, and only for the stations where enough trains did so.
    """
    recorded, times = events.arrays.problem.recorded, events.times(events.arrays.published)
    assert recorded is not None
    late, dwell = _as_recorded(events)[:, recorded.planning], (times[1::2] - times[::2])[:, None]
    stood = np.where(late[::2] >= dwell, dwell + late[1::2] - late[::2], np.nan)
    medians = {}
    for m in range(len(events.arrays.problem.stations)):
        here = stood[events.visits[1] == m]
        if len(known := here[~np.isnan(here)]) >= _FEWEST_LATE_STOPS:
            medians[m] = round(float(np.median(known)) * _STEPS) / _STEPS
    return medians


def _needed_link_minutes(events: Events, late: Singles, seen: Flags, times: Ints) -> Ints:
    """Return each link's least minutes, or fewer where the station's quickest really took fewer.

    The rule is what planners allow for. A late train is turned, or met, as quickly as it can be.
    """
    arrives, leaves, least = events.links()
    taken = (times[leaves] - times[arrives])[:, None] + late[leaves] - late[arrives]
    known = seen[arrives] & seen[leaves] & (taken >= 0)
    turns_back = np.isin(arrives // 2, events.last) & np.isin(leaves // 2, events.first)
    kind = 2 * events.visits[1][leaves // 2] + turns_back
    for here in (kind == each for each in np.unique(kind)):
        if len(real := taken[here][known[here]]) >= 1 / _QUICKEST_LINKS:
            least[here] = np.minimum(least[here], ceil(np.quantile(real, _QUICKEST_LINKS)))
    return np.asarray(least)


def _held_by_others(events: Events, late: Singles, times: Ints, link_minutes: Ints) -> Flags:
    """Flag the late events that came as soon after another late train as the rules allow."""
    earlier, later, least = events.precedences(events.arrays.published, link_minutes)
    gap = (times[later] - times[earlier])[:, None] + late[later] - late[earlier]
    binds = (gap >= 0) & (gap <= least[:, None]) & (late[earlier] > 0) & (late[later] > 0)
    held = np.zeros(late.shape, np.bool_)
    np.logical_or.at(held, later, binds)
    return held


def _median(table: Singles) -> Singles:
    """Return each row's median as a column, ignoring NaN. It is 0 for a row of nothing else."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nan_to_num(np.nanmedian(table, axis=1, keepdims=True)))
