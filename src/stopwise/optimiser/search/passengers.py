"""Passenger minutes, kept up to date as one train at a time moves.

A direct train costs a trip `ride + w·|wish − departure|`: a V over the day, whose right arm is
`low + w·wish` and whose left arm is `high − w·wish`. A pair's cost is the lower envelope of its Vs,
summed over the wishes. What one train takes off that sum is a rectangle in (low, high), less the
rectangles of the trains that it beats, and each rectangle is four lookups in a table of sums.
"""

from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import PASSENGER_MIN, State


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
