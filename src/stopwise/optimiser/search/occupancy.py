"""Which minutes of each section and station are taken, and when another train can pass.

Each departure and arrival casts a "shadow" over the headway after it. Changed trains keep clear of
every train, so their shadows never overlap, and one exclusive-or sets or clears them. Published
paths may conflict with each other, so their shadows are counted, in rows of their own.

The hard rules between trains are answered as masks, in which bit d stands for passing a point d
minutes after the time given. A "wall" is a minute that a train cannot wait through, because another
would have to pass it. With `kept`, the train is on its published path, and need only keep clear of
changed trains.
"""

from stopwise.optimiser.search.bitsets import (
    ALL,
    NONE,
    ONE,
    WIDTH,
    Mask,
    earliest,
    span,
    toggle,
    toggle_run,
    window,
)
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import State

LEAVING, ARRIVING = 0, 1  # the kinds of shadow
KEPT = 2  # added to the kind, for trains on their published path


@compiled
def occupy(s: State, i: int, row: int, change: int) -> None:
    """Put train i on the track (+1) or take it off (-1), on the path in this row of `calls`."""
    train, calls = s.trains[i], s.calls
    train.row = row if change > 0 else -1
    for k in range(train.last):
        m, n = s.routes[i, k], s.routes[i, k + 1]
        q, leaves, arrives = s.visits[i, m].section, calls[row, m].departure, calls[row, n].arrival
        section = s.sections[q]
        if change > 0:
            _enter(s, i, m, q, leaves)
        else:
            _withdraw(s, i, m, q, leaves)
        if train.holds_changed:
            toggle_run(s.shadows, 4 * q + LEAVING, leaves, section.departure_headway)
            toggle_run(s.shadows, 4 * q + ARRIVING, arrives, section.arrival_headway)
        else:
            _overlap(s, q, LEAVING, leaves, section.departure_headway, change)
            _overlap(s, q, ARRIVING, arrives, section.arrival_headway, change)
    if s.constants.track_rules:
        for k in range(1, train.last):
            m = s.routes[i, k]
            call, tracks = calls[row, m], s.stations[m].tracks
            if call.stops and tracks >= 0:
                for minute in range(call.arrival, call.departure + 1):
                    was_full = s.standing[m, minute] >= tracks
                    s.standing[m, minute] += change
                    if was_full != (s.standing[m, minute] >= tracks):
                        toggle(s.full, m, minute)


@inlined
def _enter(s: State, i: int, m: int, q: int, minute: int) -> None:
    """Record that train i enters section q from station m in this minute."""
    if window(s.departures, q, minute) & ONE:
        s.visits[i, m].same_minute = s.leaving[q, minute]
    else:
        s.visits[i, m].same_minute = -1
        toggle(s.departures, q, minute)
    s.leaving[q, minute] = i


@inlined
def _withdraw(s: State, i: int, m: int, q: int, minute: int) -> None:
    """Delete the record that train i enters section q from station m in this minute."""
    after, j = s.visits[i, m].same_minute, s.leaving[q, minute]
    if j != i:
        while s.visits[j, m].same_minute != i:
            j = s.visits[j, m].same_minute
        s.visits[j, m].same_minute = after
    elif after >= 0:
        s.leaving[q, minute] = after
    else:
        toggle(s.departures, q, minute)


@inlined
def _overlap(s: State, q: int, kind: int, start: int, length: int, change: int) -> None:
    """Add (+1) or remove (-1) the shadow of a train on its published path."""
    for minute in range(start, start + length):
        s.overlaps[2 * q + kind, minute] += change
        if s.overlaps[2 * q + kind, minute] == (change > 0):
            toggle(s.shadows, 4 * q + KEPT + kind, minute)


