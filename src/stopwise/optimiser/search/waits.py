"""The counts that depend on when trains call: stations' waits, and direct trains in a period."""

from stopwise.model.clock import DAY
from stopwise.optimiser.search.bitsets import after, before, toggle
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.state import State

# A wait rule counts the minutes too many, and these on top, so that a near miss is worth curing.
MISS = 5
UNSERVED = 10 * DAY  # no train at all must count more than one train at the worst time


@inlined
def overdue(s: State, v: int, earlier: int, later: int) -> int:
    """What the gap between two calls of service v counts; -1 is the day's start or end."""
    service = s.services[v]
    if earlier < 0 and later < 0:
        return 0
    if earlier < 0:
        minutes = later - service.first_by
    elif later < 0:
        minutes = service.last_from - earlier
    else:
        minutes = later - earlier - service.max_wait
    return minutes + MISS if minutes > 0 else 0


@compiled
def book_call(s: State, v: int, minute: int, change: int) -> None:
    """Add (+1) or remove (-1) a call of a service with a wait rule."""
    service = s.services[v]
    s.calling[v, minute] += change
    if s.calling[v, minute] != (change > 0):
        return  # another train calls in the same minute
    toggle(s.called, v, minute)
    earlier, later = before(s.called, v, minute), after(s.called, v, minute)
    worse = overdue(s, v, earlier, minute) + overdue(s, v, minute, later)
    worse -= overdue(s, v, earlier, later)
    if earlier < 0 and later < 0 and service.needs_call:
        worse -= UNSERVED
    count(s, service.wait_rule, change * worse)


@inlined
def _serves(s: State, row: int, m: int, p: int) -> int:
    period, call = s.periods[p], s.calls[row, m]
    both = call.stops and s.calls[row, period.destination].stops
    return 1 if both and period.start <= call.departure < period.end else 0


@compiled
def rebook(s: State, i: int, old_row: int, new_row: int) -> None:
    """Count train i's calls at the times of one row of `calls` in place of another's."""
    penalty = s.now.penalty
    for k in range(s.trains[i].last + 1):
        m = s.routes[i, k]
        old, new, v = s.calls[old_row, m], s.calls[new_row, m], m
        while v >= 0 and (old.stops != new.stops or old.departure != new.departure):
            if new.stops and s.services[v].wait_rule >= 0:
                book_call(s, v, new.departure, 1)
            if old.stops and s.services[v].wait_rule >= 0:
                book_call(s, v, old.departure, -1)
            v = s.visits[i, m].direction if v == m else -1
        for p in range(s.stations[m].first_period, s.stations[m].end_period):
            if s.visits[i, s.periods[p].destination].order > k:
                change = _serves(s, new_row, m, p) - _serves(s, old_row, m, p)
                count(s, s.periods[p].rule, change)
    s.now.timed_penalty += s.now.penalty - penalty
