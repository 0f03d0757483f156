"""The best times for one train among those on the line.

A journey is a chain of legs, between which the train may wait: at a stop, or by running slower.
A forward pass finds the delays that each leg can be run with, a backward pass keeps those that
reach the end, and the earliest path from each departure gives the cheapest one.
"""

from math import inf

from stopwise.optimiser.search.chance import between, happens
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.minutes import (
    ALL,
    ONE,
    WIDTH,
    Mask,
    earliest,
    latest,
    span,
    wait_back,
    wait_on,
    window,
)
from stopwise.optimiser.search.occupancy import keeps_headway, keeps_order, may_overtake, track_free
from stopwise.optimiser.search.state import State

# Of a mask's minutes, these may go to the choice of departure; the rest are for waiting.
MOST_LEEWAY = 20
NOWHERE, EVERYWHERE = -1, -2  # for a wish's `hold_at`


@compiled
def retime(s: State, n: int, row: int, allowed: float) -> float:
    """Write lifted train n's times to a row. Return its loss, or inf if that passes `allowed`."""
    wish = s.lifted[n]
    i = wish.train
    train, fixed = s.trains[i], s.fixed
    first = max(train.earliest_departure, wish.aim - wish.leeway)
    last = min(train.latest_departure, wish.aim + wish.leeway)
    if allowed < fixed.shift_cost * (abs(wish.aim - train.expected) + wish.leeway):
        affordable = int(allowed / fixed.shift_cost + 1e-9)
        first, last = (
            max(first, train.expected - affordable),
            min(last, train.expected + affordable),
        )
    legs = _trace(s, n, row, first, span(0, last - first))
    if not legs:
        return inf
    for k in range(legs - 1, 0, -1):
        leg = s.legs[k]
        s.legs[k - 1].open &= wait_back(leg.open, leg.room, leg.may_wait) << leg.skipped
    start = _cheapest_start(s, legs, wish.aim - first)
    end = _earliest_path(s, legs, start)
    leaves, arrives = first + start, s.calls[row, train.destination].arrival + end
    loss = loss_of(s, i, leaves, arrives)
    if loss > allowed:
        return inf
    # Waiting sooner costs the same, and leaves other gaps to the trains that come after.
    if arrives - leaves > train.fastest and happens(s, 0.5) and _latest_path(s, legs, end) != start:
        _earliest_path(s, legs, start)
    _add_delays(s, i, row)
    return loss


@inlined
def loss_of(s: State, i: int, leaves: int, arrives: int) -> float:
    train, fixed = s.trains[i], s.fixed
    shift, lost = abs(leaves - train.expected), arrives - leaves - train.fastest
    return fixed.shift_cost * shift + fixed.minute_cost * lost


@inlined
def _trace(s: State, n: int, row: int, time: int, reach: Mask) -> int:
    """Fill the legs, and the row with the times at no delay. Return how many, or 0 if blocked."""
    wish = s.lifted[n]
    i = wish.train
    train, fixed, ways, calls = s.trains[i], s.fixed, s.ways, s.calls
    # Time that a late arrival window forces it to lose, beyond what a mask can span.
    owed = train.earliest_arrival - time - train.fastest - (WIDTH - MOST_LEEWAY)
    k = 0
    for m in range(train.origin, train.destination):
        way, call = ways[i, m], calls[row, m]
        call.arrival, call.stops = time, way.stops
        hold = wish.hold if m == wish.hold_at else 0
        if wish.hold_at == EVERYWHERE and happens(s, 0.5):
            hold = between(s, 0, way.spare_dwell + way.slack)
        elif owed > 0:
            hold = min(owed, between(s, 0, 2 * (way.spare_dwell + way.slack)))
        if way.stops and m > train.origin:
            held = min(hold, way.spare_dwell)
            hold, owed = hold - held, owed - held
            limited = fixed.track_rules and s.stations[m].tracks >= 0
            if limited:
                reach &= track_free(s, m, time, way.min_dwell + held)
                if not reach:
                    return 0
            skipped = earliest(reach)
            time += way.min_dwell + held + skipped
            may_wait = ~window(s.full, m, time) if limited else ALL
            reach, k = _next_leg(s, k, reach, skipped, way.spare_dwell - held, may_wait), k + 1
        call.departure = time

        held = min(hold, way.slack)
        owed -= held
        run = (
            way.run + held + fixed.start_extra * way.stops + fixed.stop_extra * ways[i, m + 1].stops
        )
        reach &= keeps_headway(s.departure_shadow, m, time, fixed.departure_headway)
        may_wait = ALL
        if may_overtake(s, m, run, way.slack - held):
            in_order, may_wait = keeps_order(s, m, time, run, way.slack - held)
            reach &= in_order
        if way.slack:
            reach, k = _next_leg(s, k, reach, 0, way.slack - held, may_wait), k + 1
        time += run
        reach &= keeps_headway(s.arrival_shadow, m, time, fixed.arrival_headway)
        if not reach or time > train.latest_arrival:
            return 0
    call = calls[row, train.destination]
    call.arrival, call.departure, call.stops = time, time, True
    s.legs[k].open = reach & span(train.earliest_arrival - time, train.latest_arrival - time)
    return k + 1 if s.legs[k].open else 0


@inlined
def _next_leg(s: State, k: int, reach: Mask, skipped: int, room: int, may_wait: Mask) -> Mask:
    s.legs[k].open = reach
    leg = s.legs[k + 1]
    leg.skipped, leg.room, leg.may_wait = skipped, min(room, WIDTH - 1), may_wait
    return wait_on(reach >> skipped, leg.room, may_wait)


@inlined
def _cheapest_start(s: State, legs: int, aim: int) -> int:
    """Try the departures outward from the aim, until the shift alone costs more than the best."""
    fixed, starts = s.fixed, s.legs[0].open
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
        cost = fixed.shift_cost * abs(start - aim)
        if cost >= least:
            break
        cost += fixed.minute_cost * (_earliest_path(s, legs, start) + skipped - start)
        if cost < least:
            best, least = start, cost
    return best


@inlined
def _earliest_path(s: State, legs: int, delay: int) -> int:
    s.legs[0].delay = delay
    for k in range(1, legs):
        leg = s.legs[k]
        delay = earliest(leg.open & (ALL << (delay - leg.skipped)))
        leg.delay = delay
    return delay


@inlined
def _latest_path(s: State, legs: int, delay: int) -> int:
    for k in range(legs - 1, 0, -1):
        delay = latest(s.legs[k - 1].open & span(0, delay + s.legs[k].skipped))
        s.legs[k - 1].delay = delay
    return delay


@inlined
def _add_delays(s: State, i: int, row: int) -> None:
    train, k = s.trains[i], 0
    for m in range(train.origin, train.destination + 1):
        call = s.calls[row, m]
        call.arrival += s.legs[k].delay
        k += call.stops and train.origin < m < train.destination
        call.departure += s.legs[k].delay
        k += s.ways[i, m].slack > 0


@compiled
def run_alone(s: State, i: int, row: int, time: int) -> None:
    """Write the train's fastest times on an empty line to a row."""
    train, fixed = s.trains[i], s.fixed
    for m in range(train.origin, train.destination + 1):
        way, call = s.ways[i, m], s.calls[row, m]
        call.stops = way.stops
        call.arrival = time + fixed.stop_extra * (way.stops and m > train.origin)
        call.departure = call.arrival + way.min_dwell * way.stops
        time = call.departure + way.run + fixed.start_extra * way.stops
