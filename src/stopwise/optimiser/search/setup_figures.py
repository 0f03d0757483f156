"""The state's tables for the figures of the whole timetable: their limits, and the demand.

The state's tables for the estimate of delay: every run over a section, on its track's list.
"""

from math import inf
from typing import Any

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.clock import DAY
from stopwise.model.plan import NEVER, Ints
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.bitsets import WIDTH
from stopwise.optimiser.search.delays import LANES, NO_DELAY
from stopwise.optimiser.search.parameters import objective_scale, stop_price
from stopwise.optimiser.search.state import (
    CHANGED_TRAINS,
    FIGURES,
    KNOCK_ON,
    LATENESS,
    PASSENGER_MIN,
    TRAVEL,
)

_LANE_MINUTES = 20  # the grain at which trains are kept out of each other's lanes


def has_delays(arrays: ProblemArrays) -> bool:
    return arrays.problem.rules.no_worse or arrays.problem.rules.minimise == "lateness"


def delay_tables(
    arrays: ProblemArrays, trains: Any, links: Any, margin: int, minutes: int
) -> dict[str, Any]:
    model = arrays.problem.delays
    trains["first_run"] = trains["last"].cumsum() - trains["last"]
    runs = _runs(arrays, trains, links, margin) if has_delays(arrays) else np.zeros(0, records.RUN)
    lanes = np.zeros((NO_DELAY + 2 + 4 * len(runs), LANES), np.float32)
    lanes[:LANES] = np.eye(LANES)
    rates = np.array([1, model.recovery_share]) / max(model.mean_delay, 0.1)
    survives = np.exp(-np.outer(rates, np.arange(DAY // 4))).astype(np.float32)
    return {
        "runs": runs,
        "lanes": lanes,
        "survives": survives * (survives > 1e-9),
        "touched": np.zeros(len(runs), records.TOUCHED),
        "queue": np.zeros(minutes, np.int32),
        "queued": np.zeros((1, minutes // WIDTH + 2), np.uint64),
    }


def _runs(arrays: ProblemArrays, trains: Any, links: Any, margin: int) -> Any:
    """As published. Two more runs, long before and long after the day, end every track's list."""
    model, was = arrays.problem.delays, arrays.published
    i = np.repeat(np.arange(len(trains)), trains["last"])
    m = np.concatenate([route[:-1] for route in arrays.routes])
    whole = np.zeros(len(i) + 2, records.RUN)
    whole["row"] = NO_DELAY + 2 + 4 * np.arange(len(whole))
    runs, ends = whole[:-2], whole[-2:]
    ends["departure"] = ends["arrival"] = -NEVER, NEVER
    ends["starts"] = ends["is_queued"] = True

    runs["section"], runs["starts"] = arrays.section[i, m], m == arrays.origin[i]
    runs["departure"] = was.departure[i, m] + margin
    runs["arrival"] = was.arrival[i, arrays.following[i, m]] + margin
    runs["incidents"] = model.incidents_per_hour * arrays.run[i, m] / 60 * model.mean_delay
    for name in "departure_headway", "arrival_headway", "margin":
        runs[name] = np.array([getattr(each, name) for each in arrays.sections])[runs["section"]]
    for train, first, end in zip(
        range(len(trains)), trains["first_link"], trains["end_link"], strict=True
    ):
        for link in links[first:end]:
            link["run"] = (
                trains["first_run"][train]
                + arrays.order[train, link["station"]]
                - (not link["leaves"])
            )
            other = link["other"]
            link["other_run"] = (
                trains["first_run"][other]
                + arrays.order[other, link["other_station"]]
                - link["leaves"]
            )
            runs["first_link"][link["run"]], runs["end_link"][link["run"]] = first, end

    opposite = np.array([section.opposite for section in arrays.sections])[runs["section"]]
    track = np.where(opposite == NONE, runs["section"], np.minimum(opposite, runs["section"]))
    order = np.lexsort((runs["arrival"], runs["departure"], track))
    follows = track[order[1:]] == track[order[:-1]]
    runs["ahead"][order] = np.append(len(runs), np.where(follows, order[:-1], len(runs)))
    runs["behind"][order] = np.append(np.where(follows, order[1:], len(runs) + 1), len(runs) + 1)
    runs["lane"] = _lanes(arrays, trains, track, runs["departure"].astype(np.int64))[i]
    return whole


def _lanes(arrays: ProblemArrays, trains: Any, track: Ints, times: Ints) -> Ints:
    """Greedy colouring: each train takes the lane that is least used near it."""
    steps = np.arange(-8, 9)
    periods = times // _LANE_MINUTES + steps.max()
    load = np.zeros((track.max() + 1, periods.max() + len(steps), LANES))
    nearness, lanes = 0.5 ** np.abs(steps), np.zeros(len(trains), np.int64)
    for i in np.argsort(arrays.expected, kind="stable"):
        own = slice(trains["first_run"][i], trains["first_run"][i] + trains["last"][i])
        lanes[i] = load[track[own], periods[own]].sum(axis=0).argmin()
        load[track[own, None], periods[own, None] + steps, lanes[i]] += nearness
    return lanes


_ROUNDING = 5e-12  # of a running sum, as a share of it
_LEAST_SHARE = 1e-3  # of its first price, below which a figure's price never falls
_NEEDLESS_CHANGE = 1e-3  # in stops: of two timetables alike in all else, the one that changes less
_LATE_MINUTE = 1.5  # in stops: a minute late at one stop, where lateness is minimised


def has_figures(arrays: ProblemArrays) -> bool:
    limited = arrays.problem.rules.max_changed_trains is not None
    return limited or has_delays(arrays) or _has_passengers(arrays)


def displacement_weight(arrays: ProblemArrays) -> float:
    """The search divides by it."""
    return max(float(arrays.problem.rules.displacement_weight), 1e-6)


def figure_tables(arrays: ProblemArrays, margin: int, no_train: float) -> dict[str, Any]:
    figures, weight = _figures(arrays), displacement_weight(arrays)
    wishes = list(arrays.demand) if _has_passengers(arrays) else []
    market_of = arrays.demand.number.astype(np.int32)
    markets, wished = np.zeros(len(wishes), records.MARKET), [np.zeros(0)]
    elapsed, rides, entries = arrays.sum_before(arrays.extreme_runs[0]), 0, 0
    for p, (m, n, first, trips) in enumerate(wishes):
        trains = arrays.runs_from(m, n)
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


def _has_passengers(arrays: ProblemArrays) -> bool:
    rules = arrays.problem.rules
    return bool((rules.weight_passenger or rules.no_worse) and arrays.demand)


def _figures(arrays: ProblemArrays) -> Any:
    """The limits of the two delay figures are set later, from the simulation."""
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
    if rules.minimise == "lateness":
        figures["weight"][LATENESS] = _LATE_MINUTE * stop * stops
    if rules.no_worse:
        figures["limit"][TRAVEL] = arrays.travel(arrays.published).sum()
        published = arrays.passenger_minutes(arrays.published, displacement_weight(arrays))
        figures["limit"][PASSENGER_MIN] = published + _ROUNDING * max(published, 1e5)
    return figures
