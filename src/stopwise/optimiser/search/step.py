"""One move: change stops, lift trains, put them back, and keep the result or undo it."""

from math import inf, log

from stopwise.optimiser.search.chance import between, uniform
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.lifting import lift, lift_blockers, lift_neighbour, vary_wish
from stopwise.optimiser.search.moves import propose
from stopwise.optimiser.search.occupancy import occupy
from stopwise.optimiser.search.penalties import count, flip_stop
from stopwise.optimiser.search.retiming import retime, run_alone
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.waits import rebook

TOLERANCE = 1e-7


@compiled
def step(s: State, temperature: float) -> None:
    now = s.now
    i = _pick_train(s)
    j = propose(s, i)
    if j < 0:
        return
    objective, penalty, timed_penalty = now.objective, now.penalty, now.timed_penalty
    # Drawing the verdict first lets a move be given up as soon as it cannot pass.
    limit = objective + penalty - temperature * log(uniform(s)) + TOLERANCE
    _flip_all(s)
    relief = _relief(s, i) + (_relief(s, j) if j != i else 0.0) + timed_penalty
    if (
        now.objective + now.penalty - relief * s.knobs[20] - s.knobs[21] * s.fixed.minute_cost
        <= limit
    ):
        now.tried += 1
        _lift_around(s, i, j)
        if put_back(s, limit):
            now.taken += 1
            return
    _flip_all(s)
    now.objective, now.penalty, now.timed_penalty = objective, penalty, timed_penalty


@inlined
def _pick_train(s: State) -> int:
    i = between(s, 0, len(s.trains) - 1)
    if s.now.unplaced and between(s, 0, 1):
        while s.trains[i].placed:
            i = (i + 1) % len(s.trains)
    elif uniform(s) < s.knobs[22]:
        other = between(s, 0, len(s.trains) - 1)
        if s.trains[other].loss > s.trains[i].loss:
            i = other
    return i


@inlined
def _relief(s: State, i: int) -> float:
    """The most that better times for this train could save."""
    train = s.trains[i]
    return train.loss if train.placed else s.rules[train.unplaced_rule].weight


@inlined
def _flip_all(s: State) -> None:
    for n in range(s.now.flips):
        flip_stop(s, s.flips[n].train, s.flips[n].station)


@inlined
def _lift_around(s: State, i: int, j: int) -> None:
    now = s.now
    lift(s, i)
    lift(s, j)
    changed = now.lifted
    alone = now.flips == 0
    for n in range(changed):
        if uniform(s) < (s.knobs[8] if alone else s.knobs[9]):
            vary_wish(s, n)
        if uniform(s) < (s.knobs[23] if alone else s.knobs[10]):
            lift_blockers(s, n, int(s.knobs[11]))
    for _ in range(between(s, 0, int(s.knobs[12] if alone else s.knobs[13]))):
        lift_neighbour(s, between(s, 0, now.lifted - 1))
    for n in range(changed, now.lifted):
        if uniform(s) < s.knobs[25]:
            vary_wish(s, n)
    keep = changed if uniform(s) < s.knobs[24] else 0
    for n in range(now.lifted - 1, 0, -1):
        _swap(s, n, between(s, keep if n >= keep else 0, n))


@inlined
def _swap(s: State, n: int, k: int) -> None:
    one, other = s.lifted[n], s.lifted[k]
    one.train, other.train = other.train, one.train
    one.aim, other.aim = other.aim, one.aim
    one.leeway, other.leeway = other.leeway, one.leeway
    one.hold_at, other.hold_at = other.hold_at, one.hold_at
    one.hold, other.hold = other.hold, one.hold


@compiled
def put_back(s: State, limit: float) -> bool:
    """Re-time the lifted trains in order. Keep that if the cost stays within the limit."""
    now, rows, tried = s.now, len(s.trains), 0
    while tried < now.lifted and _try_train(s, tried, limit):
        tried += 1
    kept = tried == now.lifted
    if kept and s.fixed.timed_rules:
        for n in range(tried):
            rebook(s, s.lifted[n].train, s.lifted[n].train, rows + n)
        kept = now.objective + now.penalty <= limit
        for n in range(0 if kept else tried):
            rebook(s, s.lifted[n].train, rows + n, s.lifted[n].train)
    if kept:
        _keep(s)
    else:
        _undo(s, tried)
    now.lifted = 0
    return kept


@inlined
def _try_train(s: State, n: int, limit: float) -> bool:
    now, wish, row = s.now, s.lifted[n], len(s.trains) + n
    rule = s.trains[wish.train].unplaced_rule
    allowed = limit - (now.objective + now.penalty - now.timed_penalty)
    loss = retime(s, n, row, allowed) if allowed >= 0 else inf
    wish.placed = loss < inf
    if wish.placed:
        wish.loss = loss
        now.objective += loss
        occupy(s, wish.train, row, 1)
    elif s.rules[rule].weight <= allowed:
        wish.loss = 0.0
        count(s, rule, 1)
        run_alone(s, wish.train, row, wish.aim)
    else:
        return False
    return True


@inlined
def _keep(s: State) -> None:
    for n in range(s.now.lifted):
        wish, row = s.lifted[n], len(s.trains) + n
        i = wish.train
        train = s.trains[i]
        s.now.unplaced += train.placed - wish.placed
        train.loss, train.placed, train.lifted, train.unsaved = wish.loss, wish.placed, False, True
        for m in range(train.origin, train.destination + 1):
            s.calls[i, m] = s.calls[row, m]
            if wish.placed and m < train.destination:
                s.leaving[m, s.calls[i, m].departure] = i


@inlined
def _undo(s: State, tried: int) -> None:
    for n in range(tried):
        wish = s.lifted[n]
        if wish.placed:
            occupy(s, wish.train, len(s.trains) + n, -1)
        else:
            count(s, s.trains[wish.train].unplaced_rule, -1)
    for n in range(s.now.lifted):
        i = s.lifted[n].train
        s.trains[i].lifted = False
        if s.trains[i].placed:
            occupy(s, i, i, 1)
        else:
            count(s, s.trains[i].unplaced_rule, 1)
