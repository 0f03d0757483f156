"""The part of a move that changes stops: where it starts, what it flips, and what that costs.

One train may add, drop or move a stop. Two trains may hand a stop over, swap two, or exchange all
their stops along a stretch. The change is priced before it is made, because most moves fail there.
"""

from typing import Any

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.bitsets import after
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.penalties import count, excess, overdue, price_of
from stopwise.optimiser.search.state import State, between, carries, happens, uniform

NO_MOVE = -1
_TRIES = 4

_TRIES_FOR_A_STOP = 4
_TRIES_FOR_A_PAIR = 12
_MOVES_PER_RULE = 16


@inlined
def pick_stop(s: State, i: int, firmly: bool) -> tuple[int, int]:
    """Return the train, and the station on its route, at which a move starts.

    While rules are broken, some picks go where one could be mended, unless `firmly`. The others
    take train i, or a random train if i is -1.
    """
    s.now.wanted_at = -1
    if s.now.broken and not firmly and happens(s, parameters.AT_BROKEN_RULE):
        rule = s.rules[_broken_rule(s)]
        if excess(rule):
            if rule.train >= 0:
                return rule.train, _any_station(s, rule.train)
            if rule.timed and rule.weight > parameters.STUBBORN * rule.floor and happens(s, 0.5):
                return _ask_for_time(s, rule)
            if rule.station != rule.other:
                return _half_serving_train(s, rule.station, rule.other)
            if rule.timed:
                return _train_in_long_wait(s, rule.entry), rule.station
            return _any_train(s, rule.station), rule.station

    if i < 0:
        i = s.movable[between(s, 0, len(s.movable) - 1)]
        if happens(s, parameters.AT_DEARER_OF_TWO):
            other = s.movable[between(s, 0, len(s.movable) - 1)]
            if s.trains[other].loss > s.trains[i].loss:
                i = other
    m = _any_station(s, i)
    if happens(s, parameters.AT_A_STOP):
        for _ in range(_TRIES_FOR_A_STOP):
            if s.visits[i, m].stops & s.visits[i, m].optional:
                break
            m = _any_station(s, i)
    return i, m


@inlined
def _any_station(s: State, i: int) -> int:
    return s.routes[i, between(s, 1, max(s.trains[i].last - 1, 1))]


@inlined
def _any_train(s: State, m: int) -> int:
    return s.passing[m, between(s, 0, max(s.stations[m].passing - 1, 0))]


@compiled
def _broken_rule(s: State) -> int:
    """Return a broken rule to work on: the same for a few moves, and then the next."""
    now = s.now
    if not excess(s.rules[now.rule]) or happens(s, 1 / _MOVES_PER_RULE):
        for _ in range(len(s.rules)):
            now.rule = now.rule + 1 if now.rule + 1 < len(s.rules) else 0
            if excess(s.rules[now.rule]):
                break
    return now.rule


@compiled
def _half_serving_train(s: State, m: int, n: int) -> tuple[int, int]:
    """Look for a train that stops at just one of stations m and n; return it and the other one."""
    for _ in range(_TRIES_FOR_A_PAIR):
        i = _any_train(s, m)
        here, there = s.visits[i, m], s.visits[i, n]
        could_serve = here.order < there.order and carries(s, i, m, n)
        if here.stops and there.optional and not there.stops and could_serve:
            return i, n
        if there.stops and here.optional and not here.stops and could_serve:
            break
    return i, m


@compiled
def _train_in_long_wait(s: State, service: int) -> int:
    """Draw a train that reaches the service's station during a wait that is too long."""
    (start, end), m = _long_wait(s, service), s.services[service].station
    chosen, seen = _any_train(s, m), 0
    for rank in range(s.stations[m].passing):
        i = s.passing[m, rank]
        time = s.calls[i, m].departure
        counts = (service == m) | (service == s.visits[i, m].direction)
        if counts and start <= time and (time <= end or end < 0):
            seen += 1
            if happens(s, 1 / seen):
                chosen = i
    return chosen


@compiled
def _long_wait(s: State, service: int) -> tuple[int, int]:
    """Draw a wait that is too long; return the calls around it, or -1 for the day's ends."""
    earlier, start, end, seen = -1, -1, -1, 0
    while True:
        later = after(s.called, service, max(earlier, 0))
        if overdue(s, service, earlier, later):
            seen += 1
            if happens(s, 1 / seen):
                start, end = earlier, later
        if later < 0:
            return start, end
        earlier = later


