"""Which minutes of each section and station are taken.

Each departure and arrival shadows the headway after it. Changed trains keep clear of every train,
so their shadows never overlap and one exclusive-or sets or clears them. Published paths may
conflict with each other, so theirs are counted, in rows of their own.
"""

from stopwise.optimiser.search.bitsets import ONE, WIDTH, earliest, toggle, toggle_run, window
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
    if window(s.departures, q, minute) & ONE:
        s.visits[i, m].same_minute = s.leaving[q, minute]
    else:
        s.visits[i, m].same_minute = -1
        toggle(s.departures, q, minute)
    s.leaving[q, minute] = i


@inlined
def _withdraw(s: State, i: int, m: int, q: int, minute: int) -> None:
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
    for minute in range(start, start + length):
        s.overlaps[2 * q + kind, minute] += change
        if s.overlaps[2 * q + kind, minute] == (change > 0):
            toggle(s.shadows, 4 * q + KEPT + kind, minute)


@inlined
def next_train(s: State, q: int, j: int, minute: int, end: int) -> tuple[int, int]:
    """Steps through the trains that enter section q from `minute` until before `end`.

    Start with j = -1. Returns the next train and its minute, or -1 when there is none.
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
