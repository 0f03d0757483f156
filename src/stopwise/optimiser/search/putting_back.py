"""Puts the lifted trains back on the line, and keeps the result or undoes it."""

from math import inf

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.lifting import lift
from stopwise.optimiser.search.occupancy import occupy
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.retiming import loss_of, retime, run_alone
from stopwise.optimiser.search.state import State
from stopwise.optimiser.search.waits import rebook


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


@compiled
def put_as_saved(s: State, i: int) -> None:
    """Put an unplaced train on the line at its times in `best`, which must suit its stops."""
    lift(s, i)
    train, wish, row = s.trains[i], s.lifted[0], len(s.trains)
    for m in range(train.origin, train.destination + 1):
        s.calls[row, m] = s.best[i, m]
    leaves, arrives = s.best[i, train.origin].departure, s.best[i, train.destination].arrival
    wish.placed, wish.loss = True, loss_of(s, i, leaves, arrives)
    s.now.objective += wish.loss
    occupy(s, i, row, 1)
    rebook(s, i, i, row)
    _keep(s)
    s.now.lifted = 0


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
        train.row = i if wish.placed else -1
        train.loss, train.placed, train.lifted, train.unsaved = wish.loss, wish.placed, False, True
        for m in range(train.origin, train.destination + 1):
            s.calls[i, m] = s.calls[row, m]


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