@inlined
def next_train(s: State, q: int, j: int, minute: int, end: int) -> tuple[int, int]:
    """Return the train after j that enters section q before `end`, and its minute.

    To iterate, start with j = -1 and the first minute, and pass each result back in. The train is
    -1 when there are no more.
    """
    if j >= 0:
        j = s.visits[j, s.sections[q].start].same_minute
        if j >= 0:
            return j, minute
        minute += 1
    while minute < end:
        entering = window(s.departures, q, minute)
        if entering:
            minute += earliest(entering)
            return (s.leaving[q, minute] if minute < end else -1), minute
        minute += WIDTH
    return -1, minute


@inlined
def section_clear(
    s: State, i: int, m: int, leaves: int, run: int, slack: int, kept: bool
) -> tuple[Mask, Mask, Mask]:
    """Return masks of the delays at which train i may leave station m, slow down, and arrive.

    At no delay it leaves at `leaves` and takes `run` minutes. It may take up to `slack` more.
    """
    visit = s.visits[i, m]
    q, section = visit.section, s.sections[visit.section]
    out_headway, in_headway = section.departure_headway, section.arrival_headway
    enter = _keeps_headway(s, 4 * q + LEAVING, leaves, out_headway)
    arrive = _keeps_headway(s, 4 * q + ARRIVING, leaves + run, in_headway)
    if s.constants.has_paths and not kept:
        enter &= _keeps_headway(s, 4 * q + KEPT + LEAVING, leaves, out_headway)
        arrive &= _keeps_headway(s, 4 * q + KEPT + ARRIVING, leaves + run, in_headway)
    walls = NONE
    # Only then could it swap places with another train, yet keep both headways.
    if max(section.slowest - run, run + slack - section.quickest) >= out_headway + in_headway:
        barred, walls = _order_in_section(s, q, leaves, run, slack, kept)
        enter &= ~barred
    if section.opposite >= 0:
        barred, more_walls = _single_track(s, q, leaves, run, kept)
        enter, walls = enter & ~barred, walls | more_walls
    if visit.tied:
        may_leave, may_arrive = _ties(s, i, q, leaves, run)
        enter, arrive = enter & may_leave, arrive & may_arrive
    return enter, ~walls, arrive


@compiled
def station_clear(
    s: State, i: int, m: int, arrives: int, dwell: int, room: int, stops: bool, kept: bool
) -> tuple[Mask, Mask]:
    """Return masks of the delays at which train i may reach station m, and may wait there.

    At no delay it arrives at `arrives` and stands for `dwell` minutes. It may stand up to `room`
    more.
    """
    station, barred, walls = s.stations[m], NONE, NONE
    if stops and station.tracks >= 0:
        for minute in range(arrives, arrives + dwell + 1):
            barred |= window(s.full, m, minute)
        walls = window(s.full, m, arrives + dwell)
    if not station.overtaking:
        visit = s.visits[i, m]
        before = s.routes[i, visit.order - 1]
        end = arrives + dwell + WIDTH + station.longest_dwell
        j, minute = next_train(s, visit.section, -1, arrives, end)
        while j >= 0:
            other = s.trains[j]
            same_tracks = s.visits[j, before].section == s.visits[i, before].section
            if same_tracks and (other.holds_changed or not kept):
                level_in = s.calls[other.row, m].arrival - arrives
                bars, wall = _swaps(level_in, minute - arrives - dwell, 0, 0, room)
                barred, walls = barred | bars, walls | wall
            j, minute = next_train(s, visit.section, j, minute, end)
    return ~barred, ~walls


@compiled
def fits(s: State, i: int, row: int, kept: bool) -> bool:
    """Return whether train i's path in this row of `calls` is clear of the trains on the track."""
    for k in range(s.trains[i].last):
        m = s.routes[i, k]
        call, run = s.calls[row, m], s.calls[row, s.routes[i, k + 1]].arrival
        enter, _, arrive = section_clear(s, i, m, call.departure, run - call.departure, 0, kept)
        if s.visits[i, m].limited:
            dwell = call.departure - call.arrival
            enter &= station_clear(s, i, m, call.arrival, dwell, 0, call.stops, kept)[0]
        if not enter & arrive & ONE:
            return False
    return True


