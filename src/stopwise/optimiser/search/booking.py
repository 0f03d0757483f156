"""Counts the removed trains' trial paths in all that depends on their times, the quickest first."""

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.delays import move_runs, pass_delays_on, take_delays_back
from stopwise.optimiser.search.figures import cost_of_figures, tally
from stopwise.optimiser.search.passengers import reroute_passengers
from stopwise.optimiser.search.state import KNOCK_ON, LATENESS, State
from stopwise.optimiser.search.waits import rebook


@compiled
def book(s: State, limit: float) -> bool:
    """If the whole cost passes the limit, take it back; the caller restores the running totals."""
    constants, now, rows = s.constants, s.now, len(s.trains)
    for n in range(now.removed):
        i = s.removed[n]
        if constants.timed_rules:
            rebook(s, i, i, rows + i)
        if constants.has_figures:
            tally(s, i)
    hope = _hope_of_delay(s) if constants.has_delays else 0.0
    hope_of_passengers = parameters.HOPE_STOPS * constants.stop_price * now.removed
    rerouted = constants.has_passengers and _cost(s) - hope - hope_of_passengers <= limit
    for n in range(now.removed * rerouted):
        reroute_passengers(s, s.removed[n], s.removed[n], rows + s.removed[n], True)
    delays_counted = constants.has_delays and _cost(s) - hope <= limit
    if delays_counted:
        for n in range(now.removed):
            move_runs(s, s.removed[n], rows + s.removed[n], True)
        pass_delays_on(s)
    if _cost(s) <= limit:
        return True

    if delays_counted:
        take_delays_back(s)
    for n in range(now.removed):
        i = s.removed[n]
        if constants.timed_rules:
            rebook(s, i, rows + i, i)
        if rerouted:
            reroute_passengers(s, i, rows + i, i, False)
        if delays_counted:
            move_runs(s, i, i, False)
    return False


@inlined
def _cost(s: State) -> float:
    cost = s.now.objective + s.now.penalty
    return cost + cost_of_figures(s) if s.constants.has_figures else cost


@inlined
def _hope_of_delay(s: State) -> float:
    """More than a move often wins back by it: the worth of a minute's delay to each train."""
    knock_on, lateness = s.figures[KNOCK_ON], s.figures[LATENESS]
    minute = knock_on.price + (lateness.price + lateness.weight) / len(s.trains)
    return parameters.HOPE_OF_DELAY * minute * s.now.removed
