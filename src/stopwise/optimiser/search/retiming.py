"""Finds the best times for one train, or one family, among the trains on the track.

A journey is a chain of legs, between which the train may wait: at a stop, or by running slower. A
"delay" here is the minutes behind the earliest and fastest path, and a leg's possible delays are a
mask. A forward pass finds the delays at which each leg can be reached and run. A backward pass
keeps those that lead to the end. Of these paths, the cheapest or the nearest to a target is taken.
"""

from math import inf

from stopwise.optimiser.search.bitsets import (
    ALL,
    ONE,
    WIDTH,
    Mask,
    earliest,
    latest,
    span,
    wait_back,
    wait_on,
)
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.occupancy import section_clear, station_clear
from stopwise.optimiser.search.state import NEAREST, State, between, happens

# How far a departure may lie from its aim, in minutes. The rest of a mask is left for waiting.
MOST_LEEWAY = 20
NOWHERE, EVERYWHERE = -1, -2  # for a request's `hold_at`
# A path may cut at most this many minutes off a target's wait, so that a mask spans the choices.
_FREE_WAIT = 8


@compiled
def retime(s: State, n: int, allowed: float) -> bool:
    """Find a free path for request n, and write it as the train's trial path.

    Return False if there is none, or if its `loss_of` would exceed `allowed`.
    """
    request, constants = s.requests[n], s.constants
    i, aim = request.train, request.aim
    train, row = s.trains[i], len(s.trains) + i
    first = max(train.earliest_departure, aim - request.leeway)
    last = min(train.latest_departure, aim + request.leeway)
    if allowed < constants.shift_cost * (abs(aim - train.expected) + request.leeway):
        affordable = int(allowed / constants.shift_cost + 1e-9)
        first = max(first, train.expected - affordable)
        last = min(last, train.expected + affordable)
    legs = _forward_pass(s, n, row, first, span(0, last - first))
    if not legs:
        return False
    for k in range(legs - 1, 0, -1):
        leg = s.legs[k]
        s.legs[k - 1].open &= wait_back(leg.open, leg.room, leg.may_wait) << leg.skipped

    if request.path == NEAREST:
        _nearest_path(s, legs)
    else:
        start = _cheapest_start(s, legs, aim - first)
        end = _earliest_path(s, legs, start)
        leaves, arrives = first + start, s.calls[row, train.destination].arrival + end
        if loss_of(s, i, leaves, arrives) > allowed:
            return False
        # Waiting sooner costs the same, and leaves other gaps to the trains that come after.
        waits = arrives - leaves > train.fastest
        if waits and happens(s, 0.5) and _latest_path(s, legs, end) != start:
            _earliest_path(s, legs, start)
    _add_delays(s, i, row)
    return True


@inlined
def loss_of(s: State, i: int, leaves: int, arrives: int) -> float:
    """Return the cost of train i's shift, and of its minutes above its fastest travel time."""
    train = s.trains[i]
    shift, lost = abs(leaves - train.expected), arrives - leaves - train.fastest
    return s.constants.shift_cost * shift + s.constants.minute_cost * lost


@inlined
def _forward_pass(s: State, n: int, row: int, time: int, reach: Mask) -> int:
    """Find the delays at which each leg can be run; return the number of legs, or 0 if blocked.

    `reach` holds the possible departures, counted from `time`. The times at no delay are written to
    the row. If it holds a target, each of the target's times is read before it is overwritten.
    """
    request, constants = s.requests[n], s.constants
    i = request.train
    train, has_target = s.trains[i], request.path == NEAREST
    # Time that a late arrival window forces it to lose, beyond what a mask can span.
    owed = train.earliest_arrival - time - train.fastest - (WIDTH - MOST_LEEWAY)
    k, s.legs[0].target = 0, request.aim - time
    for place in range(train.last):
        m, following = s.routes[i, place], s.routes[i, place + 1]
        visit, call, next_call = s.visits[i, m], s.calls[row, m], s.calls[row, following]
        hold = request.hold if m == request.hold_at else 0
        if has_target:
            hold = max(call.departure - call.arrival - visit.min_dwell - _FREE_WAIT, 0)
        elif request.hold_at == EVERYWHERE and happens(s, 0.5):
            hold = between(s, 0, visit.spare_dwell + visit.slack)
        elif owed > 0:
            hold = min(owed, between(s, 0, 2 * (visit.spare_dwell + visit.slack)))
        call.arrival, call.stops = time, visit.stops
        if visit.stops and place:
            held = min(hold, visit.spare_dwell)
            hold, owed = hold - held, owed - held
            dwell, room, may_wait = visit.min_dwell + held, visit.spare_dwell - held, ALL
            if visit.limited:
                reach &= _station_clear(s, i, m, time, dwell, room)[0]
                if not reach:
                    return 0
                may_wait = _station_clear(s, i, m, time + earliest(reach), dwell, room)[1]
            skipped = earliest(reach)
            time += dwell + skipped
            reach, k = _next_leg(s, k, reach, skipped, room, may_wait), k + 1
            s.legs[k].target = call.departure - time
        elif visit.limited:
            reach &= _station_clear(s, i, m, time, 0, 0)[0]
        call.departure = time

        held = min(hold, visit.slack)
        owed -= held
        run = visit.run + held + constants.start_extra * visit.stops
        run += constants.stop_extra * s.visits[i, following].stops
        enter, may_wait, arrive = section_clear(s, i, m, time, run, visit.slack - held, False)
        if train.end_copies > train.first_member + 1:
            also = _copies_clear(s, i, m, time, run, visit.slack - held)
            enter, may_wait, arrive = enter & also[0], may_wait & also[1], arrive & also[2]
        reach &= enter
        time += run
        if visit.slack:
            reach, k = _next_leg(s, k, reach, 0, visit.slack - held, may_wait), k + 1
            s.legs[k].target = next_call.arrival - time
        reach &= arrive
        if not reach or time > train.latest_arrival:
            return 0
    call = s.calls[row, train.destination]
    call.arrival, call.departure, call.stops = time, time, True
    s.legs[k].open = reach & span(train.earliest_arrival - time, train.latest_arrival - time)
    return k + 1 if s.legs[k].open else 0


