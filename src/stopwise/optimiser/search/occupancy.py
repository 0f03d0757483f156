"""Which minutes of each section and station are taken.

Trains on the line keep their headways, so the minutes that each shadows never overlap, and one
exclusive-or puts a train on or takes it off.
"""

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.minutes import (
    ALL,
    NONE,
    ONE,
    WIDTH,
    Mask,
    Table,
    earliest,
    span,
    toggle,
    toggle_run,
    window,
)
from stopwise.optimiser.search.state import State


@compiled
def occupy(s: State, i: int, row: int, change: int) -> None:
    """Put train i on the line (+1) or take it off (-1), at the times in this row of `calls`."""
    train, fixed = s.trains[i], s.fixed
    departures, leaving, calls = s.departures, s.leaving, s.calls
    departure_shadow, arrival_shadow = s.departure_shadow, s.arrival_shadow
    for m in range(train.origin, train.destination):
        leaves, arrives = calls[row, m].departure, calls[row, m + 1].arrival
        toggle(departures, m, leaves)
        toggle_run(departure_shadow, m, leaves, fixed.departure_headway)
        toggle_run(arrival_shadow, m, arrives, fixed.arrival_headway)
        leaving[m, leaves] = row
    if fixed.track_rules:
        for m in range(train.origin + 1, train.destination):
            call, tracks = calls[row, m], s.stations[m].tracks
            if call.stops and tracks >= 0:
                for minute in range(call.arrival, call.departure + 1):
                    was_full = s.standing[m, minute] >= tracks
                    s.standing[m, minute] += change
                    if was_full != (s.standing[m, minute] >= tracks):
                        toggle(s.full, m, minute)


@inlined
def keeps_headway(shadow: Table, m: int, start: int, headway: int) -> Mask:
    """The minutes from `start` on that are a headway clear of every train, ahead or behind."""
    return ~(window(shadow, m, start) | window(shadow, m, start + headway - 1))


@inlined
def track_free(s: State, m: int, arrives: int, dwell: int) -> Mask:
    """The delays with which a track is free from `arrives` for the whole dwell."""
    free = ALL
    for minute in range(arrives, arrives + dwell + 1):
        free &= ~window(s.full, m, minute)
    return free


@inlined
def may_overtake(s: State, m: int, run: int, slack: int) -> bool:
    """Whether a train could swap places with another in the section, yet keep both headways."""
    station = s.stations[m]
    difference = max(station.slowest - run, run + slack - station.quickest)
    return difference >= s.fixed.departure_headway + s.fixed.arrival_headway


@compiled
def keeps_order(s: State, m: int, leaves: int, run: int, slack: int) -> tuple[Mask, Mask]:
    """The delays that swap places with no train in the section, and those it may slow through."""
    station, arrival_headway = s.stations[m], s.fixed.arrival_headway
    both = s.fixed.departure_headway + arrival_headway
    barred, walls = NONE, NONE
    first, end = leaves - (station.slowest - run), leaves + WIDTH + run - station.quickest
    for start in range(first, end, WIDTH):
        others = window(s.departures, m, start)
        while others:
            other_leaves = start + earliest(others)
            others &= others - ONE
            other_arrives = s.calls[s.leaving[m, other_leaves], m + 1].arrival
            # The delays at which the two would leave, or arrive, in the same minute.
            level_out, level_in = other_leaves - leaves, other_arrives - leaves - run
            if level_in - level_out >= both:
                barred |= span(level_out, level_in - arrival_headway)
            elif level_out - level_in + slack >= both:
                barred |= span(level_in, level_out)
            if slack and level_out - level_in + slack >= both:
                walls |= span(level_in, level_in)
    return ~barred, ~walls
