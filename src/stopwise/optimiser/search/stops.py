"""What a change of stops costs before any train is re-timed, and the change itself."""

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.penalties import count, price_of
from stopwise.optimiser.search.state import State


@inlined
def price_flips(s: State, i: int, j: int) -> float:
    """List in `recounts` the rules that the flips touch; return the change in cost and penalty.

    Between two trains, a pair's count changes only if one of its stations is flipped, and just one
    of the trains stops at the other.
    """
    now, ways, flips, witnesses = s.now, s.ways, s.flips, s.witnesses
    for n in range(now.flips):
        s.flipped[flips[n]] = True
    found = 0
    first = min(s.trains[i].origin, s.trains[j].origin)
    for m in range(first, max(s.trains[i].destination, s.trains[j].destination) + 1):
        witnesses[found] = m
        found += (ways[i, m].stops != (ways[j, m].stops & (j != i))) & (not s.flipped[m])
    cost, recounts = 0.0, 0
    for n in range(now.flips):
        m = flips[n]
        s.flipped[m] = False
        change = 1 - 2 * ways[i, m].stops
        cost += change * ways[i, m].stop_cost
        if j == i:
            cost += _recount(s, recounts, s.stations[m].service_rule, change)
            recounts += 1
        else:
            cost -= change * ways[j, m].stop_cost
        for k in range(found):
            other = witnesses[k]
            sign = 2 * ways[i, other].stops - 1
            cost += _recount(s, recounts, s.pair_rule[m, other], change * sign)
            recounts += 1
    now.recounts = recounts
    return cost


@inlined
def _recount(s: State, n: int, r: int, change: int) -> float:
    s.recounts[n].rule, s.recounts[n].change = r, change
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


@inlined
def _flip(s: State, i: int, m: int) -> None:
    train, way = s.trains[i], s.ways[i, m]
    change = 1 - 2 * way.stops
    way.stops = not way.stops
    train.stops += change
    train.fastest += change * (way.min_dwell + s.fixed.start_extra + s.fixed.stop_extra)
    s.now.objective += change * way.stop_cost
