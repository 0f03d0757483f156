"""The ruin-and-recreate part of a move: take a few trains off the track, and put them back.

Each removed train, or family, has a request for the path that it wants: the cheapest, the nearest
to a target, or the published one. The requests are served in random order.
"""

from math import inf

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.bitsets import after, before
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.figures import accept_or_undo
from stopwise.optimiser.search.occupancy import fits, occupy
from stopwise.optimiser.search.paths import (
    aim_near,
    copy_path,
    follow_leader,
    is_published,
    write_path,
)
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.retiming import EVERYWHERE, MOST_LEEWAY, NOWHERE, loss_of, retime
from stopwise.optimiser.search.state import (
    CHEAPEST,
    MOST_REMOVED,
    NEAREST,
    PUBLISHED,
    State,
    between,
    happens,
    uniform,
)
from stopwise.optimiser.search.stops import flip_stop, match_stops


@inlined
def ruin(s: State, i: int, j: int, restoring: bool, unpriced: bool) -> None:
    """Remove trains i and j and some near them, and draw their requests and their order.

    With `restoring`, train i asks for its published path. With `unpriced`, the flips have not been
    made yet, and are made here for whole families.
    """
    now, only_times = s.now, int(s.now.flips == 0)
    # Where passengers or delays count, the cheapest path for the train alone is seldom the best.
    others_count = s.constants.has_passengers or s.constants.has_delays
    nearest = others_count and happens(s, parameters.NEAREST)
    nearest |= now.wanted_at >= 0
    odds = parameters.NEAR + only_times if nearest else only_times
    remove(s, i)
    remove(s, j)
    own = now.requests
    for n in range(own):
        if unpriced:
            _flip_family(s, n)
        if restoring:
            _ask_published(s, n)
        elif nearest:
            _ask_nearest(s, n, only_times + happens(s, parameters.VARY_REQUEST[odds]))
        elif happens(s, parameters.VARY_REQUEST[odds]):
            _vary_request(s, n)
        if restoring or happens(s, parameters.REMOVE_BLOCKERS[odds]):
            _remove_blockers(s, n)
    if unpriced:
        now.flips = 0  # `_restore` undoes these flips, and `apply_flips` must not
    for _ in range(int(uniform(s) * parameters.NEIGHBOURS[odds])):
        _remove_neighbour(s, s.requests[between(s, 0, now.requests - 1)].train)
    for n in range(own, now.requests):
        if restoring and s.trains[s.requests[n].train].may_keep and happens(s, 0.5):
            _ask_published(s, n)
        elif nearest:
            _ask_nearest(s, n, int(happens(s, parameters.NUDGE_NEIGHBOUR)))
        elif happens(s, parameters.VARY_NEIGHBOUR):
            _vary_request(s, n)
    if not (nearest or restoring) and happens(s, parameters.SHAKE_ALL[odds]):
        for n in range(now.requests):
            _shake_request(s, n)

    # Shuffle the requests, mostly with the move's own trains in front.
    ahead = own if happens(s, parameters.OWN_GO_FIRST[odds]) or restoring else 0
    for n in range(now.requests - 1, 0, -1):
        k = between(s, ahead if n >= ahead else 0, n)
        s.requests[MOST_REMOVED] = s.requests[n]
        s.requests[n] = s.requests[k]
        s.requests[k] = s.requests[MOST_REMOVED]


@compiled
def remove(s: State, i: int) -> None:
    """Take train i and its family off the track, with a request for the cheapest path."""
    now, leader = s.now, s.trains[i].leader
    train = s.trains[leader]
    if train.removed or train.fixed or now.requests == MOST_REMOVED:
        return
    request = s.requests[now.requests]
    now.requests += 1
    request.train, request.path, request.restopped = leader, CHEAPEST, False
    request.leeway, request.hold_at = MOST_LEEWAY, NOWHERE
    request.aim = min(max(train.expected, train.earliest_departure), train.latest_departure)
    for c in range(train.first_member, train.end_member):
        take_off(s, s.members[c].train)


@compiled
def take_off(s: State, i: int) -> None:
    """Take train i alone off the track, list it as removed, and subtract its cost."""
    train = s.trains[i]
    train.removed = True
    s.removed[s.now.removed] = i
    s.now.removed += 1
    s.now.objective -= train.loss
    if train.placed:
        occupy(s, i, i, -1)
    else:
        count(s, train.unplaced_rule, -1)


