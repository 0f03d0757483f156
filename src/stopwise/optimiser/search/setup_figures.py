"""The state's tables for the figures of the whole timetable: their limits, and the demand."""

from math import inf
from typing import Any

import numpy as np

from stopwise.model.clock import DAY
from stopwise.model.network import Network
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.prices import objective_scale, stop_price
from stopwise.optimiser.search.setup_delays import has_delays
from stopwise.optimiser.search.state import (
    CHANGED_TRAINS,
    FIGURES,
    KNOCK_ON,
    LATENESS,
    PASSENGER_MIN,
    TRAVEL,
)

_ROUNDING = 5e-12  # of a running sum, as a share of it
_LEAST_SHARE = 1e-3  # of its first price, below which a figure's price never falls
_NEEDLESS_CHANGE = 1e-3  # in stops: of two timetables alike in all else, the one that changes less
_LATE_MINUTE = 1.5  # in stops: a minute late at one stop, where lateness is minimised


def has_figures(network: Network) -> bool:
    limited = network.problem.rules.max_changed_trains is not None
    return limited or has_delays(network) or _has_passengers(network)


def displacement_weight(network: Network) -> float:
    """The search divides by it."""
    return max(float(network.problem.rules.displacement_weight), 1e-6)


def figure_tables(network: Network, margin: int, no_train: float) -> dict[str, Any]:
    figures, weight = _figures(network), displacement_weight(network)
    wishes = network.wishes if _has_passengers(network) else []
    market_of = network.demand.number.astype(np.int32)
    markets, wished = np.zeros(len(wishes), records.MARKET), [np.zeros(0)]
    elapsed, rides, entries = network.sum_before(network.extreme_runs[0]), 0, 0
    for p, (m, n, first, trips) in enumerate(wishes):
        trains = network.runs_from(m, n)
        least_ride = (elapsed[trains, n] - elapsed[trains, m]).min(initial=DAY)
        wished.append(np.append(0, trips.cumsum().cumsum()))
        markets[p] = rides, rides, least_ride, first + margin, entries, len(trips) + 1
        rides, entries = rides + trains.sum(), entries + len(trips) + 1
        # With no train yet, every trip takes the one that stands in for none.
        times = first + margin + np.arange(len(trips)) + 0.5
        figures[PASSENGER_MIN]["value"] += trips @ (no_train - weight * times)
    return {
        "figures": figures,
        "market_of": market_of,
        "markets": markets,
        "rides": np.zeros(rides, records.RIDE),
        "wished": np.concatenate(wished),
    }


def _has_passengers(network: Network) -> bool:
    rules = network.problem.rules
    return bool((rules.weight_passenger or rules.no_worse) and network.wishes)


def _figures(network: Network) -> Any:
    """The limits of the two delay figures are set later, from the simulation."""
    rules, stop = network.problem.rules, stop_price(network)
    trains, stops = len(network.origin), int(network.published_stops.sum())
    figures = np.zeros(len(FIGURES), records.FIGURE)
    figures["limit"] = inf
    first_prices = {
        TRAVEL: stop / 20,
        CHANGED_TRAINS: stop,
        PASSENGER_MIN: stop / 20 * trains / max(network.demand.total, 1),
        KNOCK_ON: stop / 2,
        LATENESS: stop / 4 * stops,
    }
    figures["price"] = [first_prices[figure] for figure in FIGURES]
    figures["least_price"] = _LEAST_SHARE * figures["price"]
    figures["weight"][PASSENGER_MIN] = objective_scale(network) * rules.weight_passenger
    figures["weight"][CHANGED_TRAINS] = objective_scale(network) * _NEEDLESS_CHANGE * stop
    if rules.max_changed_trains is not None and rules.max_changed_trains < trains:
        figures["limit"][CHANGED_TRAINS] = rules.max_changed_trains
    if rules.minimise == "lateness":
        figures["weight"][LATENESS] = _LATE_MINUTE * stop * stops
    if rules.no_worse:
        figures["limit"][TRAVEL] = network.travel(network.published).sum()
        published = network.passenger_minutes(network.published, displacement_weight(network))
        figures["limit"][PASSENGER_MIN] = published + _ROUNDING * max(published, 1e5)
    return figures
