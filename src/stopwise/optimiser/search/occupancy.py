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
    train.row = row if change > 0 else -1
    for m in range(train.origin, train.destination):
        leaves, arrives = calls[row, m].departure, calls[row, m + 1].arrival
        toggle(departures, m, leaves)
        toggle_run(departure_shadow, m, leaves, fixed.departure_headway)
        toggle_run(arrival_shadow, m, arrives, fixed.arrival_headway)
        leaving[m, leaves] = i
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
    station, barred, walls = s.stations[m], NONE, NONE
    if s.fixed.departure_headway == 0:
        # Trains may then share a minute, which `departures` cannot show.
        for rank in range(station.passing):
            other = s.trains[s.passing[m, rank]]
            if other.row >= 0 and m < other.destination:
                bars, wall = _swaps_with(s, other.row, m, leaves, run, slack)
                barred, walls = barred | bars, walls | wall
        return ~barred, ~walls
    first, end = leaves - (station.slowest - run), leaves + WIDTH + run - station.quickest
    for start in range(first, end, WIDTH):
        others = window(s.departures, m, start)
        while others:
            other = s.trains[s.leaving[m, start + earliest(others)]]
            others &= others - ONE
            bars, wall = _swaps_with(s, other.row, m, leaves, run, slack)
            barred, walls = barred | bars, walls | wall
    return ~barred, ~walls


@inlined
def _swaps_with(s: State, row: int, m: int, leaves: int, run: int, slack: int) -> tuple[Mask, Mask]:
    out_headway, in_headway = s.fixed.departure_headway, s.fixed.arrival_headway
    # The delays at which the two trains would leave, or arrive, in the same minute.
    level_out, level_in = (
        s.calls[row, m].departure - leaves,
        s.calls[row, m + 1].arrival - leaves - run,
    )
    overtakes = span(level_out + max(out_headway, 1), level_in - max(in_headway, 1))
    if level_out - level_in + slack < max(out_headway, 1) + max(in_headway, 1):
        return overtakes, NONE
    passed = level_in + (in_headway == 0)
    overtaken = span(passed, level_out - max(out_headway, 1))
    return overtakes | overtaken, span(passed, passed) if slack else NONE
