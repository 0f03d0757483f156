"""Builds the search's state from a line: every train with its first stops, and none placed."""

from math import inf
from typing import Any

import numpy as np

from stopwise.clock import DAY
from stopwise.optimiser.line import NEVER, Flags, Ints, Line
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.minutes import ALL, WIDTH
from stopwise.optimiser.search.state import MOST_LIFTED, Fixed, State
from stopwise.optimiser.search.waits import UNSERVED

KNOBS = np.zeros(64)
for _k, _v in {
    0: 0.15,
    1: 0.3,
    2: 0.4,
    3: 0.2,
    4: 0.2,
    5: 0.5,
    6: 5,
    7: 0.5,
    8: 0.6,
    9: 0.2,
    10: 0.5,
    11: 3,
    12: 4,
    13: 2,
    14: 1,
    15: 0.3,
    16: 3,
    17: 0.3,
    18: 0.1,
    19: 0.5,
    20: 1,
    21: 1,
    22: 0.5,
    23: 0.7,
    24: 0.5,
    25: 0.05,
    26: 30000,
    27: 1.1,
    28: 1.1,
    29: 1,
    30: 0.1,
    31: 10,
    32: 0.05,
    33: 0.25,
    34: 0.6,
}.items():
    KNOBS[_k] = _v


def stop_price(line: Line) -> float:
    """What a stop typically costs: the scale of the weights and of the temperature."""
    rules, optional = line.problem.rules, line.may_stop & ~line.must_stop
    costs = np.abs(_stop_costs(line)[optional if optional.any() else line.may_stop])
    return max(float(costs.mean()), 4 * rules.weight_deviation) or 1.0


