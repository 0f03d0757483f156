"""The ways in which a move changes the stops of one or two trains."""

from stopwise.optimiser.search.chance import between, uniform
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import State

_TRIES = 6


@compiled
def propose(s: State, i: int) -> int:
    """List the stops to flip in `flips`. Return the second train (i if none), or -1 for no move."""
    s.now.flips = 0
    train, kind = s.trains[i], uniform(s)
    if kind < s.knobs[0] or train.destination - train.origin < 2:
        return i
    kind = uniform(s)
    m = between(s, train.origin + 1, train.destination - 1)
    if kind < s.knobs[1]:
        return _alone(s, i, m)
    j = _partner(s, i, m)
    first = max(train.origin, s.trains[j].origin)
    last = min(train.destination, s.trains[j].destination)
    if kind < s.knobs[1] + s.knobs[2]:
        _exchange_stops(s, i, j, first, last)
    else:
        # A head, a tail, the whole of their common way, or a stretch within it.
        shape = uniform(s)
        if shape < s.knobs[3]:
            pass
        elif shape < s.knobs[3] + s.knobs[4]:
            other = between(s, first, last)
            first, last = min(m, other), max(m, other)
        elif between(s, 0, 1):
            first = m
        else:
            last = m
        for m in range(first, last + 1):
            if _differ(s, i, j, m):
                _exchange(s, i, j, m)
    return j if s.now.flips and _keeps_limits(s, i) and _keeps_limits(s, j) else -1


@inlined
def _alone(s: State, i: int, m: int) -> int:
    """Add a stop, drop one, or move one."""
    train, way = s.trains[i], s.ways[i, m]
    if not way.optional:
        return -1
    _flip(s, i, m)
    if between(s, 0, 1):
        for _ in range(_TRIES):
            other = between(s, train.origin + 1, train.destination - 1)
            if s.ways[i, other].optional and s.ways[i, other].stops != way.stops:
                _flip(s, i, other)
                break
    return i if _keeps_limits(s, i) else -1


@inlined
def _partner(s: State, i: int, m: int) -> int:
    """A train that gets to station m: at about the same time, or at any."""
    first, last, rank = 0, s.stations[m].passing - 1, s.ways[i, m].rank
    if uniform(s) < s.knobs[5]:
        near = int(s.knobs[6])
        first, last = max(first, rank - near), min(last, rank + near)
    return s.passing[m, between(s, first, last)]


@inlined
def _exchange_stops(s: State, i: int, j: int, first: int, last: int) -> None:
    """One train hands a stop to the other, and may take one back."""
    given = _pick_difference(s, i, j, first, last, -1)
    if given >= 0:
        _exchange(s, i, j, given)
        if uniform(s) < s.knobs[7]:
            taken = _pick_difference(s, i, j, first, last, 0 if s.ways[i, given].stops else 1)
            if taken >= 0:
                _exchange(s, i, j, taken)


@inlined
def _pick_difference(s: State, i: int, j: int, first: int, last: int, stops: int) -> int:
    for _ in range(_TRIES):
        m = between(s, first, last)
        if _differ(s, i, j, m) and (stops < 0 or s.ways[i, m].stops != (stops == 0)):
            return m
    return -1


@inlined
def _differ(s: State, i: int, j: int, m: int) -> bool:
    one, other = s.ways[i, m], s.ways[j, m]
    return (one.stops != other.stops) & one.optional & other.optional


@inlined
def _exchange(s: State, i: int, j: int, m: int) -> None:
    _flip(s, i, m)
    _flip(s, j, m)


@inlined
def _flip(s: State, i: int, m: int) -> None:
    flip = s.flips[s.now.flips]
    flip.train, flip.station = i, m
    s.now.flips += 1


@inlined
def _keeps_limits(s: State, i: int) -> bool:
    train = s.trains[i]
    stops = train.stops
    for n in range(s.now.flips):
        if s.flips[n].train == i:
            stops += -1 if s.ways[i, s.flips[n].station].stops else 1
    return train.min_stops <= stops <= train.max_stops