@compiled
def _ask_for_time(s: State, rule: Any) -> tuple[int, int]:
    """Set `wanted_time` to a minute at which a call would mend a timed rule.

    Return a train that is at the station near that time, and the station where it may need a stop.
    Cheapest paths seldom wait long, and never at several stops, which some rules need.
    """
    m = rule.station
    if m != rule.other:
        time = between(s, s.periods[rule.entry].start, s.periods[rule.entry].end - 1)
    else:
        service, (start, end) = s.services[rule.entry], _long_wait(s, rule.entry)
        if start < 0 or end < 0:
            time = (
                service.last_from if start >= 0 or service.last_from > 0 > end else service.first_by
            )
        else:
            time = start + service.max_wait if happens(s, 0.5) else end - service.max_wait
    i = _any_train(s, m)
    for _ in range(between(s, 0, _TRIES_FOR_A_PAIR)):
        j = _any_train(s, m)
        nearer = abs(s.calls[j, m].departure - time) < abs(s.calls[i, m].departure - time)
        i = j if nearer and s.visits[j, rule.other].order >= s.visits[j, m].order else i
    s.now.wanted_at, s.now.wanted_time = m, time
    return i, rule.other if s.visits[i, m].stops else m


@inlined
def propose(s: State, i: int, m: int) -> int:
    """Draw a change of train i's stops at or around station m, and list its stations in `flips`.

    Return the train that does the opposite at those stations, or i if there is none, or NO_MOVE.
    """
    if not s.visits[i, m].optional:
        return NO_MOVE
    kind = uniform(s)
    j = i if kind < parameters.ONE_TRAIN else _partner(s, i, m)
    if j == NO_MOVE:
        return NO_MOVE
    # The places on train i's route that lie between the ends of both.
    first = max(s.visits[i, s.trains[j].origin].order, 0) + 1
    ends = s.visits[i, s.trains[j].destination].order
    last = (ends if ends >= 0 else s.trains[i].last) - 1
    if kind < parameters.ONE_TRAIN + parameters.HAND_OVER:
        s.flips[0], s.now.flips = m, 1
        if happens(s, parameters.ONE_TRAIN_MOVES_STOP if j == i else parameters.HAND_OVER_AND_BACK):
            _flip_back(s, i, j, first, last)
    else:
        _exchange_stretch(s, i, j, s.visits[i, m].order, first, last)

    gained = 0
    for n in range(s.now.flips):
        gained += 1 - 2 * s.visits[i, s.flips[n]].stops
    return j if _may_gain(s, i, gained) and (j == i or _may_gain(s, j, -gained)) else NO_MOVE


@inlined
def _partner(s: State, i: int, m: int) -> int:
    """Draw a train that stops at station m if train i passes, or the reverse; or return NO_MOVE."""
    first, last, rank = 0, s.stations[m].passing - 1, s.visits[i, m].rank
    if happens(s, parameters.PARTNER_NEARBY):
        first = max(first, rank - parameters.NEARBY_TRAINS)
        last = min(last, rank + parameters.NEARBY_TRAINS)
    for _ in range(_TRIES):
        j = s.passing[m, between(s, first, last)]
        if _differ(s, i, j, m) and s.same_order[s.trains[i].route, s.trains[j].route]:
            return j
    return NO_MOVE


@inlined
def _flip_back(s: State, i: int, j: int, first: int, last: int) -> None:
    """Add a second flip that offsets the first, between places `first` and `last` of the route."""
    stops, found = s.visits[i, s.flips[0]].stops, 0
    for k in range(first, last + 1):
        m = s.routes[i, k]
        visit = s.visits[i, m]
        s.flips[1 + found] = m  # written always and counted sometimes, which needs no branch
        found += (visit.stops != stops) & visit.optional & ((j == i) | _differ(s, i, j, m))
    if found:
        s.flips[1], s.now.flips = s.flips[between(s, 1, found)], 2


@inlined
def _exchange_stretch(s: State, i: int, j: int, place: int, first: int, last: int) -> None:
    """List the flips that exchange two trains' stops over a random part of their common way.

    The part is the whole of `first` to `last`, or a stretch with one end at `place`.
    """
    shape = uniform(s)
    if shape < parameters.WHOLE_WAY:
        pass
    elif shape < parameters.WHOLE_WAY + parameters.INNER_STRETCH:
        other = between(s, first, last)
        first, last = min(place, other), max(place, other)
    elif happens(s, 0.5):
        first = place
    else:
        last = place
    found = 0
    for k in range(first, last + 1):
        s.flips[found] = s.routes[i, k]
        found += _differ(s, i, j, s.routes[i, k])
    s.now.flips = found


@inlined
def _differ(s: State, i: int, j: int, m: int) -> bool:
    """Return whether just one of two trains stops at station m, and both may change that."""
    one, other = s.visits[i, m], s.visits[j, m]
    return (one.stops != other.stops) & one.optional & other.optional


@inlined
def _may_gain(s: State, i: int, stops: int) -> bool:
    """Return whether train i stays within its limits with this many more stops."""
    train = s.trains[i]
    return train.min_stops <= train.stops + stops <= train.max_stops