def new_state(line: Line, stops: Flags, seed: int) -> State:
    trains, stations = line.run.shape
    rules = line.problem.rules
    extras = rules.start_extra + rules.stop_extra
    headways = max(line.departure_headway, 1), max(line.arrival_headway, 1)
    longest_step = int((line.run + line.slack + line.max_dwell).max()) + extras
    margin = 2 * longest_step + max(headways) + 4 * WIDTH
    all_stop = (line.run + line.min_dwell + extras * line.may_stop).sum(axis=1)
    spare = np.minimum((line.slack + line.max_dwell).sum(axis=1), 2 * DAY)
    last_arrival = line.latest_departure + all_stop + spare
    minutes = int(last_arrival.max()) + 2 * margin

    def table() -> Any:
        return np.zeros((stations, minutes // WIDTH + 2), np.uint64)

    fleet = _trains(line, stops, margin, last_arrival)
    passing, rank = _passing(line)
    book = _RuleBook(stop_price(line))
    fleet["unplaced_rule"] = [book.add(1, 0, 0, KNOBS[31]) for _ in range(trains)]
    places, periods = _stations(line, stops, margin, book)
    pair_rule = _pair_rules(line, stops, book)
    now = np.zeros(1, records.NOW)
    now["seed"], now["unplaced"], now["best_broken"], now["best_objective"] = (
        seed,
        trains,
        2**62,
        inf,
    )
    travel = rules.weight_time_and_stops * fleet["fastest"].sum()
    now["objective"] = travel + line.stop_cost[stops].sum() + line.base_cost.sum()
    full = table()
    full[places["tracks"] == 0] = ALL
    return State(
        fixed=Fixed(
            rules.start_extra,
            rules.stop_extra,
            *headways,
            minute_cost=float(rules.weight_time_and_stops),
            shift_cost=float(rules.weight_deviation),
            margin=margin,
            timed_rules=bool(len(periods) or (places["wait_rule"] >= 0).any()),
            track_rules=bool((places["tracks"] >= 0).any()),
        ),
        now=now[0],
        trains=fleet,
        ways=_ways(line, stops, rank),
        calls=np.zeros((trains + MOST_LIFTED, stations), records.CALL),
        best=np.zeros((trains, stations), records.CALL),
        stations=places,
        passing=passing,
        first_order=np.argsort(
            fleet["stops"] / (line.destination - line.origin + 1), kind="stable"
        ),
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
        lifted=np.zeros(MOST_LIFTED, records.LIFTED),
        legs=np.zeros(2 * stations, records.LEG),
        flips=np.zeros(2 * stations + 2, records.FLIP),
        knobs=KNOBS.copy(),
    )


def first_stops(line: Line, wanted: Flags) -> Flags:
    """The wanted stops, brought within each train's limits where stations need it most."""
    stops = (wanted & line.may_stop) | line.must_stop
    need = np.array([station.min_service for station in line.problem.stations])
    for i, own in enumerate(stops):
        missing, surplus = line.min_stops[i] - own.sum(), own.sum() - line.max_stops[i]
        if missing > 0 or surplus > 0:
            neediest = np.argsort(stops.sum(axis=0) / np.maximum(need, 0.5), kind="stable")
            optional = neediest[(line.may_stop[i] & ~line.must_stop[i])[neediest]]
            own[optional[~own[optional]][: max(missing, 0)]] = True
            own[optional[own[optional]][::-1][: max(surplus, 0)]] = False
    return stops


class _RuleBook:
    def __init__(self, price: float) -> None:
        self.price = price
        self.rules: list[tuple[int, int, int, bool, float, float]] = []

    def add(self, count: int, least: int, most: int, stops: float, timed: bool = False) -> int:
        """Add a rule whose first weight is the price of so many stops; return its number."""
        weight = stops * self.price
        floor = weight if stops > 2 else weight * KNOBS[32]
        self.rules.append((count, min(least, NEVER), min(most, NEVER), timed, weight, floor))
        return len(self.rules) - 1


def _stop_minutes(line: Line) -> Ints:
    return line.min_dwell + line.problem.rules.start_extra + line.problem.rules.stop_extra


def _stop_costs(line: Line) -> Any:
    return line.stop_cost + line.problem.rules.weight_time_and_stops * _stop_minutes(line)


def _trains(line: Line, stops: Flags, margin: int, last_arrival: Ints) -> Any:
    trains = np.zeros(len(stops), records.TRAIN)
    for name in ("origin", "destination", "min_stops", "max_stops"):
        trains[name] = getattr(line, name)
    for name in ("expected", "earliest_departure", "latest_departure", "earliest_arrival"):
        trains[name] = getattr(line, name) + margin
    trains["latest_arrival"] = np.minimum(line.latest_arrival, last_arrival) + margin
    trains["stops"] = stops.sum(axis=1)
    # The two ends together take one start extra and one stop extra.
    ends = line.problem.rules.start_extra + line.problem.rules.stop_extra
    trains["fastest"] = (line.run + stops * _stop_minutes(line)).sum(axis=1) - ends
    return trains


def _ways(line: Line, stops: Flags, rank: Ints) -> Any:
    ways = np.zeros(stops.shape, records.WAY)
    ways["run"], ways["slack"], ways["min_dwell"] = line.run, line.slack, line.min_dwell
    ways["spare_dwell"] = line.max_dwell - line.min_dwell
    ways["optional"] = line.may_stop & ~line.must_stop
    ways["stops"], ways["stop_cost"], ways["rank"] = stops, _stop_costs(line), rank
    return ways


def _on_way(line: Line) -> Flags:
    station = np.arange(line.run.shape[1])
    return (line.origin[:, None] <= station) & (station <= line.destination[:, None])


def _passing(line: Line) -> tuple[Any, Ints]:
    time = line.expected[:, None] + line.run.cumsum(axis=1) - line.run
    order = np.argsort(np.where(_on_way(line), time, NEVER), axis=0, kind="stable")
    return np.ascontiguousarray(order.T, np.int16), np.argsort(order, axis=0)


def _stations(line: Line, stops: Flags, margin: int, book: _RuleBook) -> tuple[Any, Any]:
    problem, on_way = line.problem, _on_way(line)
    places, periods = np.zeros(len(problem.stations), records.STATION), []
    extras = problem.rules.start_extra + problem.rules.stop_extra
    for m, (station, place) in enumerate(zip(problem.stations, places, strict=True)):
        place["passing"] = on_way[:, m].sum()
        place["tracks"] = -1 if station.tracks is None else min(station.tracks, len(stops))
        place["max_wait"] = NEVER if station.max_wait is None else station.max_wait
        place["first_by"] = NEVER if station.first_by is None else station.first_by + margin
        place["last_from"] = 0 if station.last_from is None else station.last_from + margin
        place["needs_call"] = needs_call = (station.first_by, station.last_from) != (None, None)
        served = stops[:, m].sum()
        place["service_rule"] = book.add(
            served, station.min_service, station.max_service, KNOBS[29]
        )
        place["wait_rule"] = -1
        if needs_call or station.max_wait is not None:
            place["wait_rule"] = book.add(UNSERVED * needs_call, 0, 0, KNOBS[30], timed=True)
        place["first_period"] = len(periods)
        for pair in problem.od_minimum:
            if pair.period and pair.origin == m:
                rule = book.add(0, pair.trains, NEVER, KNOBS[29], timed=True)
                start, end = pair.period
                periods.append((pair.destination, start + margin, end + margin, rule))
        place["end_period"] = len(periods)
        if (runs := on_way[:, m] & (m < line.destination)).any():
            place["quickest"] = line.run[runs, m].min()
            place["slowest"] = (line.run + line.slack)[runs, m].max() + extras
    return places, np.array(periods, records.PERIOD)


def _pair_rules(line: Line, stops: Flags, book: _RuleBook) -> Any:
    least: dict[tuple[int, int], int] = {}
    for pair in line.problem.od_minimum:
        if not pair.period:
            key = pair.origin, pair.destination
            least[key] = max(pair.trains, least.get(key, 0))
    direct = stops.T.astype(float) @ stops
    no_rule = book.add(0, -(2**30), NEVER, 1)
    pair_rule = np.full(direct.shape, no_rule, np.int32)
    for (m, n), trains in least.items():
        pair_rule[m, n] = pair_rule[n, m] = book.add(
            int(direct[m, n]), trains, NEVER, KNOBS[35] or 1
        )
    return pair_rule
