"""Builds the search's state from a network: every train with its first stops, and none placed."""

from copy import deepcopy
from math import inf
from typing import Any

import numpy as np

from stopwise.model.clock import DAY
from stopwise.model.network import NONE, Network
from stopwise.model.plan import Flags, Ints, Plan
from stopwise.optimiser.search import setup_delays, setup_figures, setup_trains
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.bitsets import ALL, WIDTH
from stopwise.optimiser.search.penalties import FALL, REVIEW_MOVES
from stopwise.optimiser.search.prices import objective_scale, stop_price
from stopwise.optimiser.search.soft_rules import SoftRules
from stopwise.optimiser.search.state import CHANGED_TRAINS, MOST_REMOVED, Constants, State

_NEVER_WRITTEN = "routes", "published", "same_order", "passing", "pair_rule", "market_of", "wished"


def new_state(network: Network, stops: Flags) -> State:
    """A state to make copies of."""
    (trains, stations), sections = network.run.shape, len(network.sections)
    rules, delays, scale = network.problem.rules, network.problem.delays, objective_scale(network)
    margin, last_arrival = _horizon(network)
    minutes = int(last_arrival.max()) + 2 * margin

    def bitsets(rows: int) -> Any:
        return np.zeros((rows, minutes // WIDTH + 2), np.uint64)

    fleet = setup_trains.train_tables(network, stops, margin, last_arrival)
    places, soft = _stations(network), SoftRules(network, stops)
    soft.add_unplaced_rules(fleet["trains"])
    services, periods = soft.add_service_rules(places, margin)
    pair_rule = soft.add_pair_rules()
    no_train = (1 + 3 * rules.displacement_weight) * (minutes + 7 * DAY)
    figures = setup_figures.figure_tables(network, margin, no_train)

    now = np.zeros(1, records.NOW)[0]
    now["best_broken"], now["best_objective"], now["pending"] = 2**62, inf, trains
    counts = np.array(soft.rules, records.RULE)
    missed = counts["least"] - counts["count"], counts["count"] - counts["most"]
    now["broken"] = np.maximum(missed, 0).sum()
    travel = rules.weight_time_and_stops * fleet["trains"]["fastest"].sum()
    now["objective"] = scale * (travel + network.stop_cost[stops].sum() + network.base_cost.sum())
    now["review_moves"], now["fall"], now["on_trial"] = REVIEW_MOVES, FALL, NONE
    full = bitsets(stations)
    full[places["tracks"] == 0] = ALL
    has_delays, has_paths = setup_delays.has_delays(network), bool(network.may_keep.any())
    return State(
        constants=Constants(
            start_extra=rules.start_extra,
            stop_extra=rules.stop_extra,
            minute_cost=float(scale * rules.weight_time_and_stops),
            shift_cost=float(scale * rules.weight_deviation),
            stop_price=stop_price(network),
            margin=margin,
            displacement_weight=setup_figures.displacement_weight(network),
            no_train=float(no_train),
            late_start=float(delays.late_chance * delays.mean_delay),
            slack_is_reserve=delays.slack_is_reserve,
            timed_rules=bool(len(periods) or (services["wait_rule"] >= 0).any()),
            track_rules=bool((places["tracks"] >= 0).any()),
            has_paths=has_paths,
            has_figures=setup_figures.has_figures(network),
            limits_changes=bool(figures["figures"][CHANGED_TRAINS]["limit"] < inf),
            has_passengers=bool(len(figures["markets"])),
            has_delays=has_delays,
        ),
        now=now,
        **fleet,
        **figures,
        calls=np.zeros((2 * trains, stations), records.CALL),
        published=as_calls(network, network.published, margin),
        best=np.zeros((trains, stations), records.CALL),
        stations=places,
        sections=_sections(network),
        services=services,
        rules=counts,
        pair_rule=pair_rule,
        periods=periods,
        departures=bitsets(sections),
        leaving=np.zeros((sections, minutes), np.int16),
        shadows=bitsets(4 * sections),
        overlaps=np.zeros((2 * sections * has_paths, minutes), np.int16),
        standing=np.zeros((stations, minutes), np.int16),
        full=full,
        calling=np.zeros((len(services), minutes), np.int16),
        called=bitsets(len(services)),
        **setup_delays.delay_tables(network, fleet["trains"], fleet["links"], margin, minutes),
        requests=np.zeros(MOST_REMOVED + 1, records.REQUEST),
        removed=np.zeros(trains, np.int64),
        legs=np.zeros(2 * stations, records.LEG),
        waits=np.zeros(2 * stations, np.int64),
        stop_list=np.zeros(stations + 1, np.int64),
        offsets=np.zeros(stations, records.CALL),
        flips=np.zeros(stations + 2, np.int64),
        flipped=np.zeros(stations, np.bool_),
        witnesses=np.zeros(2 * stations + 1, records.WITNESS),
        recounts=np.zeros(2 * (fleet["routes"].shape[1] + 2) ** 2, records.RECOUNT),
    )


def copy_state(state: State, seed: int) -> State:
    written = (name for name in State._fields if name not in _NEVER_WRITTEN)
    copy = state._replace(**{name: deepcopy(getattr(state, name)) for name in written})
    copy.now["seed"] = seed
    return copy


def as_calls(network: Network, plan: Plan, margin: int) -> Any:
    calls = np.zeros(plan.stops.shape, records.CALL)
    calls["stops"] = plan.stops
    calls["arrival"] = plan.arrival + margin * network.on_route
    calls["departure"] = plan.departure + margin * network.on_route
    return calls


def as_plan(calls: Any, margin: int) -> Plan:
    def times(name: str) -> Ints:
        return np.maximum(calls[name].astype(np.int64) - margin, 0)

    return Plan(calls["stops"].copy(), times("arrival"), times("departure"))


def _horizon(network: Network) -> tuple[int, Ints]:
    """How far any look at the tables reaches beyond a train, and each train's last arrival."""
    rules, slowest = network.problem.rules, network.extreme_runs[1]
    extras = rules.start_extra + rules.stop_extra
    longest_step = int((slowest + network.max_dwell).max()) + extras
    clearance = max(max(s.departure_headway, s.arrival_headway, s.margin) for s in network.sections)
    all_stop = (network.run + network.min_dwell + extras * network.may_stop).sum(axis=1)
    spare = np.minimum((network.slack + network.max_dwell).sum(axis=1), 2 * DAY)
    last_arrival = np.maximum(network.latest_departure, network.expected) + all_stop + spare
    margin = 2 * longest_step + clearance + rules.buffer + 4 * WIDTH
    return margin, np.maximum(last_arrival, network.published.arrival.max(axis=1))


def _stations(network: Network) -> Any:
    stations, trains = network.problem.stations, len(network.origin)
    places = np.zeros(len(stations), records.STATION)
    places["passing"] = network.on_route.sum(axis=0)
    places["tracks"] = [NONE if at.tracks is None else min(at.tracks, trains) for at in stations]
    places["overtaking"] = [station.overtaking for station in stations]
    places["longest_dwell"] = network.max_dwell.max(axis=0)
    return places


def _sections(network: Network) -> Any:
    rules, (quickest, slowest) = network.problem.rules, network.extreme_runs
    return np.array(
        [
            (
                *(each.start, each.end, *network.headways(each)),
                max(quickest[each.trains, each.start].min(), 0),
                slowest[each.trains, each.start].max() + rules.start_extra + rules.stop_extra,
                *(each.opposite, each.margin),
            )
            for each in network.sections
        ],
        records.SECTION,
    )
