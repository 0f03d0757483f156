"""The figures of the whole timetable that are weighed or limited, and their Lagrangian prices.

A limit has a price for each unit, which rises while the figure is above it and falls while below.
The price is a little higher above the limit, and the more so as the search cools.

Passenger minutes, kept up to date as one train at a time moves.

A direct train costs a trip `ride + w·|wish − departure|`: a V over the day, whose right arm is
`low + w·wish` and whose left arm is `high − w·wish`. A pair's cost is the lower envelope of its Vs,
summed over the wishes. What one train takes off that sum is a rectangle in (low, high), less the
rectangles of the trains that it beats, and each rectangle is four lookups in a table of sums.
Counts the removed trains' trial paths in all that depends on their times, the quickest first.
"""

from math import inf

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.delays import move_runs, pass_delays_on, take_delays_back
from stopwise.optimiser.search.penalties import rebook
from stopwise.optimiser.search.state import (
    CHANGED_TRAINS,
    KNOCK_ON,
    LATENESS,
    PASSENGER_MIN,
    TRAVEL,
    State,
)


@compiled
def reroute_passengers(s: State, i: int, old_row: int, new_row: int, priced: bool) -> None:
    """Offer train i's path in one row in place of another's. Only if `priced` does it count."""
    stops, change = 0, 0.0
    for k in range(s.trains[i].last + 1):
        m = s.stop_list[stops] = s.routes[i, k]
        stops += s.calls[old_row, m].stops | s.calls[new_row, m].stops
    for a in range(stops):
        m = s.stop_list[a]
        old, new = s.calls[old_row, m], s.calls[new_row, m]
        same_start = old.stops == new.stops and old.departure == new.departure
        for b in range(a + 1, stops):
            n = s.stop_list[b]
            old_end, new_end, p = s.calls[old_row, n], s.calls[new_row, n], s.market_of[m, n]
            same_end = old_end.stops == new_end.stops and old_end.arrival == new_end.arrival
            if p < 0 or (same_start and same_end):
                continue
            market, k = s.markets[p], -1
            if old.stops and old_end.stops:
                k = _find(s, p, old.departure, old_end.arrival - old.departure)
                change += _saving(s, p, k) if priced else 0.0
            if new.stops and new_end.stops:
                if k < 0:
                    k = market.end_ride
                    market.end_ride += 1
                k = _place(s, p, k, new.departure, new_end.arrival - new.departure)
                change -= _saving(s, p, k) if priced else 0.0
            elif k >= 0:
                market.end_ride -= 1
                for later in range(k, market.end_ride):
                    s.rides[later] = s.rides[later + 1]
    s.figures[PASSENGER_MIN].value += change


@inlined
def _find(s: State, p: int, departure: int, minutes: int) -> int:
    k, size = s.markets[p].first_ride, s.markets[p].end_ride - s.markets[p].first_ride
    while size > 1:
        half = size >> 1
        k += half * (s.rides[k + half - 1].departure < departure)
        size -= half
    while s.rides[k].minutes != minutes:
        k += 1
    return k


@inlined
def _place(s: State, p: int, k: int, departure: int, minutes: int) -> int:
    """Write a ride over entry k, and move it to its place in the order of departure."""
    market, rides = s.markets[p], s.rides
    while k > market.first_ride and rides[k - 1].departure > departure:
        rides[k] = rides[k - 1]
        k -= 1
    while k + 1 < market.end_ride and rides[k + 1].departure < departure:
        rides[k] = rides[k + 1]
        k += 1
    rides[k].departure, rides[k].minutes = departure, minutes
    return k


