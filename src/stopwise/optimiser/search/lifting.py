"""Which trains a move takes off the line, and the wishes with which they go back."""

from stopwise.optimiser.search.chance import between, uniform
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.minutes import after, before
from stopwise.optimiser.search.occupancy import occupy
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.retiming import MOST_LEEWAY, run_alone
from stopwise.optimiser.search.state import MOST_LIFTED, State


@compiled
def lift(s: State, i: int) -> None:
    """Take a train off the line; it will wish for its cheapest times."""
    train, now = s.trains[i], s.now
    if train.lifted or now.lifted == MOST_LIFTED:
        return
    wish = s.lifted[now.lifted]
    now.lifted += 1
    wish.train, wish.leeway, wish.hold_at = i, MOST_LEEWAY, -1
    wish.aim = min(max(train.expected, train.earliest_departure), train.latest_departure)
    train.lifted = True
    now.objective -= train.loss
    if train.placed:
        occupy(s, i, i, -1)
    else:
        count(s, train.unplaced_rule, -1)


@compiled
def vary_wish(s: State, n: int) -> None:
    """Ask for other times than the cheapest, which may suit the rest better."""
    wish = s.lifted[n]
    train = s.trains[wish.train]
    if uniform(s) < s.knobs[15]:
        wish.aim = between(s, train.earliest_departure, train.latest_departure)
    else:
        aim = s.calls[wish.train, train.origin].departure + between(
            s, -int(s.knobs[16]), int(s.knobs[16])
        )
        wish.aim = min(max(aim, train.earliest_departure), train.latest_departure)
    if uniform(s) < s.knobs[17]:
        wish.leeway = 0
    if uniform(s) < s.knobs[18]:
        wish.hold_at = between(s, train.origin, train.destination - 1)
        way = s.ways[wish.train, wish.hold_at]
        wish.hold = between(s, 0, between(s, 1, way.spare_dwell + way.slack + 1))


@compiled
def lift_blockers(s: State, n: int, most: int) -> None:
    """Lift up to `most` trains that are in the way of lifted train n's fastest run from its aim."""
    wish, fixed = s.lifted[n], s.fixed
    train, row, end = s.trains[wish.train], len(s.trains) + n, s.now.lifted + most
    run_alone(s, wish.train, row, wish.aim)
    for m in range(train.origin, train.destination):
        leaves, arrives = s.calls[row, m].departure, s.calls[row, m + 1].arrival
        ahead, behind = before(s.departures, m, leaves + 1), after(s.departures, m, leaves)
        if ahead >= 0:
            j = s.leaving[m, ahead]
            close = arrives - s.calls[j, m + 1].arrival < fixed.arrival_headway
            if (close or leaves - ahead < fixed.departure_headway) and s.now.lifted < end:
                lift(s, j)
        if behind >= 0:
            j = s.leaving[m, behind]
            close = s.calls[j, m + 1].arrival - arrives < fixed.arrival_headway
            if (close or behind - leaves < fixed.departure_headway) and s.now.lifted < end:
                lift(s, j)
        if s.now.lifted >= end:
            return


@inlined
def lift_neighbour(s: State, n: int) -> None:
    """Lift the train next ahead of or behind lifted train n, somewhere on its way."""
    i = s.lifted[n].train
    m = between(s, s.trains[i].origin, s.trains[i].destination - 1)
    leaves = s.calls[i, m].departure
    ahead, behind = before(s.departures, m, leaves + 1), after(s.departures, m, leaves)
    nearer = uniform(s) < s.knobs[19]
    take_ahead = leaves - ahead < behind - leaves if nearer else between(s, 0, 1) == 0
    minute = ahead if behind < 0 or (take_ahead and ahead >= 0) else behind
    if minute >= 0:
        lift(s, s.leaving[m, minute])
