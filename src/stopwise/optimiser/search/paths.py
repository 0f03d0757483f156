"""Writes a train's trial path without looking at other trains: fastest, nudged or its family's."""

from typing import Any

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.randomness import between, happens
from stopwise.optimiser.search.state import State

_TRIES = 6
_UNSET = -(2**30)


@compiled
def copy_path(s: State, i: int, source: Any, source_row: int, target: Any, target_row: int) -> None:
    for k in range(s.trains[i].last + 1):
        m = s.routes[i, k]
        target[target_row, m] = source[source_row, m]


@inlined
def is_published(s: State, i: int, row: int) -> bool:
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
    """Train i leaves at `time`, and runs as fast as its stops allow but for the `waits`, if asked.

    Entry 2k of `waits` is its longer dwell at place k of its route, and 2k + 1 its slower run on.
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
    """Write a target: train i's current waits with its new stops, nudged. Return its departure."""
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
    """Move a few minutes between two waits, or the journey's ends. Return the departure's shift."""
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
    return minutes * ((taker == 0) - (giver == 0))


@compiled
def _spread(s: State, i: int, first: int, end: int, minutes: int) -> int:
    """Add minutes to these waits, or take them off, from a random one on. Return what is left."""
    start = between(s, 0, max(end - first - 1, 0))
    for n in range(end - first):
        k = first + (start + n) % (end - first)
        added = min(max(minutes, -s.waits[k]), _room(s, i, k) - s.waits[k])
        s.waits[k], minutes = s.waits[k] + added, minutes - added
    return minutes


@inlined
def _room(s: State, i: int, k: int) -> int:
    visit = s.visits[i, s.routes[i, k // 2]]
    return visit.slack if k % 2 else visit.spare_dwell * visit.stops


@compiled
def follow_leader(s: State, leader: int) -> bool:
    """Give the family's members their leader's minutes off the published times, if they may.

    Where only a member runs, it stays as far off as where it last met the others.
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
