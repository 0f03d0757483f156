"""Passes delays from event to event, for a block of days at once."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stopwise.model.plan import Ints

Singles = NDArray[np.float32]
BLOCK = 128  # days: few enough for the processor's cache
# The flags of an event, and the rows of the totals.
IS_CALL, IS_START, IS_END = 1, 2, 4
KNOCK_ON, LATENESS, PUNCTUAL, END_DELAY = range(4)


@njit(cache=True, nogil=True)
def event_order(first_wait: Ints, earlier: Ints, flags: Ints, order: Ints, scratch: Ints) -> None:
    """Write a topological order, by depth-first search. `scratch` is three rows of zeros."""
    path, tried, seen, written = scratch[0], scratch[1], scratch[2], 0
    for root in range(len(order)):
        depth = -1 if seen[root] else 0
        path[0], seen[root] = root, 1
        while depth >= 0:
            event = path[depth]
            wait = first_wait[event] + tried[event]
            tried[event] += 1
            if wait > first_wait[event + 1]:
                order[written] = event
                written, depth = written + 1, depth - 1
                continue
            before = earlier[wait] if wait < first_wait[event + 1] else event - 1
            if wait == first_wait[event + 1] and flags[event] & IS_START:
                continue
            if before >= 0 and not seen[before]:
                depth += 1
                path[depth], seen[before] = before, 1


@njit(cache=True, nogil=True, fastmath=True)
def propagate(
    order: Ints,
    flags: Ints,
    reserve: Singles,
    first_wait: Ints,
    earlier: Ints,
    spare: Singles,
    first_primary: Ints,
    day: Ints,
    minutes: Singles,
    punctual_limit: np.float32,
    delay: Singles,
    totals: Singles,
) -> None:
    """Add to `totals[figure, day]`. `delay` is [event + 1, day]; its last row is scratch."""
    zero, own = np.float32(0), delay[-1]
    for event in order:
        late, before, back = delay[event], delay[max(event - 1, 0)], reserve[event]
        for d in range(BLOCK):
            own[d] = before[d] - back
        for k in range(first_primary[event], first_primary[event + 1]):
            own[day[k]] += minutes[k]
        for d in range(BLOCK):
            late[d] = max(own[d], zero)
        for k in range(first_wait[event], first_wait[event + 1]):
            ahead, gap = delay[earlier[k]], spare[k]
            for d in range(BLOCK):
                held = max(ahead[d] - gap - late[d], zero)
                late[d] += held
                totals[KNOCK_ON, d] += held
        if flags[event] & IS_CALL:
            for d in range(BLOCK):
                totals[LATENESS, d] += late[d]
        if flags[event] & (IS_CALL | IS_START):
            for d in range(BLOCK):
                totals[PUNCTUAL, d] += np.float32(late[d] < punctual_limit)
        if flags[event] & IS_END:
            for d in range(BLOCK):
                totals[END_DELAY, d] += late[d]
