"""The figures of the whole timetable: their running values, their limits and their prices.

The figures are travel minutes, changed trains, passenger minutes, knock-on delay and lateness. A
limited figure has a Lagrangian price per unit, which rises while the figure is above its limit and
falls while it is below.

Passenger minutes are updated exactly as one train moves. For a trip that wants to leave at t, a
direct train costs `ride + w·|t − departure|`. That is a V over the day, whose right arm is
`low + w·t` and whose left arm is `high − w·t`. A pair of stations costs the lower envelope of its
Vs, summed over the trips. What one train takes off that sum is a rectangle in (low, high), less the
rectangles of the trains that it beats. Each rectangle is four look-ups in a table of sums.
"""

from math import inf
from typing import Any

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.clock import DAY
from stopwise.optimiser.delay_guard import counts_delays
from stopwise.optimiser.search import parameters
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.delays import move_runs, pass_delays_on, take_delays_back
from stopwise.optimiser.search.parameters import objective_scale, stop_price
from stopwise.optimiser.search.penalties import recount_calls
from stopwise.optimiser.search.state import (
    CHANGED_TRAINS,
    FIGURES,
    KNOCK_ON,
    LATENESS,
    PASSENGER_MIN,
    TRAVEL,
    State,
    carries,
)

_MOST_RISE = 1e6  # a figure's price stays below this many times its least

_ROUNDING = 5e-12  # the relative rounding error allowed in the running sum of passenger minutes
_LEAST_SHARE = 1e-3  # of its first price, below which a figure's price never falls
_NEEDLESS_CHANGE = 1e-3  # the cost of a changed train, in stops; it only breaks ties
_LATE_MINUTE = 1.5  # the cost of a minute late at one stop, in stops, where lateness is minimised


def has_figures(arrays: ProblemArrays) -> bool:
    """Return whether the rules weigh or limit any figure, so that the search must track them."""
    limited = arrays.problem.rules.max_changed_trains is not None
    return limited or counts_delays(arrays.problem) or _has_passengers(arrays)


def _has_passengers(arrays: ProblemArrays) -> bool:
    rules = arrays.problem.rules
    return bool((rules.weight_passenger or rules.no_worse) and arrays.demand)


def displacement_weight(arrays: ProblemArrays) -> float:
    """Return the weight of a minute away from the desired departure, kept above 0 to divide by."""
    return max(float(arrays.problem.rules.displacement_weight), 1e-6)


def lateness_price(arrays: ProblemArrays) -> float:
    """Return the cost of a minute late at one stop, which is 0 unless lateness is minimised."""
    return _LATE_MINUTE * stop_price(arrays) if arrays.problem.rules.minimise == "lateness" else 0.0


def figure_tables(arrays: ProblemArrays, margin: int, no_train: float) -> dict[str, Any]:
    """Return the state's tables of figures and demand, by field name.

    `no_train` is the cost in minutes of the dummy train that trips take when no other serves them.
    """
    figures, weight = _figures(arrays), displacement_weight(arrays)
    wishes = list(arrays.demand) if _has_passengers(arrays) else []
    market_of = arrays.demand.number.astype(np.int32)
    markets, demand_sums = np.zeros(len(wishes), records.MARKET), [np.zeros(0)]
    elapsed, rides, entries = arrays.sum_before(arrays.extreme_runs[0]), 0, 0
    for p, (m, n, first, trips) in enumerate(wishes):
        trains = arrays.runs_from(m, n)
        least_ride = (elapsed[trains, n] - elapsed[trains, m]).min(initial=DAY)
        demand_sums.append(np.append(0, trips.cumsum().cumsum()))
        markets[p] = rides, rides, least_ride, first + margin, entries, len(trips) + 1
        rides, entries = rides + trains.sum(), entries + len(trips) + 1
        # No train is on the track yet, so every trip takes the very slow dummy train.
        times = first + margin + np.arange(len(trips)) + 0.5
        figures[PASSENGER_MIN]["value"] += trips @ (no_train - weight * times)
    return {
        "figures": figures,
        "market_of": market_of,
        "markets": markets,
        "rides": np.zeros(rides, records.RIDE),
        "demand_sums": np.concatenate(demand_sums),
    }


def _figures(arrays: ProblemArrays) -> Any:
    """Return the figures' weights, limits and first prices. `Calibration` sets the delay limits."""
    rules, stop = arrays.problem.rules, stop_price(arrays)
    trains, stops = len(arrays.origin), int(arrays.published_stops.sum())
    figures = np.zeros(len(FIGURES), records.FIGURE)
    figures["limit"] = inf
    first_prices = {
        TRAVEL: stop / 20,
        CHANGED_TRAINS: stop,
        PASSENGER_MIN: stop / 20 * trains / max(arrays.demand.total, 1),
        KNOCK_ON: stop / 2,
        LATENESS: stop / 4 * stops,
    }
    figures["price"] = [first_prices[figure] for figure in FIGURES]
    figures["least_price"] = _LEAST_SHARE * figures["price"]
    figures["weight"][PASSENGER_MIN] = objective_scale(arrays) * rules.weight_passenger
    figures["weight"][CHANGED_TRAINS] = objective_scale(arrays) * _NEEDLESS_CHANGE * stop
    if rules.max_changed_trains is not None and rules.max_changed_trains < trains:
        figures["limit"][CHANGED_TRAINS] = rules.max_changed_trains
    figures["weight"][LATENESS] = lateness_price(arrays) * stops
    if rules.no_worse:
        figures["limit"][TRAVEL] = arrays.travel(arrays.published).sum()
        published = arrays.passenger_minutes(arrays.published, displacement_weight(arrays))
        figures["limit"][PASSENGER_MIN] = published + _ROUNDING * max(published, 1e5)
    return figures


