"""The hard rules between trains, each as the delays with which one train keeps it.

Bit d of a mask stands for passing a point d minutes after the time given. With `kept`, the train is
on its published path, and need only keep clear of changed trains.
"""

from stopwise.optimiser.search.bitsets import ALL, NONE, ONE, WIDTH, Mask, span, window
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.occupancy import ARRIVING, KEPT, LEAVING, next_train
from stopwise.optimiser.search.state import State


@inlined
def section_clear(
    s: State, i: int, m: int, leaves: int, run: int, slack: int, kept: bool
) -> tuple[Mask, Mask, Mask]:
    """The delays with which train i may leave station m, may slow through, and may arrive."""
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
    if visit.linked:
        may_leave, may_arrive = _links(s, i, q, leaves, run)
        enter, arrive = enter & may_leave, arrive & may_arrive
    return enter, ~walls, arrive


@compiled
def station_clear(
    s: State, i: int, m: int, arrives: int, dwell: int, room: int, stops: bool, kept: bool
) -> tuple[Mask, Mask]:
    """The delays with which train i may reach station m, and those that it may wait through."""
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
    """Whether the path in this row is clear of the trains on the track."""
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
    """A headway clear of every train, ahead or behind."""
    return ~(window(s.shadows, shadow, start) | window(s.shadows, shadow, start + headway - 1))


@compiled
def _order_in_section(
    s: State, q: int, leaves: int, run: int, slack: int, kept: bool
) -> tuple[Mask, Mask]:
    """The delays that swap places with a train in the section, and those it cannot slow through."""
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
    """The levels are the delays at which two trains would pass each of two points together."""
    first_gap, then_gap = max(first_headway, 1), max(then_headway, 1)
    overtakes = span(level_first + first_gap, level_then - then_gap)
    if level_first - level_then + room < first_gap + then_gap:
        return overtakes, NONE
    passed = level_then + (then_headway == 0)
    overtaken = span(passed, level_first - first_gap)
    return overtakes | overtaken, span(passed, passed) if room else NONE


@compiled
def _single_track(s: State, q: int, leaves: int, run: int, kept: bool) -> tuple[Mask, Mask]:
    """The delays that meet a train from the other direction, and those it cannot slow through."""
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
def _links(s: State, i: int, q: int, leaves: int, run: int) -> tuple[Mask, Mask]:
    """The delays with which train i keeps its links at the section's start, and at its end."""
    train, section, may_leave, may_arrive = s.trains[i], s.sections[q], ALL, ALL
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
            level = other.departure - leaves - run
            may_arrive &= span(level + link.least, level + link.most)
    return may_leave, may_arrive
