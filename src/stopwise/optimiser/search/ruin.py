"""Which trains a move takes off the track, and the paths with which they ask to go back."""

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.bitsets import after, before
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.occupancy import occupy
from stopwise.optimiser.search.paths import aim_near, copy_path, write_path
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.randomness import between, happens, uniform
from stopwise.optimiser.search.retiming import EVERYWHERE, MOST_LEEWAY, NOWHERE
from stopwise.optimiser.search.state import CHEAPEST, MOST_REMOVED, NEAREST, PUBLISHED, State
from stopwise.optimiser.search.stops import flip_stop, match_stops


@compiled
def remove(s: State, i: int) -> None:
    """Take a train off the track with its family; it will ask for its cheapest path."""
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
    train = s.trains[i]
    train.removed = True
    s.removed[s.now.removed] = i
    s.now.removed += 1
    s.now.objective -= train.loss
    if train.placed:
        occupy(s, i, i, -1)
    else:
        count(s, train.unplaced_rule, -1)


@inlined
def ruin(s: State, i: int, j: int, restoring: bool, unpriced: bool) -> None:
    """Remove a move's own trains and some near them, and draw the order in which they go back.

    With `restoring`, train i asks for its published path. With `unpriced`, the flips are still to
    be made, for whole families.
    """
    now, only_times = s.now, int(s.now.flips == 0)
    # Where passengers or delays count, the cheapest path for the train alone is seldom the best.
    exact = (s.constants.has_passengers or s.constants.has_delays) and happens(
        s, parameters.NEAREST
    )
    exact |= now.wanted_at >= 0
    odds = parameters.NEAR + only_times if exact else only_times
    remove(s, i)
    remove(s, j)
    own = now.requests
    for n in range(own):
        if unpriced:
            _flip_family(s, n)
        if restoring:
            _ask_published(s, n)
        elif exact:
            _ask_nearest(s, n, only_times + happens(s, parameters.VARY_REQUEST[odds]))
        elif happens(s, parameters.VARY_REQUEST[odds]):
            _vary_request(s, n)
        if restoring or happens(s, parameters.REMOVE_BLOCKERS[odds]):
            _remove_blockers(s, n)
    now.flips *= not unpriced
    for _ in range(int(uniform(s) * parameters.NEIGHBOURS[odds])):
        _remove_neighbour(s, s.requests[between(s, 0, now.requests - 1)].train)
    for n in range(own, now.requests):
        if restoring and s.trains[s.requests[n].train].may_keep and happens(s, 0.5):
            _ask_published(s, n)
        elif exact:
            _ask_nearest(s, n, int(happens(s, parameters.NUDGE_NEIGHBOUR)))
        elif happens(s, parameters.VARY_NEIGHBOUR):
            _vary_request(s, n)
    if not (exact or restoring) and happens(s, parameters.SHAKE_ALL[odds]):
        for n in range(now.requests):
            _shake_request(s, n)

    ahead = own if happens(s, parameters.OWN_GO_FIRST[odds]) or restoring else 0
    for n in range(now.requests - 1, 0, -1):
        k = between(s, ahead if n >= ahead else 0, n)
        s.requests[MOST_REMOVED] = s.requests[n]
        s.requests[n] = s.requests[k]
        s.requests[k] = s.requests[MOST_REMOVED]


@compiled
def _flip_family(s: State, n: int) -> None:
    train, s.requests[n].restopped = s.trains[s.requests[n].train], True
    for c in range(train.first_member, train.end_member):
        for k in range(s.now.flips):
            if s.visits[s.members[c].train, s.flips[k]].optional:
                flip_stop(s, s.members[c].train, s.flips[k])


@compiled
def _ask_published(s: State, n: int) -> None:
    request = s.requests[n]
    train, request.path, request.restopped = s.trains[request.train], PUBLISHED, True
    for c in range(train.first_member, train.end_member):
        i = s.members[c].train
        match_stops(s, i, s.published, i)
        copy_path(s, i, s.published, i, s.calls, len(s.trains) + i)


@inlined
def _ask_nearest(s: State, n: int, nudges: int) -> None:
    request = s.requests[n]
    wanted_at = s.now.wanted_at if n == 0 else -1
    request.path, request.aim = NEAREST, aim_near(s, request.train, nudges, wanted_at)


@compiled
def _vary_request(s: State, n: int) -> None:
    """Ask for other times than the cheapest, which may suit the other trains better."""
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
    """Ask for any times at all, which a rule on waits or periods may need."""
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
                _link_missed(s, i, q, leaves, arrives) if s.visits[i, m].linked else -1,
            ):
                if j >= 0 and (request.path != PUBLISHED or s.trains[j].changed):
                    remove(s, j)
                    if s.now.requests == enough:
                        return


@inlined
def _too_close(s: State, q: int, leaves: int, arrives: int, minute: int, side: int) -> int:
    if minute < 0:
        return -1
    section, j = s.sections[q], s.leaving[q, minute]
    close = side * (minute - leaves) < section.departure_headway
    close |= side * (s.calls[j, section.end].arrival - arrives) < section.arrival_headway
    return j if close else -1


@inlined
def _oncoming(s: State, q: int, leaves: int, arrives: int) -> int:
    section = s.sections[q]
    if section.opposite < 0:
        return -1
    minute = before(s.departures, section.opposite, arrives + section.margin)
    j = s.leaving[section.opposite, max(minute, 0)]
    return j if minute >= 0 and s.calls[j, section.start].arrival + section.margin > leaves else -1


@inlined
def _link_missed(s: State, i: int, q: int, leaves: int, arrives: int) -> int:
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
