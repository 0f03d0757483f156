"""Builds the search's state from a line: every train with its first stops, and none placed."""

from math import inf
from typing import Any

import numpy as np

from stopwise.model.clock import DAY
from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Flags, Ints
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.minutes import ALL, WIDTH
from stopwise.optimiser.search.prices import stop_costs, stop_minutes, stop_price
from stopwise.optimiser.search.rule_book import RuleBook
from stopwise.optimiser.search.state import MOST_LIFTED, Fixed, State


def new_state(network: Network, stops: Flags, seed: int) -> State:
    trains, stations = network.run.shape
    rules = network.problem.rules
    extras = rules.start_extra + rules.stop_extra
    longest_step = int((network.run + network.slack + network.max_dwell).max()) + extras
    margin = 2 * longest_step + max(network.departure_headway, network.arrival_headway) + 4 * WIDTH
    all_stop = (network.run + network.min_dwell + extras * network.may_stop).sum(axis=1)
    spare = np.minimum((network.slack + network.max_dwell).sum(axis=1), 2 * DAY)
    last_arrival = network.latest_departure + all_stop + spare
    minutes = int(last_arrival.max()) + 2 * margin

    def table() -> Any:
        return np.zeros((stations, minutes // WIDTH + 2), np.uint64)

    fleet, places = _trains(network, stops, margin, last_arrival), _stations(network, margin)
    passing, rank = _passing(network)
    book = RuleBook(network, stops)
    book.add_unplaced_rules(fleet)
    periods = book.add_station_rules(places, margin)
    pair_rule = book.add_pair_rules()
    now = np.zeros(1, records.NOW)[0]
    now["seed"], now["best_broken"], now["best_objective"] = seed, 2**62, inf
    travel = rules.weight_time_and_stops * fleet["fastest"].sum()
    now["objective"] = travel + network.stop_cost[stops].sum() + network.base_cost.sum()
    full = table()
    full[places["tracks"] == 0] = ALL
    return State(
        fixed=Fixed(
            start_extra=rules.start_extra,
            stop_extra=rules.stop_extra,
            departure_headway=network.departure_headway,
            arrival_headway=network.arrival_headway,
            minute_cost=float(rules.weight_time_and_stops),
            shift_cost=float(rules.weight_deviation),
            stop_price=stop_price(network),
            margin=margin,
            timed_rules=bool(len(periods) or (places["wait_rule"] >= 0).any()),
            track_rules=bool((places["tracks"] >= 0).any()),
        ),
        now=now,
        trains=fleet,
        ways=_ways(network, stops, rank),
        calls=np.zeros((trains + MOST_LIFTED, stations), records.CALL),
        best=np.zeros((trains, stations), records.CALL),
        stations=places,
        passing=passing,
        # Trains that seldom stop have the fewest chances to give way.
        first_order=np.argsort(fleet["stops"] / _on_way(network).sum(axis=1), kind="stable"),
        rules=np.array(book.rules, records.RULE),
        pair_rule=pair_rule,
        periods=periods,
        departures=table(),
        departure_shadow=table(),
        arrival_shadow=table(),
        leaving=np.zeros((stations, minutes), np.int16),
        standing=np.zeros((stations, minutes), np.int16),
        full=full,
        calling=np.zeros((stations, minutes), np.int16),
        called=table(),
        lifted=np.zeros(MOST_LIFTED + 1, records.LIFTED),
        legs=np.zeros(2 * stations, records.LEG),
        flips=np.zeros(stations + 2, np.int64),
        flipped=np.zeros(stations, np.bool_),
        witnesses=np.zeros(stations + 1, np.int64),
        recounts=np.zeros((stations + 2) ** 2, records.RECOUNT),
    )


def _trains(network: Network, stops: Flags, margin: int, last_arrival: Ints) -> Any:
    trains = np.zeros(len(stops), records.TRAIN)
    for name in ("origin", "destination", "min_stops", "max_stops"):
        trains[name] = getattr(network, name)
    for name in ("expected", "earliest_departure", "latest_departure", "earliest_arrival"):
        trains[name] = getattr(network, name) + margin
    trains["latest_arrival"] = np.minimum(network.latest_arrival, last_arrival) + margin
    trains["row"] = -1
    trains["stops"] = stops.sum(axis=1)
    # The two ends together take one start extra and one stop extra.
    ends = network.problem.rules.start_extra + network.problem.rules.stop_extra
    trains["fastest"] = (network.run + stops * stop_minutes(network)).sum(axis=1) - ends
    return trains


def _ways(network: Network, stops: Flags, rank: Ints) -> Any:
    ways = np.zeros(stops.shape, records.WAY)
    ways["run"], ways["slack"], ways["min_dwell"] = network.run, network.slack, network.min_dwell
    ways["spare_dwell"] = network.max_dwell - network.min_dwell
    ways["optional"] = network.may_stop & ~network.must_stop
    ways["stops"], ways["stop_cost"], ways["rank"] = stops, stop_costs(network), rank
    return ways


def _passing(network: Network) -> tuple[Any, Ints]:
    time = network.expected[:, None] + network.run.cumsum(axis=1) - network.run
    order = np.argsort(np.where(_on_way(network), time, NEVER), axis=0, kind="stable")
    return np.ascontiguousarray(order.T, np.int16), np.argsort(order, axis=0)


def _on_way(network: Network) -> Flags:
    station = np.arange(network.run.shape[1])
    return (network.origin[:, None] <= station) & (station <= network.destination[:, None])


def _stations(network: Network, margin: int) -> Any:
    problem, on_way = network.problem, _on_way(network)
    places = np.zeros(len(problem.stations), records.STATION)
    extras = problem.rules.start_extra + problem.rules.stop_extra
    for m, (station, place) in enumerate(zip(problem.stations, places, strict=True)):
        place["passing"] = on_way[:, m].sum()
        place["tracks"] = -1 if station.tracks is None else min(station.tracks, len(on_way))
        place["max_wait"] = NEVER if station.max_wait is None else station.max_wait
        place["first_by"] = NEVER if station.first_by is None else station.first_by + margin
        place["last_from"] = 0 if station.last_from is None else station.last_from + margin
        place["needs_call"] = station.first_by is not None or station.last_from is not None
        if (runs := on_way[:, m] & (m < network.destination)).any():
            place["quickest"] = network.run[runs, m].min()
            place["slowest"] = (network.run + network.slack)[runs, m].max() + extras
    return places
