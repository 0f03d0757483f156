"""The ways in which a move changes the stops of one or two trains."""

from stopwise.optimiser.search import mix
from stopwise.optimiser.search.chance import between, happens, uniform
from stopwise.optimiser.search.compiled import inlined
from stopwise.optimiser.search.state import State

NO_MOVE = -1
_TRIES = 4


@inlined
def propose(s: State, i: int, m: int) -> int:
    """List in `flips` stations, m among them, where train i is to add or drop a stop.

    Return the train that does the opposite there, or i if none does, or NO_MOVE.
    """
    if not s.ways[i, m].optional:
        return NO_MOVE
    kind = uniform(s)
    j = i if kind < mix.ONE_TRAIN else _partner(s, i, m)
    if j == NO_MOVE:
        return NO_MOVE
    first = max(s.trains[i].origin, s.trains[j].origin) + 1
    last = min(s.trains[i].destination, s.trains[j].destination) - 1
    if kind < mix.ONE_TRAIN + mix.HAND_OVER:
        s.flips[0], s.now.flips = m, 1
        if happens(s, mix.ONE_TRAIN_MOVES_STOP if j == i else mix.HAND_OVER_AND_BACK):
            _flip_back(s, i, j, first, last)
    else:
        _exchange_stretch(s, i, j, m, first, last)
    gained = 0
    for n in range(s.now.flips):
        gained += 1 - 2 * s.ways[i, s.flips[n]].stops
    return j if _may_gain(s, i, gained) and (j == i or _may_gain(s, j, -gained)) else NO_MOVE


@inlined
def _partner(s: State, i: int, m: int) -> int:
    """A train that does at station m what train i does not: at about the same time, or at any."""
    first, last, rank = 0, s.stations[m].passing - 1, s.ways[i, m].rank
    if happens(s, mix.PARTNER_NEARBY):
        first, last = max(first, rank - mix.NEARBY_TRAINS), min(last, rank + mix.NEARBY_TRAINS)
    for _ in range(_TRIES):
        j = s.passing[m, between(s, first, last)]
        if _differ(s, i, j, m):
            return j
    return NO_MOVE


@inlined
def _flip_back(s: State, i: int, j: int, first: int, last: int) -> None:
    """Drop a stop for the one added, or add one for the one dropped."""
    stops, found = s.ways[i, s.flips[0]].stops, 0
    for m in range(first, last + 1):
        way = s.ways[i, m]
        s.flips[1 + found] = m  # written always and counted sometimes, which needs no branch
        found += (way.stops != stops) & way.optional & ((j == i) | _differ(s, i, j, m))
    if found:
        s.flips[1], s.now.flips = s.flips[between(s, 1, found)], 2


@inlined
def _exchange_stretch(s: State, i: int, j: int, m: int, first: int, last: int) -> None:
    """Exchange the whole of two trains' common way, a stretch from m, a tail or a head."""
    shape = uniform(s)
    if shape < mix.WHOLE_WAY:
        pass
    elif shape < mix.WHOLE_WAY + mix.INNER_STRETCH:
        other = between(s, first, last)
        first, last = min(m, other), max(m, other)
    elif happens(s, 0.5):
        first = m
    else:
        last = m
    found = 0
    for m in range(first, last + 1):
        s.flips[found] = m
        found += _differ(s, i, j, m)
    s.now.flips = found


@inlined
def _differ(s: State, i: int, j: int, m: int) -> bool:
    one, other = s.ways[i, m], s.ways[j, m]
    return (one.stops != other.stops) & one.optional & other.optional


@inlined
def _may_gain(s: State, i: int, stops: int) -> bool:
    train = s.trains[i]
    return train.min_stops <= train.stops + stops <= train.max_stops