@inlined
def _keeps_headway(s: State, shadow: int, start: int, headway: int) -> Mask:
    """Return the delays after `start` that are a headway clear of every train, ahead or behind."""
    return ~(window(s.shadows, shadow, start) | window(s.shadows, shadow, start + headway - 1))


@compiled
def _order_in_section(
    s: State, q: int, leaves: int, run: int, slack: int, kept: bool
) -> tuple[Mask, Mask]:
    """Return the delays at which a train would swap places with one in section q, and the walls."""
    section, barred, walls = s.sections[q], NONE, NONE
    end = leaves + WIDTH + run - section.quickest
    j, minute = next_train(s, q, -1, leaves - (section.slowest - run), end)
    while j >= 0:
        other = s.trains[j]
        if other.holds_changed or not kept:
            level_in = s.calls[other.row, section.end].arrival - leaves - run
            out_headway, in_headway = section.departure_headway, section.arrival_headway
            bars, wall = _swaps(minute - leaves, level_in, out_headway, in_headway, slack)
            barred, walls = barred | bars, walls | wall
        j, minute = next_train(s, q, j, minute, end)
    return barred, walls


@inlined
def _swaps(
    level_first: int, level_then: int, first_headway: int, then_headway: int, room: int
) -> tuple[Mask, Mask]:
    """Return the delays at which two trains swap places between two points, and the wall.

    `level_first` and `level_then` are the delays at which the train would be level with the other
    at each point. It may lose up to `room` minutes between them.
    """
    first_gap, then_gap = max(first_headway, 1), max(then_headway, 1)
    overtakes = span(level_first + first_gap, level_then - then_gap)
    if level_first - level_then + room < first_gap + then_gap:
        return overtakes, NONE
    passed = level_then + (then_headway == 0)
    overtaken = span(passed, level_first - first_gap)
    return overtakes | overtaken, span(passed, passed) if room else NONE


@compiled
def _single_track(s: State, q: int, leaves: int, run: int, kept: bool) -> tuple[Mask, Mask]:
    """Return the delays at which a train would meet an oncoming one in section q, and the walls."""
    section, barred, walls = s.sections[q], NONE, NONE
    opposite, margin = section.opposite, section.margin
    end = leaves + run + WIDTH + margin
    j, minute = next_train(s, opposite, -1, leaves - margin - s.sections[opposite].slowest, end)
    while j >= 0:
        other = s.trains[j]
        if other.holds_changed or not kept:
            too_late = minute - margin - leaves - run + 1
            gone = s.calls[other.row, section.start].arrival + margin - leaves
            barred, walls = barred | span(too_late, gone - 1), walls | span(too_late, too_late)
        j, minute = next_train(s, opposite, j, minute, end)
    return barred, walls


@compiled
def _ties(s: State, i: int, q: int, leaves: int, run: int) -> tuple[Mask, Mask]:
    """Return the delays at which train i keeps its links and its stops' limits on section q.

    The first mask is for leaving the section's start, and the second for reaching its end.
    """
    train, section, may_leave, may_arrive = s.trains[i], s.sections[q], ALL, ALL
    start, end, arrives = s.stop_rules[i, section.start], s.stop_rules[i, section.end], leaves + run
    if s.visits[i, section.start].stops:
        may_leave = span(start.depart_from - leaves, start.closes - leaves)
    if s.visits[i, section.end].stops:
        may_arrive = span(end.opens - arrives, end.arrive_by - arrives)
    for n in range(train.first_link, train.end_link):
        link = s.links[n]
        row = s.trains[link.other].row
        if row < 0 or link.station != (section.start if link.leaves else section.end):
            continue
        other = s.calls[row, link.other_station]
        if link.leaves:
            level = other.arrival - leaves
            may_leave &= span(level + link.least, level + link.most)
        else:
            level = other.departure - arrives
            may_arrive &= span(level + link.least, level + link.most)
    return may_leave, may_arrive