@compiled
def _saving(s: State, p: int, k: int) -> float:
    """The passenger minutes that ride k saves, given the pair's other rides."""
    market, w = s.markets[p], s.constants.displacement_weight
    low, high = _arms(s, k)
    # The best right arm of the earlier trains, and the best left arm of the later ones.
    earlier = later = s.constants.no_train
    first, end, beats = k, k + 1, False
    while first > market.first_ride:
        if market.least_ride - w * s.rides[first - 1].departure >= earlier:
            break
        first -= 1
        other_low, other_high = _arms(s, first)
        if other_low <= low:
            return 0.0
        beats |= other_high >= high
        earlier = min(earlier, other_low) if other_high < high else earlier
    while end < market.end_ride and market.least_ride + w * s.rides[end].departure < later:
        other_low, other_high = _arms(s, end)
        end += 1
        if other_high <= high:
            return 0.0
        beats |= other_low >= low
        later = min(later, other_high) if other_low < low else later

    saving = _rectangle(s, p, low, earlier, high, later)
    while beats:
        next_low, next_high = earlier, later
        for j in range(first, end):
            other_low, other_high = _arms(s, j)
            if j != k and other_low < earlier and other_high < next_high:
                next_low, next_high = other_low, other_high
        beats = next_high < later
        if beats:
            saving -= _rectangle(s, p, next_low, earlier, next_high, later)
            earlier = next_low
    return saving


@inlined
def _arms(s: State, k: int) -> tuple[float, float]:
    ride = s.rides[k]
    displaced = s.constants.displacement_weight * ride.departure
    return ride.minutes - displaced, ride.minutes + displaced


@inlined
def _rectangle(s: State, p: int, low: float, top_low: float, high: float, top_high: float) -> float:
    slopes = 2 * s.constants.displacement_weight
    scale = 1 / slopes
    return slopes * (
        _summed(s, p, (high - top_low) * scale)
        + _summed(s, p, (top_high - low) * scale)
        - _summed(s, p, (high - low) * scale)
        - _summed(s, p, (top_high - top_low) * scale)
    )


@inlined
def _summed(s: State, p: int, time: float) -> float:
    """The minutes by which the pair's earlier wishes lie before this time, in all."""
    market = s.markets[p]
    past = max(time - market.first_wish - 0.5, 0.0)
    minute = int(min(past, market.entries - 2))
    k = market.first_entry + minute
    return s.wished[k] + (past - minute) * (s.wished[k + 1] - s.wished[k])


_MOST_RISE = 1e6


@inlined
def tally(s: State, i: int) -> None:
    """Count train i's trial path in place of its current one, in the two simplest figures."""
    train, trial = s.trains[i], len(s.trains) + i
    travel = s.calls[trial, train.destination].arrival - s.calls[trial, train.origin].departure
    travel -= s.calls[i, train.destination].arrival - s.calls[i, train.origin].departure
    s.figures[TRAVEL].value += travel
    s.figures[CHANGED_TRAINS].value += train.holds_changed - train.changed
    s.now.waived += (train.holds_changed - train.changed) * (train.leader == s.now.on_trial)


@compiled
def cost_of_figures(s: State) -> float:
    cost = 0.0
    for f in range(len(s.figures)):
        figure = s.figures[f]
        cost += figure.weight * figure.value
        if figure.limit < inf:
            over = _over(s, f)
            cost += figure.price * (over + s.now.steepness * abs(over))
    return cost


@inlined
def _over(s: State, f: int) -> float:
    return s.figures[f].value - s.figures[f].limit - s.now.waived * (f == CHANGED_TRAINS)


@inlined
def weighed_figures(s: State) -> tuple[float, int]:
    """Their part of the objective, and how many are above their limit."""
    cost, over = 0.0, 0
    for f in range(len(s.figures)):
        figure = s.figures[f]
        cost += figure.weight * figure.value
        over += figure.value > figure.limit
    return cost, over


@inlined
def review_prices(s: State) -> None:
    for f in range(len(s.figures)):
        figure = s.figures[f]
        rise = parameters.PRICE_RISE if _over(s, f) > 0 else parameters.PRICE_FALL
        price = min(figure.price * rise, figure.least_price * _MOST_RISE)
        figure.price = max(price, figure.least_price)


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