@compiled
def _copies_clear(
    s: State, i: int, m: int, time: int, run: int, slack: int
) -> tuple[Mask, Mask, Mask]:
    """Return the masks of `section_clear` that hold for all of train i's copies in its family."""
    enter, may_wait, arrive = ALL, ALL, ALL
    for c in range(s.trains[i].first_member + 1, s.trains[i].end_copies):
        copy = s.members[c]
        own = section_clear(s, copy.train, m, time + copy.lag, run, slack, False)
        enter, may_wait, arrive = enter & own[0], may_wait & own[1], arrive & own[2]
    return enter, may_wait, arrive


@compiled
def _station_clear(s: State, i: int, m: int, time: int, dwell: int, room: int) -> tuple[Mask, Mask]:
    """Return the masks of `station_clear` that hold for train i and all its copies."""
    enter, may_wait, stops = ALL, ALL, s.visits[i, m].stops
    for c in range(s.trains[i].first_member, s.trains[i].end_copies):
        copy = s.members[c]
        own = station_clear(s, copy.train, m, time + copy.lag, dwell, room, stops, False)
        enter, may_wait = enter & own[0], may_wait & own[1]
    return enter, may_wait


@inlined
def _next_leg(s: State, k: int, reach: Mask, skipped: int, room: int, may_wait: Mask) -> Mask:
    """End leg k with the delays `reach`, and return those at which the next leg can start."""
    s.legs[k].open = reach
    leg = s.legs[k + 1]
    leg.skipped, leg.room, leg.may_wait = skipped, min(room, WIDTH - 1), may_wait
    return wait_on(reach >> skipped, leg.room, may_wait)


@inlined
def _cheapest_start(s: State, legs: int, aim: int) -> int:
    """Return the first leg's delay on the cheapest path.

    Departures are tried outward from the aim, until the shift alone costs more than the best path.
    """
    constants, starts = s.constants, s.legs[0].open
    early, late = starts & span(0, aim - 1), starts & span(aim, WIDTH)
    skipped = 0
    for k in range(1, legs):
        skipped += s.legs[k].skipped
    best, least, lean = 0, inf, between(s, 0, 1)
    while early or late:
        if not early or (late and earliest(late) - aim < aim - latest(early) + lean):
            start = earliest(late)
            late ^= ONE << start
        else:
            start = latest(early)
            early ^= ONE << start
        cost = constants.shift_cost * abs(start - aim)
        if cost >= least:
            break
        cost += constants.minute_cost * (_earliest_path(s, legs, start) + skipped - start)
        if cost < least:
            best, least = start, cost
    return best


@inlined
def _earliest_path(s: State, legs: int, delay: int) -> int:
    """Give each leg its least delay after this first one, and return the last leg's."""
    s.legs[0].delay = delay
    for k in range(1, legs):
        leg = s.legs[k]
        delay = earliest(leg.open & (ALL << (delay - leg.skipped)))
        leg.delay = delay
    return delay


@inlined
def _latest_path(s: State, legs: int, delay: int) -> int:
    """Give each leg its greatest delay before this last one, and return the first leg's."""
    for k in range(legs - 1, 0, -1):
        delay = latest(s.legs[k - 1].open & span(0, delay + s.legs[k].skipped))
        s.legs[k - 1].delay = delay
    return delay


@inlined
def _nearest_path(s: State, legs: int) -> None:
    """Give each leg in turn the reachable delay that is nearest to its target."""
    lean = between(s, 0, 1)
    for k in range(legs):
        leg = s.legs[k]
        options = leg.open
        if k:
            options &= wait_on(ONE << (s.legs[k - 1].delay - leg.skipped), leg.room, leg.may_wait)
        early, late = options & span(0, leg.target), options & span(leg.target + 1, WIDTH)
        if not early or (late and earliest(late) - leg.target < leg.target - latest(early) + lean):
            leg.delay = earliest(late)
        else:
            leg.delay = latest(early)


@inlined
def _add_delays(s: State, i: int, row: int) -> None:
    """Add the legs' chosen delays to train i's times in this row."""
    last, k = s.trains[i].last, 0
    for place in range(last + 1):
        m = s.routes[i, place]
        call = s.calls[row, m]
        call.arrival += s.legs[k].delay
        k += call.stops and 0 < place < last
        call.departure += s.legs[k].delay
        k += s.visits[i, m].slack > 0
