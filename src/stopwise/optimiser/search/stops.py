"""What a change of stops costs before any train is re-timed, and the change itself."""

from typing import Any

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.penalties import count, price_of
from stopwise.optimiser.search.state import State


@inlined
def price_flips(s: State, i: int, j: int) -> float:
    """List in `recounts` the rules that the flips touch; return the change in cost and penalty.

    Between two trains, a pair's count changes only if one of its stations is flipped, and just one
    of the trains stops at the other.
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
    for k in range(s.trains[i].last + 1):
        m, witness = s.routes[i, k], s.witnesses[found]
        # Written always and counted sometimes, which needs no branch.
        witness.station, witness.train, witness.sign = m, i, sign
        shared = s.visits[j, m].stops & (j != i)
        found += s.visits[i, m].stops & (not shared) & (not s.flipped[m])
    return found


@inlined
def _pair_rule(s: State, i: int, m: int, other: int) -> int:
    return s.pair_rule[m, other, int(s.visits[i, other].order < s.visits[i, m].order)]


@inlined
def _recount(s: State, r: int, change: int) -> float:
    entry = s.recounts[s.now.recounts]
    entry.rule, entry.change = r, change
    s.now.recounts += 1
    return price_of(s, r, change)


@compiled
def apply_flips(s: State, i: int, j: int, direction: int) -> None:
    """Make the priced change (+1), or take it back (-1)."""
    for n in range(s.now.recounts):
        count(s, s.recounts[n].rule, direction * s.recounts[n].change)
    for n in range(s.now.flips):
        _flip(s, i, s.flips[n])
        if j != i:
            _flip(s, j, s.flips[n])


@compiled
def flip_stop(s: State, i: int, m: int) -> None:
    """Add or drop one stop at once, unpriced."""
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
    """Make train i stop where this path does."""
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
