"""The best times for one train, or one family, among those on the track.

A journey is a chain of legs, between which the train may wait: at a stop, or by running slower.
A forward pass finds the delays that each leg can be run with, and a backward pass keeps those that
reach the end. Among these paths it takes the cheapest, or the one nearest to a target.

The hard rules between trains, each as the delays with which one train keeps it.

Bit d of a mask stands for passing a point d minutes after the time given. With `kept`, the train is
on its published path, and need only keep clear of changed trains.
"""

from math import inf

from stopwise.optimiser.search.bitsets import (
    ALL,
    NONE,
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
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.occupancy import ARRIVING, KEPT, LEAVING, next_train
from stopwise.optimiser.search.randomness import between, happens
from stopwise.optimiser.search.state import NEAREST, State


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


# Of a mask's minutes, these may go to the choice of departure; the rest are for waiting.
MOST_LEEWAY = 20
NOWHERE, EVERYWHERE = -1, -2  # for a request's `hold_at`
_FREE_WAIT = 8  # of a target's wait, this much may be given up; a mask could not span them all


@compiled
def retime(s: State, n: int, allowed: float) -> bool:
    """Write request n's path to its train's trial row, unless its loss would pass `allowed`."""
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
    train = s.trains[i]
    shift, lost = abs(leaves - train.expected), arrives - leaves - train.fastest
    return s.constants.shift_cost * shift + s.constants.minute_cost * lost


@inlined
def _forward_pass(s: State, n: int, row: int, time: int, reach: Mask) -> int:
    """Fill the legs, and the row with the times at no delay. Return how many, or 0 if blocked.

    A target is read from the row before each of its times is overwritten.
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
    """What the rest of train i's family leaves open, each at its own time of day."""
    enter, may_wait, arrive = ALL, ALL, ALL
    for c in range(s.trains[i].first_member + 1, s.trains[i].end_copies):
        copy = s.members[c]
        own = section_clear(s, copy.train, m, time + copy.lag, run, slack, False)
        enter, may_wait, arrive = enter & own[0], may_wait & own[1], arrive & own[2]
    return enter, may_wait, arrive


@compiled
def _station_clear(s: State, i: int, m: int, time: int, dwell: int, room: int) -> tuple[Mask, Mask]:
    enter, may_wait, stops = ALL, ALL, s.visits[i, m].stops
    for c in range(s.trains[i].first_member, s.trains[i].end_copies):
        copy = s.members[c]
        own = station_clear(s, copy.train, m, time + copy.lag, dwell, room, stops, False)
        enter, may_wait = enter & own[0], may_wait & own[1]
    return enter, may_wait


@inlined
def _next_leg(s: State, k: int, reach: Mask, skipped: int, room: int, may_wait: Mask) -> Mask:
    s.legs[k].open = reach
    leg = s.legs[k + 1]
    leg.skipped, leg.room, leg.may_wait = skipped, min(room, WIDTH - 1), may_wait
    return wait_on(reach >> skipped, leg.room, may_wait)


@inlined
def _cheapest_start(s: State, legs: int, aim: int) -> int:
    """Try the departures outward from the aim, until the shift alone costs more than the best."""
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
def _nearest_path(s: State, legs: int) -> None:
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
    last, k = s.trains[i].last, 0
    for place in range(last + 1):
        m = s.routes[i, place]
        call = s.calls[row, m]
        call.arrival += s.legs[k].delay
        k += call.stops and 0 < place < last
        call.departure += s.legs[k].delay
        k += s.visits[i, m].slack > 0
