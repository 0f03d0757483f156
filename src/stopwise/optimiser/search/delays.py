"""An estimate of knock-on delay and lateness that is quick enough to steer every move.

A delay is taken to be exponential, so a share exp(−s/μ) of it survives s spare minutes. Along one
path, `late` is the expected delay, `fresh` the part of it from this section's incidents, `kept` the
share of a late start that is left, and `felt` the sum of `kept` over the stops to come. A train
passes on what survives the time to spare between it and each train behind, less what that train has
had from it already. Only pairs count, so the estimate is calibrated against the simulation.
"""

from typing import Any

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.occupancy import next_train
from stopwise.optimiser.search.state import KNOCK_ON, State

RESERVE, RECOVERY, GAP = range(3)  # the rows of `State.survives`
REACH = 30  # minutes between two trains, beyond which no delay is counted


@compiled
def tally_delays(s: State, i: int, row: int, change: int) -> None:
    now, train = s.now, s.trains[i]
    if change > 0:
        _expose(s, i, row)
    now.stamp += 1
    knock_on, lateness = 0.0, 0.0
    for k in range(train.last):
        m = s.routes[i, k]
        q, own = s.visits[i, m].section, s.exposures[row, k]
        section, leaves, end = (
            s.sections[q],
            s.calls[row, m].departure,
            s.calls[row, s.routes[i, k + 1]],
        )
        now.arrivals += change * end.stops
        lateness += own.late_in * end.stops
        j, minute = next_train(s, q, -1, leaves - REACH, leaves + REACH + 1)
        while j >= 0:
            other_row = s.trains[j].row
            other, carried = s.exposures[other_row, s.visits[j, m].order], s.carried[j]
            if carried.stamp != now.stamp:
                carried.stamp, carried.into, carried.onto = now.stamp, 0.0, 0.0
            out_gap = leaves - minute
            in_gap = end.arrival - s.calls[other_row, section.end].arrival
            leaving = _share(s, GAP, abs(out_gap) - section.departure_headway + s.constants.buffer)
            arriving = _share(s, GAP, abs(in_gap) - section.arrival_headway + s.constants.buffer)
            if out_gap > 0 or (out_gap == 0 and (in_gap > 0 or (in_gap == 0 and i > j))):
                held, had = _pass_on(other, own, leaving, arriving, carried.into)
                lateness, carried.into = lateness + had * own.felt, carried.into + had
            else:
                held, had = _pass_on(own, other, leaving, arriving, carried.onto)
                lateness, carried.onto = lateness + had * other.felt, carried.onto + had
            knock_on += held
            j, minute = next_train(s, q, j, minute, leaves + REACH + 1)
        if section.opposite >= 0 or s.visits[i, m].linked:
            held, felt = _meetings_and_links(s, i, row, k)
            knock_on, lateness = knock_on + held, lateness + felt
    s.figures[KNOCK_ON].value += change * knock_on
    now.late_minutes += change * lateness


@inlined
def _expose(s: State, i: int, row: int) -> None:
    constants, last = s.constants, s.trains[i].last
    late, kept = constants.late_chance * constants.mean_delay, 1.0
    for k in range(last):
        m = s.routes[i, k]
        visit, call, following = s.visits[i, m], s.calls[row, m], s.calls[row, s.routes[i, k + 1]]
        exposure = s.exposures[row, k]
        share = _share(s, RESERVE, call.departure - call.arrival - visit.usual_dwell)
        exposure.late_out, exposure.kept_out = late * share, kept * share
        planned = following.arrival - call.departure
        fastest = visit.run + constants.start_extra * call.stops
        fastest += constants.stop_extra * following.stops
        needed = min(fastest, planned) if constants.slack_is_reserve else planned
        share = _share(s, RESERVE, planned - needed) * _share(s, RECOVERY, needed)
        exposure.fresh = constants.incidents_per_minute * visit.run * constants.mean_delay * share
        late = exposure.late_in = exposure.late_out * share + exposure.fresh
        kept = exposure.kept_in = max(exposure.kept_out * share, 1e-200)
    felt = 0.0
    for k in range(last - 1, -1, -1):
        felt += s.exposures[row, k].kept_in * s.calls[row, s.routes[i, k + 1]].stops
        s.exposures[row, k].felt = felt


@inlined
def _share(s: State, kind: int, minutes: int) -> float:
    return s.survives[kind, min(max(minutes, 0), s.survives.shape[1] - 1)]


@inlined
def _pass_on(
    ahead: Any, behind: Any, leaving: float, arriving: float, had: float
) -> tuple[float, float]:
    """The knock-on on one section, and the same as a late start of the train behind."""
    out = max(ahead.late_out * leaving - had * behind.kept_out, 0.0)
    more = out / behind.kept_out
    old = (ahead.late_in - ahead.fresh) * arriving - (had + more) * behind.kept_in
    into = ahead.fresh * arriving + max(old, 0.0)
    return out + into, more + into / behind.kept_in


@compiled
def _meetings_and_links(s: State, i: int, row: int, k: int) -> tuple[float, float]:
    """Knock-on and lateness where one train's departure waits for another's arrival."""
    m, n, own = s.routes[i, k], s.routes[i, k + 1], s.exposures[row, k]
    section, train = s.sections[s.visits[i, m].section], s.trains[i]
    leaves, arrives = s.calls[row, m].departure, s.calls[row, n].arrival
    knock_on, lateness = 0.0, 0.0
    if section.opposite >= 0:
        start, end = leaves - REACH - s.sections[section.opposite].slowest, arrives + REACH + 1
        j, minute = next_train(s, section.opposite, -1, start, end)
        while j >= 0:
            other_row = s.trains[j].row
            other = s.exposures[other_row, s.visits[j, n].order]
            first = _wait_for(s, other, own, leaves - s.calls[other_row, m].arrival, section.margin)
            then = _wait_for(s, own, other, minute - arrives, section.margin)
            knock_on, lateness = knock_on + first[0] + then[0], lateness + first[1] + then[1]
            j, minute = next_train(s, section.opposite, j, minute, end)
    for entry in range(train.first_link, train.end_link):
        link = s.links[entry]
        other_row = s.trains[link.other].row
        if other_row < 0 or link.station != (m if link.leaves else n):
            continue
        call, place = (
            s.calls[other_row, link.other_station],
            s.visits[link.other, link.other_station].order,
        )
        if link.leaves:
            spare = leaves - call.arrival - link.least
            held, felt = _wait_for(s, s.exposures[other_row, place - 1], own, spare, 0)
        else:
            spare = call.departure - arrives + link.most
            held, felt = _wait_for(s, own, s.exposures[other_row, place], spare, 0)
        knock_on, lateness = knock_on + held, lateness + felt
    return knock_on, lateness


@inlined
def _wait_for(s: State, arriving: Any, leaving: Any, gap: int, least: int) -> tuple[float, float]:
    held = arriving.late_in * _share(s, RESERVE, gap - least) * (0 <= gap <= REACH)
    return held, held * leaving.felt / leaving.kept_out
