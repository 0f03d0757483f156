"""Writes a train's trial path without regard to other trains: fastest, nudged, or its family's.

A "wait" is time beyond the least: a longer dwell, or a slower run. In `State.waits`, entry 2k is
the wait at place k of the route, and entry 2k + 1 the wait on the section after it.
"""

from typing import Any

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import State, between, happens

_TRIES = 6
_UNSET = -(2**30)


@compiled
def copy_path(s: State, i: int, source: Any, source_row: int, target: Any, target_row: int) -> None:
    """Copy train i's path from a row of one table of calls to a row of another."""
    for k in range(s.trains[i].last + 1):
        m = s.routes[i, k]
        target[target_row, m] = source[source_row, m]


@inlined
def is_published(s: State, i: int, row: int) -> bool:
    """Return whether this row of `calls` is train i's published path, and the train may keep it."""
    if not s.trains[i].may_keep:
        return False
    for k in range(s.trains[i].last + 1):
        m = s.routes[i, k]
        now, was = s.calls[row, m], s.published[i, m]
        if now.arrival != was.arrival or now.departure != was.departure or now.stops != was.stops:
            return False
    return True


@compiled
def write_path(s: State, i: int, time: int, waiting: bool) -> None:
    """Write a trial path on which train i leaves at `time`, and is as fast as its stops allow.

    With `waiting`, it also takes the minutes in `State.waits`.
    """
    constants, row = s.constants, len(s.trains) + i
    for k in range(s.trains[i].last + 1):
        m = s.routes[i, k]
        visit, call = s.visits[i, m], s.calls[row, m]
        call.stops = visit.stops
        call.arrival = time + constants.stop_extra * (visit.stops and k > 0)
        call.departure = call.arrival + visit.min_dwell * visit.stops + waiting * s.waits[2 * k]
        time = call.departure + visit.run + constants.start_extra * visit.stops
        time += waiting * s.waits[2 * k + 1]


@compiled
def aim_near(s: State, i: int, nudges: int, wanted_at: int) -> int:
    """Write a target path for train i as its trial path, and return the target's departure.

    The target has the train's new stops and its current waits, changed by `nudges` random nudges.
    If `wanted_at` is a station, the target instead tries to leave there at `now.wanted_time`.
    """
    train, row = s.trains[i], len(s.trains) + i
    _read_waits(s, i)
    leaves = s.calls[i, train.origin].departure
    write_path(s, i, leaves, True)
    # New stops move what lies before them, or after, or both: one station keeps its time.
    anchor = s.routes[i, between(s, 0, train.last)]
    leaves += s.calls[i, anchor].departure - s.calls[row, anchor].departure
    if wanted_at >= 0 and s.visits[i, wanted_at].order >= 0:
        leaves = s.calls[i, train.origin].departure
        later = s.now.wanted_time - s.calls[row, wanted_at].departure
        split, end = min(2 * s.visits[i, wanted_at].order + 1, 2 * train.last), 2 * train.last
        leaves += _spread(s, i, 1, split, later)
        if happens(s, 0.5):  # and still arrive as before
            _spread(s, i, split, end, -later)
    else:
        for _ in range(nudges):
            leaves += _move_wait(s, i)
    leaves = min(max(leaves, train.earliest_departure), train.latest_departure)
    write_path(s, i, leaves, True)
    return leaves


@inlined
def _read_waits(s: State, i: int) -> None:
    """Fill `State.waits` from train i's current path."""
    constants, last = s.constants, s.trains[i].last
    for k in range(last):
        m = s.routes[i, k]
        visit, call, following = s.visits[i, m], s.calls[i, m], s.calls[i, s.routes[i, k + 1]]
        longer = call.departure - call.arrival - visit.min_dwell
        s.waits[2 * k] = max(longer, 0) * visit.stops
        slower = following.arrival - call.departure - visit.run
        slower -= constants.start_extra * call.stops + constants.stop_extra * following.stops
        s.waits[2 * k + 1] = min(max(slower, 0), visit.slack)
    s.waits[2 * last], s.waits[2 * last + 1] = 0, 0


