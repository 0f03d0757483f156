"""Builds the search's state from a problem, and converts between its paths and a `Plan`."""

from copy import deepcopy
from math import inf
from typing import Any

import numpy as np

from stopwise.arrays import NONE, ProblemArrays
from stopwise.model.clock import DAY
from stopwise.model.plan import NEVER, Flags, Ints, Plan
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.bitsets import ALL, WIDTH
from stopwise.optimiser.search.delays import delay_tables
from stopwise.optimiser.search.figures import displacement_weight, figure_tables, has_figures
from stopwise.optimiser.search.parameters import (
    objective_scale,
    stop_costs,
    stop_minutes,
    stop_price,
)
from stopwise.optimiser.search.penalties import FALL, REVIEW_MOVES, SoftRules
from stopwise.optimiser.search.state import CHANGED_TRAINS, MOST_REMOVED, Constants, State

# These tables are never written, so the copies of a state share them.
_SHARED = (
    *("routes", "stop_rules", "published", "same_order", "passing"),
    *("pair_rule", "market_of", "demand_sums", "recorded"),
)


def new_state(arrays: ProblemArrays, stops: Flags, guard: DelayGuard | None = None) -> State:
    """Return a state in which the trains have these stops, and none is on the track yet.

    To use it, take a `copy_state`, write the first paths into `best`, and call `anneal`. Pass
    the problem's `guard`, if there is one already, to save drawing its days again.
    """
    (trains, stations), sections = arrays.run.shape, len(arrays.sections)
    rules, delays, scale = arrays.problem.rules, arrays.problem.delays, objective_scale(arrays)
    (margin, last_arrival), guard = _horizon(arrays), guard or DelayGuard.of(arrays)
    minutes = int(last_arrival.max()) + 2 * margin

    def bitsets(rows: int) -> Any:
        return np.zeros((rows, minutes // WIDTH + 2), np.uint64)

    fleet = _train_tables(arrays, stops, margin, last_arrival)
    places, soft = _stations(arrays), SoftRules(arrays, stops)
    soft.add_unplaced_rules(fleet["trains"])
    services, periods = soft.add_service_rules(places, margin)
    pair_rule = soft.add_pair_rules()
    no_train = (1 + 3 * rules.displacement_weight) * (minutes + 7 * DAY)
    figures = figure_tables(arrays, margin, no_train)

    now = np.zeros(1, records.NOW)[0]
    now["best_broken"], now["best_objective"], now["pending"] = 2**62, inf, trains
    counts = np.array(soft.rules, records.RULE)
    missed = counts["least"] - counts["count"], counts["count"] - counts["most"]
    now["broken"] = np.maximum(missed, 0).sum()
    travel = rules.weight_time_and_stops * fleet["trains"]["fastest"].sum()
    now["objective"] = scale * (travel + arrays.stop_cost[stops].sum() + arrays.base_cost.sum())
    now["review_moves"], now["fall"], now["on_trial"] = REVIEW_MOVES, FALL, NONE
    full = bitsets(stations)
    full[places["tracks"] == 0] = ALL
    has_paths = bool(arrays.may_keep.any())
    return State(
        constants=Constants(
            start_extra=rules.start_extra,
            stop_extra=rules.stop_extra,
            minute_cost=float(scale * rules.weight_time_and_stops),
            shift_cost=float(scale * rules.weight_deviation),
            stop_price=stop_price(arrays),
            margin=margin,
            displacement_weight=displacement_weight(arrays),
            no_train=float(no_train),
            late_start=float(delays.late_chance * delays.mean_delay),
            slack_is_reserve=delays.slack_is_reserve,
            late_train_cost=float(scale * arrays.problem.late_train_cost),
            lateness_weight=float(rules.lateness_weight),
            timed_rules=bool(len(periods) or (services["wait_rule"] >= 0).any()),
            track_rules=bool((places["tracks"] >= 0).any()),
            boarding_rules=bool((arrays.on_route != (arrays.boards & arrays.alights)).any()),
            has_paths=has_paths,
            has_figures=has_figures(arrays),
            limits_changes=bool(figures["figures"][CHANGED_TRAINS]["limit"] < inf),
            has_passengers=bool(len(figures["markets"])),
            has_delays=guard is not None,
            has_records=arrays.problem.recorded is not None,
        ),
        now=now,
        **fleet,
        **figures,
        calls=np.zeros((2 * trains, stations), records.CALL),
        published=as_calls(arrays, arrays.published, margin),
        best=np.zeros((trains, stations), records.CALL),
        stations=places,
        sections=_sections(arrays),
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
        **delay_tables(arrays, guard, fleet["trains"], fleet["links"], margin, minutes),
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
    """Return an independent copy of a state, with its own random seed."""
    written = (name for name in State._fields if name not in _SHARED)
    copy = state._replace(**{name: deepcopy(getattr(state, name)) for name in written})
    copy.now["seed"] = seed
    return copy


def first_stops(arrays: ProblemArrays, wanted: Flags) -> Flags:
    """Return the stops to start from: the `wanted` ones, brought within each train's limits.

    Stops are added at the stations furthest below their least service, and dropped at the best
    served.
    """
    stops = (wanted & arrays.may_stop) | arrays.must_stop
    need = np.array([station.min_service for station in arrays.problem.stations])
    for i, own in enumerate(stops):
        missing, surplus = arrays.min_stops[i] - own.sum(), own.sum() - arrays.max_stops[i]
        if missing > 0 or surplus > 0:
            neediest = np.argsort(stops.sum(axis=0) / np.maximum(need, 0.5), kind="stable")
            optional = neediest[(arrays.may_stop[i] & ~arrays.must_stop[i])[neediest]]
            own[optional[~own[optional]][: max(missing, 0)]] = True
            own[optional[own[optional]][::-1][: max(surplus, 0)]] = False
    for family in arrays.families:  # all members stop like the first one that serves the station
        on_route = arrays.on_route[family]
        alike = on_route & stops[family][on_route.argmax(axis=0), np.arange(len(need))]
        stops[family] = (alike & arrays.may_stop[family]) | arrays.must_stop[family]
    return stops


def as_calls(arrays: ProblemArrays, plan: Plan, margin: int) -> Any:
    """Return a plan as a table of CALL records, with `margin` minutes added to its times."""
    calls = np.zeros(plan.stops.shape, records.CALL)
    calls["stops"] = plan.stops
    calls["arrival"] = plan.arrival + margin * arrays.on_route
    calls["departure"] = plan.departure + margin * arrays.on_route
    return calls


def as_plan(calls: Any, margin: int) -> Plan:
    """Return a table of CALL records as a plan, with `margin` minutes taken off its times."""

    def times(name: str) -> Ints:
        return np.maximum(calls[name].astype(np.int64) - margin, 0)

    return Plan(calls["stops"].copy(), times("arrival"), times("departure"))


def _horizon(arrays: ProblemArrays) -> tuple[int, Ints]:
    """Return the padding at both ends of the time axis, and each train's latest possible arrival.

    The padding, in minutes, covers the furthest that any look-up reaches beyond a train's times.
    """
    rules, slowest = arrays.problem.rules, arrays.extreme_runs[1]
    extras = rules.start_extra + rules.stop_extra
    longest_step = int((slowest + arrays.max_dwell).max()) + extras
    clearance = max(max(s.departure_headway, s.arrival_headway, s.margin) for s in arrays.sections)
    all_stop = (arrays.run + arrays.min_dwell + extras * arrays.may_stop).sum(axis=1)
    spare = np.minimum((arrays.slack + arrays.max_dwell).sum(axis=1), 2 * DAY)
    last_arrival = np.maximum(arrays.latest_departure, arrays.expected) + all_stop + spare
    margin = 2 * longest_step + clearance + rules.buffer + 4 * WIDTH
    return margin, np.maximum(last_arrival, arrays.published.arrival.max(axis=1))


def _train_tables(
    arrays: ProblemArrays, stops: Flags, margin: int, last_arrival: Ints
) -> dict[str, Any]:
    """Return the state's tables of trains, routes, families and links, by field name."""
    trains = _trains(arrays, stops, margin, last_arrival)
    routes = np.zeros((len(trains), trains["last"].max() + 1), np.int16)
    for row, route in zip(routes, arrays.routes, strict=True):
        row[: len(route)] = route
    passing, rank = _passing(arrays)
    visits = _visits(arrays, stops, rank)
    members = _members(arrays, trains)
    leads = trains["leader"] == np.arange(len(trains))
    return {
        "trains": trains,
        "routes": routes,
        "visits": visits,
        "stop_rules": _stop_rules(arrays, margin),
        # Fixed trains go on the track first, and then those with the fewest chances to give way.
        "pending": np.lexsort((trains["stops"] / (trains["last"] + 1), ~arrays.fixed)),
        "movable": np.flatnonzero(leads & ~trains["fixed"]),
        "members": members,
        "links": _links(arrays, trains, visits),
        "same_order": _same_order(arrays, trains),
        "passing": passing,
    }


def _trains(arrays: ProblemArrays, stops: Flags, margin: int, last_arrival: Ints) -> Any:
    trains = np.zeros(len(stops), records.TRAIN)
    for name in "origin", "destination", "min_stops", "max_stops", "may_keep", "fixed":
        trains[name] = getattr(arrays, name)
    for family in arrays.families:  # a family keeps its published paths together, or not at all
        published = arrays.published_stops[family]
        alike = published == (published.any(axis=0) & arrays.may_stop[family])
        trains["may_keep"][family] = arrays.may_keep[family].all() and alike.all()
    for name in "expected", "earliest_departure", "latest_departure", "earliest_arrival":
        trains[name] = getattr(arrays, name) + margin
    trains["latest_arrival"] = np.minimum(arrays.latest_arrival, last_arrival) + margin
    trains["last"] = arrays.order.max(axis=1)
    trains["row"] = NONE
    trains["stops"] = stops.sum(axis=1)
    # The two ends together take one start extra and one stop extra.
    ends = arrays.problem.rules.start_extra + arrays.problem.rules.stop_extra
    trains["fastest"] = (arrays.run + stops * stop_minutes(arrays)).sum(axis=1) - ends
    return trains


def _visits(arrays: ProblemArrays, stops: Flags, rank: Ints) -> Any:
    visits, stations = np.zeros(stops.shape, records.VISIT), arrays.problem.stations
    for name in "run", "slack", "min_dwell", "usual_dwell", "order", "section":
        visits[name] = getattr(arrays, name)
    visits["spare_dwell"] = arrays.max_dwell - arrays.min_dwell
    visits["optional"] = arrays.may_stop & ~arrays.must_stop
    visits["stops"], visits["rank"], visits["direction"] = stops, rank, NONE
    visits["stop_cost"] = objective_scale(arrays) * stop_costs(arrays)
    limited = [station.tracks is not None or not station.overtaking for station in stations]
    visits["limited"] = arrays.intermediate & limited
    visits["tied"] = _near_a_limit(arrays)
    for v, service in enumerate(arrays.services[len(stations) :], len(stations)):
        visits["direction"][service.trains, service.station] = v
    return visits


def _stop_rules(arrays: ProblemArrays, margin: int) -> Any:
    rules = np.zeros(arrays.run.shape, records.STOP_RULES)
    rules["boards"], rules["alights"] = arrays.boards, arrays.alights
    for name in "opens", "arrive_by", "depart_from", "closes":
        rules[name] = getattr(arrays, name) + margin
    return rules


def _near_a_limit(arrays: ProblemArrays) -> Flags:
    """Flag the sections at whose ends a train could break a limit on a stop's times.

    Most trains run far from the ends of the day, and need no test. The limits at a train's own two
    ends are already in its windows.
    """
    quickest, slowest = arrays.extreme_runs
    longest = slowest + arrays.extras(arrays.may_stop) + arrays.max_dwell
    earliest = arrays.earliest_departure[:, None] + arrays.sum_before(quickest)
    latest = arrays.latest_departure[:, None] + arrays.sum_before(longest) + arrays.max_dwell
    stops = arrays.intermediate & arrays.may_stop
    leaving = stops & ((earliest < arrays.depart_from) | (latest > arrays.closes))
    arriving = stops & ((earliest < arrays.opens) | (latest > arrays.arrive_by))
    return np.asarray(leaving | arrays.at_next(arriving))


def _passing(arrays: ProblemArrays) -> tuple[Any, Ints]:
    """Return each station's trains in order of expected time, and each train's rank there."""
    time = arrays.expected[:, None] + arrays.sum_before(arrays.run)
    order = np.argsort(np.where(arrays.on_route, time, NEVER), axis=0, kind="stable")
    return np.ascontiguousarray(order.T, np.int16), np.argsort(order, axis=0)


def _members(arrays: ProblemArrays, trains: Any) -> Any:
    """Return the MEMBER table, and write each family's leader and slice of it into `trains`.

    The train with the longest route leads. Its "copies" have the same published path at another
    hour.
    """
    grouped = {i for family in arrays.families for i in family}
    alone = [[i] for i in range(len(trains)) if i not in grouped]
    members: list[tuple[int, int]] = []
    for family in arrays.families + alone:
        leader = max(family, key=lambda i: trains["last"][i])
        lags = {i: _lag(arrays, leader, i) for i in family if i != leader}
        copies = [(leader, 0), *((i, lag) for i, lag in lags.items() if lag is not None)]
        rest = [(i, arrays.expected[i] - arrays.expected[leader]) for i in lags if lags[i] is None]
        trains["leader"][family], trains["first_member"][family] = leader, len(members)
        trains["end_copies"][family] = len(members) + len(copies)
        members += copies + rest
        trains["end_member"][family] = len(members)
        trains["fixed"][leader] = arrays.fixed[family].any()
    return np.array(members, records.MEMBER)


def _lag(arrays: ProblemArrays, leader: int, i: int) -> int | None:
    """Return the minutes by which train i's published path repeats the leader's, or None."""
    was, route = arrays.published, arrays.routes[leader]
    lags = {
        *(was.arrival[i] - was.arrival[leader])[route],
        *(was.departure[i] - was.departure[leader])[route],
    }
    alike = (np.array_equal(each[i], each[leader]) for each in (arrays.section, arrays.must_stop))
    same = len(lags) == 1 and all(alike)
    return int(lags.pop()) if same else None


def _links(arrays: ProblemArrays, trains: Any, visits: Any) -> Any:
    """Return both ends of every link in order of train, and note them in `trains` and `visits`."""
    ends: list[list[tuple[int, ...]]] = [[] for _ in trains]
    for first, m, later, n, least, most in arrays.links:
        ends[first].append((m, later, n, -most, -least, 0, 0, False, 0))
        ends[later].append((n, first, m, least, most, 0, 0, True, least))
        visits["tied"][first, arrays.routes[first][arrays.order[first, m] - 1]] = True
        visits["tied"][later, n] = True
    trains["end_link"] = np.cumsum([len(own) for own in ends])
    trains["first_link"][1:] = trains["end_link"][:-1]
    return np.array([end for own in ends for end in own], records.LINK)


def _same_order(arrays: ProblemArrays, trains: Any) -> Any:
    """Number the distinct routes; return which pairs pass their common stations in one order."""
    orders, first, trains["route"] = np.unique(
        arrays.order, axis=0, return_index=True, return_inverse=True
    )
    same = np.zeros((len(orders), len(orders)), np.bool_)
    for row, i in zip(same, first, strict=True):
        places = orders[:, arrays.routes[i]]
        row[:] = ((places == NONE) | (places == np.maximum.accumulate(places, axis=1))).all(axis=1)
    return same


def _stations(arrays: ProblemArrays) -> Any:
    stations, trains = arrays.problem.stations, len(arrays.origin)
    places = np.zeros(len(stations), records.STATION)
    places["passing"] = arrays.on_route.sum(axis=0)
    places["tracks"] = [NONE if at.tracks is None else min(at.tracks, trains) for at in stations]
    places["overtaking"] = [station.overtaking for station in stations]
    places["longest_dwell"] = arrays.max_dwell.max(axis=0)
    return places


def _sections(arrays: ProblemArrays) -> Any:
    rules, (quickest, slowest) = arrays.problem.rules, arrays.extreme_runs
    return np.array(
        [
            (
                *(each.start, each.end, *arrays.headways(each)),
                max(quickest[each.trains, each.start].min(), 0),
                slowest[each.trains, each.start].max() + rules.start_extra + rules.stop_extra,
                *(each.opposite, each.margin),
            )
            for each in arrays.sections
        ],
        records.SECTION,
    )
