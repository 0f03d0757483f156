"""Which trains a move takes off the line, and the wishes with which they go back."""

from stopwise.optimiser.search import mix
from stopwise.optimiser.search.chance import between, happens, uniform
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.minutes import after, before
from stopwise.optimiser.search.occupancy import occupy
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.retiming import EVERYWHERE, MOST_LEEWAY, NOWHERE, run_alone
from stopwise.optimiser.search.state import MOST_LIFTED, State


@compiled
def lift(s: State, i: int) -> None:
    """Take a train off the line; it will wish for its cheapest times."""
    train, now = s.trains[i], s.now
    if train.lifted or now.lifted == MOST_LIFTED:
        return
    wish = s.lifted[now.lifted]
    now.lifted += 1
    wish.train, wish.leeway, wish.hold_at = i, MOST_LEEWAY, NOWHERE
    wish.aim = min(max(train.expected, train.earliest_departure), train.latest_departure)
    train.lifted = True
    now.objective -= train.loss
    if train.placed:
        occupy(s, i, i, -1)
    else:
        count(s, train.unplaced_rule, -1)


@inlined
def lift_around(s: State, i: int, j: int) -> None:
    """Lift a move's own trains and some near them, and draw the order in which they go back."""
    now, only_times = s.now, int(s.now.flips == 0)
    lift(s, i)
    lift(s, j)
    own = now.lifted
    for n in range(own):
        if happens(s, mix.VARY_WISH[only_times]):
            _vary_wish(s, n)
        if happens(s, mix.LIFT_BLOCKERS[only_times]):
            _lift_blockers(s, n)
    for _ in range(int(uniform(s) * mix.NEIGHBOURS[only_times])):
        _lift_neighbour(s, s.lifted[between(s, 0, now.lifted - 1)].train)
    for n in range(own, now.lifted):
        if happens(s, mix.VARY_NEIGHBOUR):
            _vary_wish(s, n)
    if happens(s, mix.SHAKE_ALL[only_times]):
        for n in range(now.lifted):
            _shake_wish(s, n)
    ahead = own if happens(s, mix.CHANGED_GO_FIRST) else 0
    for n in range(now.lifted - 1, 0, -1):
        k = between(s, ahead if n >= ahead else 0, n)
        s.lifted[MOST_LIFTED] = s.lifted[n]
        s.lifted[n] = s.lifted[k]
        s.lifted[k] = s.lifted[MOST_LIFTED]


@compiled
def _vary_wish(s: State, n: int) -> None:
    """Ask for other times than the cheapest, which may suit the other trains better."""
    wish = s.lifted[n]
    train = s.trains[wish.train]
    first, last = train.earliest_departure, train.latest_departure
    if happens(s, mix.AIM_ANYWHERE):
        wish.aim = between(s, first, last)
    else:
        nudge = between(s, -mix.AIM_NUDGE_MINUTES, mix.AIM_NUDGE_MINUTES)
        wish.aim = min(max(s.calls[wish.train, train.origin].departure + nudge, first), last)
    if happens(s, mix.AIM_FIRMLY):
        wish.leeway = 0
    if happens(s, mix.HOLD_SOMEWHERE):
        wish.hold_at = between(s, train.origin, train.destination - 1)
        way = s.ways[wish.train, wish.hold_at]
        wish.hold = between(s, 0, between(s, 1, way.spare_dwell + way.slack + 1))


@inlined
def _shake_wish(s: State, n: int) -> None:
    """Ask for any times at all, which a rule on waits or periods may need."""
    wish = s.lifted[n]
    train = s.trains[wish.train]
    wish.aim, wish.leeway = between(s, train.earliest_departure, train.latest_departure), 0
    wish.hold_at = EVERYWHERE if happens(s, 0.5) else NOWHERE


@compiled
def _lift_blockers(s: State, n: int) -> None:
    """Lift the first trains that are in the way of lifted train n's fastest run from its aim."""
    wish, fixed, enough = s.lifted[n], s.fixed, s.now.lifted + mix.MOST_BLOCKERS
    train, row = s.trains[wish.train], len(s.trains) + n
    run_alone(s, wish.train, row, wish.aim)
    for m in range(train.origin, train.destination):
        leaves, arrives = s.calls[row, m].departure, s.calls[row, m + 1].arrival
        ahead, behind = before(s.departures, m, leaves + 1), after(s.departures, m, leaves)
        for minute, side in ((ahead, -1), (behind, 1)):
            if minute >= 0:
                j = s.leaving[m, minute]
                if (
                    side * (minute - leaves) < fixed.departure_headway
                    or side * (s.calls[j, m + 1].arrival - arrives) < fixed.arrival_headway
                ):
                    lift(s, j)
                    if s.now.lifted == enough:
                        return


@inlined
def _lift_neighbour(s: State, i: int) -> None:
    """Lift the train next ahead of or behind train i, somewhere on its way."""
    m = between(s, s.trains[i].origin, s.trains[i].destination - 1)
    leaves = s.calls[i, m].departure
    ahead, behind = before(s.departures, m, leaves + 1), after(s.departures, m, leaves)
    nearer_is_ahead = leaves - ahead < behind - leaves
    take_ahead = nearer_is_ahead if happens(s, mix.NEARER_NEIGHBOUR) else happens(s, 0.5)
    minute = ahead if behind < 0 or (take_ahead and ahead >= 0) else behind
    if minute >= 0:
        lift(s, s.leaving[m, minute])
