"""Where a move starts: anywhere, or at a stop that could mend a broken rule."""

from typing import Any

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.bitsets import after
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.penalties import excess
from stopwise.optimiser.search.randomness import between, happens
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.waits import overdue

_TRIES_FOR_A_STOP = 4
_TRIES_FOR_A_PAIR = 12
_MOVES_PER_RULE = 16


@inlined
def pick_stop(s: State, i: int, firmly: bool) -> tuple[int, int]:
    """A train, and a station on its route. Train i is preferred, unless it is -1."""
    s.now.wanted_at = -1
    if s.now.broken and not firmly and happens(s, parameters.AT_BROKEN_RULE):
        rule = s.rules[_broken_rule(s)]
        if excess(rule):
            if rule.train >= 0:
                return rule.train, _any_station(s, rule.train)
            if rule.timed and rule.weight > parameters.STUBBORN * rule.floor and happens(s, 0.5):
                return _in_time(s, rule)
            if rule.station != rule.other:
                return _half_served(s, rule.station, rule.other)
            if rule.timed:
                return _in_long_wait(s, rule.entry), rule.station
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
    """Stay with one broken rule for a few moves, then go on to the next."""
    now = s.now
    if not excess(s.rules[now.rule]) or happens(s, 1 / _MOVES_PER_RULE):
        for _ in range(len(s.rules)):
            now.rule = now.rule + 1 if now.rule + 1 < len(s.rules) else 0
            if excess(s.rules[now.rule]):
                break
    return now.rule


@compiled
def _half_served(s: State, m: int, n: int) -> tuple[int, int]:
    """A train that stops at one station of a pair, and the other station."""
    for _ in range(_TRIES_FOR_A_PAIR):
        i = _any_train(s, m)
        here, there = s.visits[i, m], s.visits[i, n]
        if here.stops and there.optional and not there.stops and here.order < there.order:
            return i, n
        if there.stops and here.optional and not here.stops and here.order < there.order:
            break
    return i, m


@compiled
def _in_long_wait(s: State, service: int) -> int:
    """A train that gets to the station during a wait that is too long, each with equal chance."""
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
    """The calls on either side of one; -1 is the day's start or end."""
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
def _in_time(s: State, rule: Any) -> tuple[int, int]:
    """Want a call at a time that mends the rule, from a train that gets there near it.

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