@inlined
def _move_wait(s: State, i: int) -> int:
    """Move a few minutes between two waits or ends of the journey; return the departure's shift."""
    end, minutes = 2 * s.trains[i].last, 1
    while happens(s, parameters.NUDGE_FURTHER):
        minutes += 1
    if happens(s, parameters.NUDGE_WHOLE):
        return minutes * (2 * between(s, 0, 1) - 1)
    giver, taker = end * between(s, 0, 1), end * between(s, 0, 1)
    if happens(s, parameters.NUDGE_FROM_A_WAIT):
        seen = 0
        for k in range(1, end):
            seen += s.waits[k] > 0
            if s.waits[k] > 0 and between(s, 1, seen) == 1:
                giver = k
    if 0 < giver < end:
        minutes = min(minutes, s.waits[giver])
        s.waits[giver] -= minutes
    if giver in (0, end) or happens(s, parameters.NUDGE_TO_A_WAIT):
        for _ in range(_TRIES):
            k = between(s, 1, end - 1)
            if s.waits[k] + minutes <= _room(s, i, k):
                taker = k
                s.waits[k] += minutes
                break
    return minutes * (int(taker == 0) - int(giver == 0))


@compiled
def _spread(s: State, i: int, first: int, end: int, minutes: int) -> int:
    """Add minutes to the waits from `first` to before `end`, and return what does not fit.

    It starts at a random one of them. Negative minutes shorten the waits.
    """
    start = between(s, 0, max(end - first - 1, 0))
    for n in range(end - first):
        k = first + (start + n) % (end - first)
        added = min(max(minutes, -s.waits[k]), _room(s, i, k) - s.waits[k])
        s.waits[k], minutes = s.waits[k] + added, minutes - added
    return minutes


@inlined
def _room(s: State, i: int, k: int) -> int:
    """Return the most minutes that train i may spend in wait k."""
    visit = s.visits[i, s.routes[i, k // 2]]
    return visit.slack if k % 2 else visit.spare_dwell * visit.stops


@compiled
def follow_leader(s: State, leader: int) -> bool:
    """Write trial paths that shift a family's members from their published times like the leader.

    Where a member runs without the leader, it keeps the shift from the last station that they
    shared. Return False if a member would break its own rules.
    """
    train, rows = s.trains[leader], len(s.trains)
    for c in range(train.first_member, train.end_member):
        i = s.members[c].train
        for k in range(s.trains[i].last + 1):
            offset = s.offsets[s.routes[i, k]]
            offset.arrival, offset.departure = _UNSET, _UNSET
    off = (
        s.calls[rows + leader, train.origin].departure - s.published[leader, train.origin].departure
    )
    for c in range(train.first_member, train.end_member):
        i = s.members[c].train
        last, carried = s.trains[i].last, off
        for k in range(last + 1):
            m = s.routes[i, k]
            call, was, offset = s.calls[rows + i, m], s.published[i, m], s.offsets[m]
            if k and offset.arrival == _UNSET:
                offset.arrival = call.arrival - was.arrival if i == leader else carried
            carried = offset.arrival if k else carried
            if k < last and offset.departure == _UNSET:
                offset.departure = call.departure - was.departure if i == leader else carried
            carried = offset.departure if k < last else carried
            call.stops = s.visits[i, m].stops
            call.departure = was.departure + carried
            call.arrival = was.arrival + offset.arrival if k else call.departure
        if i != leader and not (is_published(s, i, rows + i) or _keeps_own_rules(s, i, rows + i)):
            return False
    return True


@inlined
def _keeps_own_rules(s: State, i: int, row: int) -> bool:
    """Return whether this path keeps train i's limits on dwell, running, times and stops."""
    train, constants = s.trains[i], s.constants
    for k in range(train.last):
        m = s.routes[i, k]
        visit, call, following = s.visits[i, m], s.calls[row, m], s.calls[row, s.routes[i, k + 1]]
        longer = call.departure - call.arrival - visit.min_dwell * call.stops
        slower = following.arrival - call.departure - visit.run
        slower -= constants.start_extra * call.stops + constants.stop_extra * following.stops
        if not (0 <= longer <= visit.spare_dwell * call.stops and 0 <= slower <= visit.slack):
            return False
    leaves, arrives = s.calls[row, train.origin].departure, s.calls[row, train.destination].arrival
    return (
        not train.fixed
        and train.earliest_departure <= leaves <= train.latest_departure
        and train.earliest_arrival <= arrives <= train.latest_arrival
        and train.min_stops <= train.stops <= train.max_stops
    )
