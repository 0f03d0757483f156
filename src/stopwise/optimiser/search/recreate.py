"""Puts the removed trains back on the track, and keeps the result or undoes it."""

from math import inf

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.figures import book
from stopwise.optimiser.search.occupancy import occupy
from stopwise.optimiser.search.paths import copy_path, follow_leader, is_published, write_path
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.retiming import fits, loss_of, retime
from stopwise.optimiser.search.ruin import take_off
from stopwise.optimiser.search.state import PUBLISHED, State
from stopwise.optimiser.search.stops import match_stops


@compiled
def recreate(s: State, limit: float) -> bool:
    """Serve the requests in order. Keep that if the whole cost stays within the limit."""
    now, tried = s.now, 0
    while tried < now.requests and _serve(s, tried, limit):
        tried += 1
    kept = tried == now.requests and book(s, limit)
    for n in range(now.requests):
        request = s.requests[n]
        train = s.trains[request.train]
        for c in range(train.first_member, train.end_member):
            if kept:
                _keep(s, s.members[c].train, request.placed)
            elif n < tried:
                _withdraw(s, s.members[c].train, request.placed)
    for n in range(0 if kept else now.requests):
        train = s.trains[s.requests[n].train]
        for c in range(train.first_member, train.end_member):
            _restore(s, s.members[c].train, s.requests[n].restopped)
    now.requests, now.removed = 0, 0
    return kept


@compiled
def put_pending(s: State) -> None:
    """Put the pending trains on their paths in `best`, in order. One that does not fit is unplaced.

    A path that stops nowhere stands for none.
    """
    for n in range(s.now.pending):
        take_off(s, s.pending[n])
    for n in range(s.now.pending):
        i = s.pending[n]
        row, placed = len(s.trains) + i, s.best[i, s.trains[i].origin].stops
        if placed:
            copy_path(s, i, s.best, i, s.calls, row)
            match_stops(s, i, s.calls, row)
            placed = _put_on(s, i, True)
        else:
            write_path(s, i, s.trains[i].expected, False)
        if not placed:
            _leave_unplaced(s, i)
        s.trains[i].placed = placed
    book(s, inf)
    for n in range(s.now.pending):
        _keep(s, s.pending[n], s.trains[s.pending[n]].placed)
    s.now.pending, s.now.removed = 0, 0


@inlined
def _serve(s: State, n: int, limit: float) -> bool:
    now, request = s.now, s.requests[n]
    train = s.trains[request.train]
    allowed = limit - (now.objective + now.penalty - now.timed_penalty)
    # What passengers and delays give back is known only once every train has its path.
    budget = inf if s.constants.has_figures else allowed
    found = budget >= 0 and (request.path == PUBLISHED or _find_path(s, n, budget))
    request.placed = found and _put_family_on(s, n)
    if request.placed:
        return True
    if s.constants.has_figures and not now.best_broken:
        return False
    weight = s.rules[train.unplaced_rule].weight * (train.end_member - train.first_member)
    if weight > allowed or request.path == PUBLISHED:
        return False
    for c in range(train.first_member, train.end_member):
        member = s.members[c]
        _leave_unplaced(s, member.train)
        write_path(s, member.train, request.aim + member.lag, False)
    return True


@inlined
def _find_path(s: State, n: int, budget: float) -> bool:
    request = s.requests[n]
    i = request.train
    train = s.trains[i]
    if train.end_member > train.first_member + 1:
        return retime(s, n, inf) and follow_leader(s, i)
    return retime(s, n, budget)


@inlined
def _put_family_on(s: State, n: int) -> bool:
    request = s.requests[n]
    train = s.trains[request.train]
    for c in range(train.first_member, train.end_member):
        if not _put_on(s, s.members[c].train, request.path == PUBLISHED or c > train.first_member):
            for placed in range(train.first_member, c):
                i = s.members[placed].train
                _withdraw(s, i, True)
                s.now.objective -= s.trains[i].trial_loss
            return False
    return True


@compiled
def _put_on(s: State, i: int, unchecked: bool) -> bool:
    """Put train i on its trial path. An `unchecked` path may not fit."""
    train, row = s.trains[i], len(s.trains) + i
    train.holds_changed = not is_published(s, i, row)
    if unchecked and not fits(s, i, row, not train.holds_changed):
        return False
    leaves, arrives = s.calls[row, train.origin].departure, s.calls[row, train.destination].arrival
    train.trial_loss = loss_of(s, i, leaves, arrives)
    s.now.objective += train.trial_loss
    occupy(s, i, row, 1)
    return True


@inlined
def _leave_unplaced(s: State, i: int) -> None:
    s.trains[i].holds_changed = True
    count(s, s.trains[i].unplaced_rule, 1)


@compiled
def _keep(s: State, i: int, placed: bool) -> None:
    train, row = s.trains[i], len(s.trains) + i
    train.row, train.loss = (i, train.trial_loss) if placed else (-1, 0.0)
    train.changed = train.holds_changed
    train.placed, train.removed, train.unsaved = placed, False, True
    copy_path(s, i, s.calls, row, s.calls, i)


@inlined
def _withdraw(s: State, i: int, placed: bool) -> None:
    if placed:
        occupy(s, i, len(s.trains) + i, -1)
    else:
        count(s, s.trains[i].unplaced_rule, -1)


@inlined
def _restore(s: State, i: int, restopped: bool) -> None:
    train = s.trains[i]
    train.removed, train.holds_changed = False, train.changed
    if restopped:
        match_stops(s, i, s.calls, i)
    if train.placed:
        occupy(s, i, i, 1)
    else:
        count(s, train.unplaced_rule, 1)