@compiled
def accept_or_undo(s: State, limit: float) -> bool:
    """Count the removed trains' trial paths, and return whether the cost is within `limit`.

    Timed rules and figures are updated, the quickest first, and the slow ones are skipped once the
    move cannot pass. If it does not pass, their tables are restored, but the caller must restore
    the running totals.
    """
    constants, now, rows = s.constants, s.now, len(s.trains)
    for n in range(now.removed):
        i = s.removed[n]
        if constants.timed_rules:
            recount_calls(s, i, i, rows + i)
        if constants.has_figures:
            _count_travel_and_changes(s, i)
    hope = _hope_of_delay(s) if constants.has_delays else 0.0
    hope_of_passengers = parameters.HOPE_STOPS * constants.stop_price * now.removed
    rerouted = constants.has_passengers and _cost(s) - hope - hope_of_passengers <= limit
    if rerouted:
        for n in range(now.removed):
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
            recount_calls(s, i, rows + i, i)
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
    """Return an optimistic guess at what a move saves in delay: a minute for each removed train."""
    knock_on, lateness = s.figures[KNOCK_ON], s.figures[LATENESS]
    minute = knock_on.price + (lateness.price + lateness.weight) / len(s.trains)
    minute += s.constants.lateness_weight * s.constants.stop_price
    return parameters.HOPE_OF_DELAY * minute * s.now.removed


@inlined
def _count_travel_and_changes(s: State, i: int) -> None:
    """Update travel minutes and the number of changed trains for train i's trial path."""
    train, trial = s.trains[i], len(s.trains) + i
    travel = s.calls[trial, train.destination].arrival - s.calls[trial, train.origin].departure
    travel -= s.calls[i, train.destination].arrival - s.calls[i, train.origin].departure
    s.figures[TRAVEL].value += travel
    s.figures[CHANGED_TRAINS].value += train.holds_changed - train.changed
    s.now.waived += (train.holds_changed - train.changed) * (train.leader == s.now.on_trial)


@compiled
def cost_of_figures(s: State) -> float:
    """Return the figures' part of the search's cost: their weights, and their limits' prices."""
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
    """Return by how much figure f exceeds its limit. Trains on trial do not count as changed."""
    return s.figures[f].value - s.figures[f].limit - s.now.waived * (f == CHANGED_TRAINS)


@inlined
def weighed_figures(s: State) -> tuple[float, int]:
    """Return the figures' part of the objective, and how many of them exceed their limit."""
    cost, over = 0.0, 0
    for f in range(len(s.figures)):
        figure = s.figures[f]
        cost += figure.weight * figure.value
        over += figure.value > figure.limit
    return cost, over


@inlined
def review_prices(s: State) -> None:
    """Raise the price of each figure that exceeds its limit, and lower the others'."""
    for f in range(len(s.figures)):
        figure = s.figures[f]
        rise = parameters.PRICE_RISE if _over(s, f) > 0 else parameters.PRICE_FALL
        price = min(figure.price * rise, figure.least_price * _MOST_RISE)
        figure.price = max(price, figure.least_price)


@compiled
def reroute_passengers(s: State, i: int, old_row: int, new_row: int, priced: bool) -> None:
    """Replace the rides of train i's path in `old_row` of `calls` with those in `new_row`.

    With `priced`, also update the passenger minutes. Undoing a move does not need that.
    """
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
            if p < 0 or (same_start and same_end) or not carries(s, i, m, n):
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
    """Return the index in `rides` of market p's ride with this departure and duration."""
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
    """Write a ride over entry k, move it into order of departure, and return its new index."""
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
    """Return the passenger minutes that ride k saves, given the other rides of market p."""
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
    """Return `low` and `high`, the intercepts of the right and left arms of ride k's V."""
    ride = s.rides[k]
    displaced = s.constants.displacement_weight * ride.departure
    return ride.minutes - displaced, ride.minutes + displaced


@inlined
def _rectangle(s: State, p: int, low: float, top_low: float, high: float, top_high: float) -> float:
    """Return the passenger minutes saved by lowering a V's arms from the `top_` intercepts."""
    slopes = 2 * s.constants.displacement_weight
    scale = 1 / slopes
    return slopes * (
        _demand_sum(s, p, (high - top_low) * scale)
        + _demand_sum(s, p, (top_high - low) * scale)
        - _demand_sum(s, p, (high - low) * scale)
        - _demand_sum(s, p, (top_high - top_low) * scale)
    )


@inlined
def _demand_sum(s: State, p: int, time: float) -> float:
    """Return the sum of `time − t` over market p's trips whose desired departure t is earlier."""
    market = s.markets[p]
    past = max(time - market.first_minute - 0.5, 0.0)
    minute = int(min(past, market.entries - 2))
    k = market.first_entry + minute
    return s.demand_sums[k] + (past - minute) * (s.demand_sums[k + 1] - s.demand_sums[k])