@compiled
def _flip_family(s: State, n: int) -> None:
    """Make the move's flips in every member of request n's family."""
    train, s.requests[n].restopped = s.trains[s.requests[n].train], True
    for c in range(train.first_member, train.end_member):
        for k in range(s.now.flips):
            if s.visits[s.members[c].train, s.flips[k]].optional:
                flip_stop(s, s.members[c].train, s.flips[k])


@compiled
def _ask_published(s: State, n: int) -> None:
    """Make request n ask for the published stops and times."""
    request = s.requests[n]
    train, request.path, request.restopped = s.trains[request.train], PUBLISHED, True
    for c in range(train.first_member, train.end_member):
        i = s.members[c].train
        match_stops(s, i, s.published, i)
        copy_path(s, i, s.published, i, s.calls, len(s.trains) + i)


@inlined
def _ask_nearest(s: State, n: int, nudges: int) -> None:
    """Make request n ask for the path nearest to its current one, after some random nudges."""
    request = s.requests[n]
    wanted_at = s.now.wanted_at if n == 0 else -1
    request.path, request.aim = NEAREST, aim_near(s, request.train, nudges, wanted_at)


@compiled
def _vary_request(s: State, n: int) -> None:
    """Make request n ask for another departure or a longer wait, which may suit other trains."""
    request = s.requests[n]
    i, train = request.train, s.trains[request.train]
    first, last = train.earliest_departure, train.latest_departure
    if happens(s, parameters.AIM_ANYWHERE):
        request.aim = between(s, first, last)
    else:
        nudge = between(s, -parameters.AIM_NUDGE_MINUTES, parameters.AIM_NUDGE_MINUTES)
        request.aim = min(max(s.calls[i, train.origin].departure + nudge, first), last)
    if happens(s, parameters.AIM_FIRMLY):
        request.leeway = 0
    if happens(s, parameters.HOLD_SOMEWHERE):
        request.hold_at = s.routes[i, between(s, 0, train.last - 1)]
        visit = s.visits[i, request.hold_at]
        request.hold = between(s, 0, between(s, 1, visit.spare_dwell + visit.slack + 1))


@inlined
def _shake_request(s: State, n: int) -> None:
    """Make request n ask for random times, which a rule on waits or periods may need."""
    request = s.requests[n]
    train = s.trains[request.train]
    request.aim, request.leeway = between(s, train.earliest_departure, train.latest_departure), 0
    request.hold_at = EVERYWHERE if happens(s, 0.5) else NOWHERE


@compiled
def _remove_blockers(s: State, n: int) -> None:
    """Remove the first trains in the way of the path that request n would take if it were alone."""
    request, enough = s.requests[n], s.now.requests + parameters.MOST_BLOCKERS
    train, row = s.trains[request.train], len(s.trains) + request.train
    if request.path == CHEAPEST:
        write_path(s, request.train, request.aim, False)
    for c in range(train.first_member, train.end_copies):
        i, lag = s.members[c].train, s.members[c].lag
        for k in range(train.last):
            m = s.routes[i, k]
            q = s.visits[i, m].section
            leaves = s.calls[row, m].departure + lag
            arrives = s.calls[row, s.routes[i, k + 1]].arrival + lag
            ahead, behind = before(s.departures, q, leaves + 1), after(s.departures, q, leaves)
            for j in (
                _too_close(s, q, leaves, arrives, ahead, -1),
                _too_close(s, q, leaves, arrives, behind, 1),
                _oncoming(s, q, leaves, arrives),
                _link_missed(s, i, q, leaves, arrives) if s.visits[i, m].tied else -1,
            ):
                if j >= 0 and (request.path != PUBLISHED or s.trains[j].changed):
                    remove(s, j)
                    if s.now.requests == enough:
                        return


@inlined
def _too_close(s: State, q: int, leaves: int, arrives: int, minute: int, side: int) -> int:
    """Return the train that enters section q at `minute` if it conflicts with these times, or -1.

    `side` is -1 for a train ahead, and 1 for one behind.
    """
    if minute < 0:
        return -1
    section, j = s.sections[q], s.leaving[q, minute]
    close = side * (minute - leaves) < section.departure_headway
    close |= side * (s.calls[j, section.end].arrival - arrives) < section.arrival_headway
    return j if close else -1