@inlined
def board_alike(s: State, i: int, j: int) -> bool:
    """Return whether two trains have the same boarding rules wherever both can stop."""
    if i == j or not s.constants.boarding_rules:
        return True
    for k in range(s.trains[i].last + 1):
        m = s.routes[i, k]
        one, other = s.stop_rules[i, m], s.stop_rules[j, m]
        if one.boards != other.boards or one.alights != other.alights:
            here, there = s.visits[i, m], s.visits[j, m]
            if (here.stops | here.optional) & (there.stops | there.optional):
                return False
    return True


@inlined
def price_flips(s: State, i: int, j: int) -> float:
    """Return what the flips of trains i and j would add to the cost, without making them.

    The changes to the rules' counts are listed in `recounts`, for `apply_flips`. A pair's count of
    direct trains changes only if one of its stations is flipped, and just one of the trains stops
    at the other. That holds only for trains that `board_alike`.
    """
    now, visits, flips = s.now, s.visits, s.flips
    for n in range(now.flips):
        s.flipped[flips[n]] = True
    found = _list_witnesses(s, i, j, 1, 0)
    if j != i:
        found = _list_witnesses(s, j, i, -1, found)

    cost, now.recounts = 0.0, 0
    for n in range(now.flips):
        m = flips[n]
        s.flipped[m] = False
        one, other = visits[i, m], visits[j, m]
        change = 1 - 2 * one.stops
        cost += change * one.stop_cost
        if j == i:
            cost += _recount(s, s.services[m].count_rule, change)
        else:
            cost -= change * other.stop_cost
        if j == i or one.direction != other.direction:
            if one.direction >= 0:
                cost += _recount(s, s.services[one.direction].count_rule, change)
            if other.direction >= 0 and j != i:
                cost += _recount(s, s.services[other.direction].count_rule, -change)
        for k in range(found):
            witness = s.witnesses[k]
            rule = _pair_rule(s, witness.train, m, witness.station)
            cost += _recount(s, rule, change * witness.sign)
    return cost


@inlined
def _list_witnesses(s: State, i: int, j: int, sign: int, found: int) -> int:
    """Add to `witnesses` the unflipped stops of train i that j lacks; return the list's length."""
    for k in range(s.trains[i].last + 1):
        m, witness = s.routes[i, k], s.witnesses[found]
        # Written always and counted sometimes, which needs no branch.
        witness.station, witness.train, witness.sign = m, i, sign
        shared = s.visits[j, m].stops & (j != i)
        found += s.visits[i, m].stops & (not shared) & (not s.flipped[m])
    return found


@inlined
def _pair_rule(s: State, i: int, m: int, other: int) -> int:
    """Return the rule on direct trains that train i counts for by stopping at both stations."""
    backwards = s.visits[i, other].order < s.visits[i, m].order
    if not carries(s, i, other if backwards else m, m if backwards else other):
        return s.pair_rule[m, m, 0]
    return s.pair_rule[m, other, int(backwards)]


@inlined
def _recount(s: State, r: int, change: int) -> float:
    """List a change to rule r's count in `recounts`; return what it adds to the penalty."""
    entry = s.recounts[s.now.recounts]
    entry.rule, entry.change = r, change
    s.now.recounts += 1
    return price_of(s, r, change)


@compiled
def apply_flips(s: State, i: int, j: int, direction: int) -> None:
    """Make the flips that `price_flips` priced (`direction` +1), or undo them (-1)."""
    for n in range(s.now.recounts):
        count(s, s.recounts[n].rule, direction * s.recounts[n].change)
    for n in range(s.now.flips):
        _flip(s, i, s.flips[n])
        if j != i:
            _flip(s, j, s.flips[n])


@compiled
def flip_stop(s: State, i: int, m: int) -> None:
    """Add or drop train i's stop at station m and update the counts, without pricing it first."""
    visit = s.visits[i, m]
    change = 1 - 2 * visit.stops
    count(s, s.services[m].count_rule, change)
    if visit.direction >= 0:
        count(s, s.services[visit.direction].count_rule, change)
    for k in range(s.trains[i].last + 1):
        other = s.routes[i, k]
        if other != m and s.visits[i, other].stops:
            count(s, _pair_rule(s, i, m, other), change)
    _flip(s, i, m)


@compiled
def match_stops(s: State, i: int, paths: Any, row: int) -> None:
    """Give train i the stops of the path in this row of `paths`."""
    for k in range(1, s.trains[i].last):
        m = s.routes[i, k]
        if s.visits[i, m].stops != paths[row, m].stops:
            flip_stop(s, i, m)


@inlined
def _flip(s: State, i: int, m: int) -> None:
    train, visit = s.trains[i], s.visits[i, m]
    change = 1 - 2 * visit.stops
    visit.stops = not visit.stops
    train.stops += change
    train.fastest += change * (visit.min_dwell + s.constants.start_extra + s.constants.stop_extra)
    s.now.objective += change * visit.stop_cost
