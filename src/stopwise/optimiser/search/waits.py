"""The counts that depend on when trains call: stations' waits, and direct trains in a period."""

from stopwise.model.clock import DAY
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.minutes import after, before, toggle
from stopwise.optimiser.search.penalties import count
from stopwise.optimiser.search.state import State

# A wait rule counts the minutes too many, and these on top, so that a near miss is worth curing.
MISS = 5
UNSERVED = 10 * DAY  # no train at all must count more than one train at the worst time


@inlined
def overdue(s: State, m: int, earlier: int, later: int) -> int:
    """What the gap between two calls counts; -1 stands for the start or the end of the day."""
    station = s.stations[m]
    if earlier < 0 and later < 0:
        return 0
    if earlier < 0:
        minutes = later - station.first_by
    elif later < 0:
        minutes = station.last_from - earlier
    else:
        minutes = later - earlier - station.max_wait
    return minutes + MISS if minutes > 0 else 0


@compiled
def book_call(s: State, m: int, minute: int, change: int) -> None:
    """Add (+1) or remove (-1) a call at a station with a wait rule."""
    station = s.stations[m]
    s.calling[m, minute] += change
    if s.calling[m, minute] != (change > 0):
        return  # another train calls in the same minute
    toggle(s.called, m, minute)
    earlier, later = before(s.called, m, minute), after(s.called, m, minute)
    worse = overdue(s, m, earlier, minute) + overdue(s, m, minute, later)
    worse -= overdue(s, m, earlier, later)
    if earlier < 0 and later < 0 and station.needs_call:
        worse -= UNSERVED
    count(s, station.wait_rule, change * worse)


@inlined
def _serves(s: State, row: int, m: int, p: int) -> int:
    period, call = s.periods[p], s.calls[row, m]
    both = call.stops and s.calls[row, period.destination].stops
    return 1 if both and period.start <= call.departure < period.end else 0


@compiled
def rebook(s: State, i: int, old_row: int, new_row: int) -> None:
    """Count train i's calls at the times of one row of `calls` in place of another's."""
    train, penalty = s.trains[i], s.now.penalty
    for m in range(train.origin, train.destination + 1):
        station, old, new = s.stations[m], s.calls[old_row, m], s.calls[new_row, m]
        if station.wait_rule >= 0 and (old.stops != new.stops or old.departure != new.departure):
            if new.stops:
                book_call(s, m, new.departure, 1)
            if old.stops:
                book_call(s, m, old.departure, -1)
        for p in range(station.first_period, station.end_period):
            if s.periods[p].destination <= train.destination:
                change = _serves(s, new_row, m, p) - _serves(s, old_row, m, p)
                count(s, s.periods[p].rule, change)
    s.now.timed_penalty += s.now.penalty - penalty