@inlined
def _oncoming(s: State, q: int, leaves: int, arrives: int) -> int:
    """Return a train that these times would meet head-on in section q, or -1."""
    section = s.sections[q]
    if section.opposite < 0:
        return -1
    minute = before(s.departures, section.opposite, arrives + section.margin)
    j = s.leaving[section.opposite, max(minute, 0)]
    return j if minute >= 0 and s.calls[j, section.start].arrival + section.margin > leaves else -1


@inlined
def _link_missed(s: State, i: int, q: int, leaves: int, arrives: int) -> int:
    """Return a train whose link with train i these times in section q would break, or -1."""
    for n in range(s.trains[i].first_link, s.trains[i].end_link):
        link = s.links[n]
        other = s.calls[link.other, link.other_station]
        gap = leaves - other.arrival if link.leaves else arrives - other.departure
        here = link.station == (s.sections[q].start if link.leaves else s.sections[q].end)
        if here and not (link.least <= gap <= link.most or s.trains[link.other].removed):
            return link.other
    return -1


@inlined
def _remove_neighbour(s: State, i: int) -> None:
    """Remove the train next ahead of or behind train i, somewhere on its route."""
    m = s.routes[i, between(s, 0, s.trains[i].last - 1)]
    q, leaves = s.visits[i, m].section, s.calls[i, m].departure
    if s.sections[q].opposite >= 0 and happens(s, 0.5):
        q = s.sections[q].opposite
    ahead, behind = before(s.departures, q, leaves + 1), after(s.departures, q, leaves)
    nearer_is_ahead = leaves - ahead < behind - leaves
    take_ahead = nearer_is_ahead if happens(s, parameters.NEARER_NEIGHBOUR) else happens(s, 0.5)
    minute = ahead if behind < 0 or (take_ahead and ahead >= 0) else behind
    if minute >= 0:
        remove(s, s.leaving[q, minute])


@compiled
def recreate(s: State, limit: float) -> bool:
    """Put the removed trains back, and return whether the whole cost is within `limit`.

    If it is not, they return to their old paths, and the caller must restore the running totals.
    """
    now, tried = s.now, 0
    while tried < now.requests and _serve(s, tried, limit):
        tried += 1
    kept = tried == now.requests and accept_or_undo(s, limit)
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
    """Put the pending trains on their paths in `best`, in order.

    A train is left unplaced if its path does not fit, or has no stop at its origin.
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
    accept_or_undo(s, inf)
    for n in range(s.now.pending):
        _keep(s, s.pending[n], s.trains[s.pending[n]].placed)
    s.now.pending, s.now.removed = 0, 0


@inlined
def _serve(s: State, n: int, limit: float) -> bool:
    """Put request n's trains back, or leave them unplaced; return False to give up the move."""
    now, request = s.now, s.requests[n]
    train = s.trains[request.train]
    allowed = limit - (now.objective + now.penalty - now.timed_penalty)
    # What the move saves in passenger minutes and delay is known only once all trains are back.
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
    """Put all of request n's trains on their trial paths, or none; return whether they fit."""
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
    """Put train i on its trial path, or return False if that is `unchecked` and blocked."""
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
    """Make train i's trial path its current path."""
    train, row = s.trains[i], len(s.trains) + i
    train.row, train.loss = (i, train.trial_loss) if placed else (-1, 0.0)
    train.changed = train.holds_changed
    train.placed, train.removed, train.unsaved = placed, False, True
    copy_path(s, i, s.calls, row, s.calls, i)


@inlined
def _withdraw(s: State, i: int, placed: bool) -> None:
    """Take train i off its trial path, or cancel its penalty if it was left unplaced."""
    if placed:
        occupy(s, i, len(s.trains) + i, -1)
    else:
        count(s, s.trains[i].unplaced_rule, -1)


@inlined
def _restore(s: State, i: int, restopped: bool) -> None:
    """Put train i back as it was before the move, and also its stops if it was `restopped`."""
    train = s.trains[i]
    train.removed, train.holds_changed = False, train.changed
    if restopped:
        match_stops(s, i, s.calls, i)
    if train.placed:
        occupy(s, i, i, 1)
    else:
        count(s, train.unplaced_rule, 1)
