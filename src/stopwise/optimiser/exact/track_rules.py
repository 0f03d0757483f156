"""The rules between trains: headways, single track, overtaking, links and families.

Each public function adds one family of rows to a `Formulation`. `traffic` flags the trains that can
get in each other's way.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, compress, product

import numpy as np

from stopwise.arrays import NONE, Section
from stopwise.model.plan import NEVER, Flags, Ints
from stopwise.optimiser.backends.model import ONE, ZERO, Linear, total
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.time_windows import ahead, inherited_on


def headways(f: Formulation, traffic: Flags) -> None:
    """Keep every two free trains a headway apart at both ends of a section (eq. 15–17).

    y(i, j, m) is 1 if train i is ahead of train j from station m to the next:

        d(j, m) − d(i, m) >= departure_headway − M · (1 − y(i, j, m))
        a(j, m+1) − a(i, m+1) >= arrival_headway − M · (1 − y(i, j, m))

    and the same for j ahead of i, with y in place of 1 − y. Each M is the headway plus the latest
    time of the train ahead less the earliest of the train behind. Trains that cannot meet get no
    y, and two trains keep their y through a station where neither can wait for the other. If
    the published paths already conflict, the rows are lifted while both trains are unchanged.
    """
    arrays, windows, known = f.arrays, f.windows, f.known
    reached: dict[tuple[int, int, int], tuple[Linear, int]] = {}  # y and headway, by i, j, station
    for section in arrays.sections:
        m, n = section.start, section.end
        leaving, arriving = arrays.headways(section)
        trains = section.trains[(f.free & traffic)[section.trains]]
        earliest = windows.earliest_departure[trains, m], windows.earliest_arrival[trains, n]
        latest = windows.latest_departure[trains, m], windows.latest_arrival[trains, n]
        started = known.departure[trains, m], known.arrival[trains, n]
        always = ahead(arrays, section, latest, earliest)
        ever = ahead(arrays, section, earliest, latest)
        at_start = ahead(arrays, section, started, started)
        inherited = inherited_on(arrays, section, trains)
        longest_dwell = (windows.may_stop[:, m] * arrays.max_dwell[:, m]).tolist()
        for p, q in np.argwhere(np.triu(~(always | always.T), 1)).tolist():
            i, j = int(trains[p]), int(trains[q])
            if inherited[p, q]:
                y = f.variable(f"y_{i}_{j}_{m}", 0, 1, at_start[p, q])
                exempt = f.both_unchanged(i, j)
                _keep_behind(f, section, i, j, y - exempt)
                _keep_behind(f, section, j, i, ONE - y - exempt)
                continue
            before, wait = reached.pop((i, j, m), (None, 0))
            wait += leaving
            if before is not None and max(longest_dwell[i], longest_dwell[j]) < wait:
                y = before
            else:
                limits = int(not ever[q, p]), int(ever[p, q]), int(at_start[p, q])
                y = f.variable(f"y_{i}_{j}_{m}", *limits)
            reached[i, j, n] = y, arriving
            _keep_behind(f, section, i, j, y)
            _keep_behind(f, section, j, i, ONE - y)
            if before is not None and before is not y:
                _wait_to_be_overtaken(f, i, m, wait, before - y)
                _wait_to_be_overtaken(f, j, m, wait, y - before)


def gaps_between_held_trains(f: Formulation) -> None:
    """Keep the headways to held trains, by putting each free train in one gap g between them.

        Σg s(g) = 1,  Σg first(g) · s(g) <= d(i, m) <= Σg last(g) · s(g),  and so for a(i, m+1)

    That is five rows, however many trains it can meet, and needs no M. A train that is unchanged
    so far has one more choice: to stay so.
    """
    windows, known = f.windows, f.known
    for section in f.arrays.sections:
        m, n = section.start, section.end
        held, free = section.trains[~f.free[section.trains]], section.trains[f.free[section.trains]]
        if not (len(held) and len(free)):
            continue
        held = held[np.lexsort((known.arrival[held, n], known.departure[held, m]))]
        leaving, arriving = f.arrays.headways(section)
        leave = _gaps(known.departure[held, m], leaving)
        arrive = _gaps(known.arrival[held, n], arriving)
        for i in free.tolist():
            leaves = _within(
                leave, windows.earliest_departure[i, m], windows.latest_departure[i, m]
            )
            arrives = _within(arrive, windows.earliest_arrival[i, n], windows.latest_arrival[i, n])
            fits = (leaves[0] <= leaves[1]) & (arrives[0] <= arrives[1])
            fits &= leaves[0] + f.arrays.extreme_runs[0][i, m] <= arrives[1]
            _take_one_gap(f, i, section, leaves[:, fits].tolist(), arrives[:, fits].tolist())


def _keep_behind(f: Formulation, section: Section, first: int, second: int, flag: Linear) -> None:
    """Keep `second` a headway behind `first` at both ends of the section, if `flag` is 1."""
    m, n, (leaving, arriving) = section.start, section.end, f.arrays.headways(section)
    f.require_if("departure_headway", flag, f.d(second, m) - f.d(first, m), leaving)
    f.require_if("arrival_headway", flag, f.a(second, n) - f.a(first, n), arriving)


def _wait_to_be_overtaken(f: Formulation, i: int, m: int, wait: int, overtaken: Linear) -> None:
    """Add a cut: an overtaken train dwells for at least `wait` minutes, its two headways.

    The headway rows imply it, but it needs no big M and so tightens the LP.
    """
    if f.span(overtaken)[1] > 0:
        f.require("overtaken", f.d(i, m) - f.a(i, m) - wait * overtaken, low=0)


def _gaps(times: Ints, headway: int) -> Ints:
    """Return the first and the last free minute of each gap before, between and after `times`."""
    passed, to_come = np.maximum.accumulate(times), np.minimum.accumulate(times[::-1])[::-1]
    return np.array([np.append(-NEVER, passed + headway), np.append(to_come - headway, NEVER)])


def _within(gaps: Ints, earliest: int, latest: int) -> Ints:
    return np.array([np.maximum(gaps[0], earliest), np.minimum(gaps[1], latest)])


def _take_one_gap(
    f: Formulation, i: int, section: Section, leaves: list[list[int]], arrives: list[list[int]]
) -> None:
    """Make train i take one gap on the section, or else keep its published path.

    `leaves` and `arrives` each hold the gaps' first minutes and their last minutes.
    """
    m = section.start
    ends = (f.d(i, m), leaves), (f.a(i, section.end), arrives)
    gaps = range(len(leaves[0]))
    holds = [all(first[g] <= f.value(t) <= last[g] for t, (first, last) in ends) for g in gaps]
    started = next(compress(gaps, holds), None)
    stays = ZERO if started is not None else ONE - f.changed(i)
    only = len(gaps) == 1 and started is not None
    takes = [f.variable(f"s_{i}_{m}_{g}", int(only), 1, g == started) for g in gaps]
    f.require("one_gap", total(takes) + stays, 1, 1)
    for time, (first, last) in ends:
        (earliest, latest), kept = f.span(time), time - f.value(time) * stays
        if any(minute > earliest for minute in first):
            f.require("gap", kept - total(first[g] * takes[g] for g in gaps), low=0)
        if any(minute < latest for minute in last):
            f.require("gap", kept - total(last[g] * takes[g] for g in gaps), high=0)


def single_track(f: Formulation, traffic: Flags) -> None:
    """Keep opposite trains from meeting on single track.

    For i from m to n and j back, d(j, n) − a(i, n) >= margin or d(i, m) − a(j, m) >= margin.
    """
    sections, windows = f.arrays.sections, f.windows
    for k, section in enumerate(sections):
        if section.opposite < k:
            continue
        m, n, margin = section.start, section.end, section.margin
        down, up = (
            each.trains[traffic[each.trains]] for each in (section, sections[section.opposite])
        )
        meet = windows.earliest_departure[up, n] - windows.latest_arrival[down, n, None] < margin
        meet &= windows.earliest_departure[down, m, None] - windows.latest_arrival[up, m] < margin
        for p, q in np.argwhere(meet).tolist():
            i, j = int(down[p]), int(up[q])
            first, second = f.d(j, n) - f.a(i, n) - margin, f.d(i, m) - f.a(j, m) - margin
            _either(f, f"single_track_{i}_{j}_{m}", i, j, [first], [second])


def overtaking(f: Formulation, traffic: Flags) -> None:
    """Make trains leave in the order of their arrival at stations that allow no overtaking.

    That is, a(j, m) − a(i, m) and d(j, m) − d(i, m) do not have opposite signs.
    """
    arrays, windows = f.arrays, f.windows
    for m, station in enumerate(arrays.problem.stations):
        tracks = defaultdict(list)
        barred = arrays.intermediate[:, m] & traffic & (not station.overtaking)
        for i in np.flatnonzero(barred).tolist():
            before = arrays.routes[i][arrays.order[i, m] - 1]
            tracks[arrays.section[i, before], arrays.section[i, m]].append(i)
        comes, goes = windows.earliest_arrival[:, m], windows.latest_departure[:, m]
        for i, j in (pair for trains in tracks.values() for pair in combinations(trains, 2)):
            if comes[i] < goes[j] and comes[j] < goes[i]:
                later = [f.a(j, m) - f.a(i, m), f.d(j, m) - f.d(i, m)]
                _either(f, f"overtaking_{i}_{j}_{m}", i, j, later, [-1 * gap for gap in later])


def links(f: Formulation) -> None:
    """Keep the time of each turnaround and connection: least <= d(j, n) − a(i, m) <= most."""
    for i, m, j, n, least, most in f.arrays.links:
        f.require("links", f.d(j, n) - f.a(i, m), least, most if most < NEVER else np.inf)


def families(f: Formulation) -> None:
    """Make all trains of a clock-face family stop alike and move by the same minutes.

    That is, x(i, m), a(i, m) − published and d(i, m) − published are each equal for all members.
    """
    arrays, was = f.arrays, f.arrays.published
    for family, m in product(arrays.families, range(len(arrays.problem.stations))):
        arriving = [i for i in family if arrays.order[i, m] > 0]
        leaving = [i for i in family if arrays.following[i, m] != NONE]
        for members, time, published in (arriving, f.a, was.arrival), (leaving, f.d, was.departure):
            for i in members[1:]:
                lag = int(published[i, m] - published[members[0], m])
                f.require("families", time(i, m) - time(members[0], m), lag, lag)
                if arrays.may_stop[i, m] and not arrays.must_stop[i, m]:
                    f.require("families", f.x(i, m) - f.x(members[0], m), 0, 0)


def _either(
    f: Formulation, name: str, i: int, j: int, first: Sequence[Linear], second: Sequence[Linear]
) -> None:
    """Require all of `first`, or all of `second`, to be >= 0, unless i and j are unchanged."""
    if f.free[i] or f.free[j]:
        takes_first = f.variable(name, 0, 1, all(f.value(amount) >= 0 for amount in first))
        exempt = f.both_unchanged(i, j)
        for flag, amounts in (takes_first, first), (ONE - takes_first, second):
            for amount in amounts:
                f.require_if(name, flag - exempt, amount, 0)
