"""The ways in which a move changes the stops of one or two trains."""

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import inlined
from stopwise.optimiser.search.randomness import between, happens, uniform
from stopwise.optimiser.search.state import State

NO_MOVE = -1
_TRIES = 4


@inlined
def propose(s: State, i: int, m: int) -> int:
    """List in `flips` stations, m among them, where train i is to add or drop a stop.

    Return the train that does the opposite there, or i if none does, or NO_MOVE.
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
    """A train that does at station m what train i does not: at about the same time, or at any."""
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
    """Drop a stop for the one added, or add one for the one dropped."""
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
    """Exchange the whole of two trains' common way, a stretch from `place`, a tail or a head."""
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
    one, other = s.visits[i, m], s.visits[j, m]
    return (one.stops != other.stops) & one.optional & other.optional


@inlined
def _may_gain(s: State, i: int, stops: int) -> bool:
    train = s.trains[i]
    return train.min_stops <= train.stops + stops <= train.max_stops
