"""The state's tables of trains: their routes, visits, families and links."""

from typing import Any

import numpy as np

from stopwise.model.network import NEVER, NONE, Network
from stopwise.model.plan import Flags, Ints
from stopwise.optimiser.search import state as records
from stopwise.optimiser.search.prices import objective_scale, stop_costs, stop_minutes


def train_tables(network: Network, stops: Flags, margin: int, last_arrival: Ints) -> dict[str, Any]:
    trains = _trains(network, stops, margin, last_arrival)
    routes = np.zeros((len(trains), trains["last"].max() + 1), np.int16)
    for row, route in zip(routes, network.routes, strict=True):
        row[: len(route)] = route
    passing, rank = _passing(network)
    visits = _visits(network, stops, rank)
    members = _members(network, trains)
    leads = trains["leader"] == np.arange(len(trains))
    return {
        "trains": trains,
        "routes": routes,
        "visits": visits,
        # Fixed trains go on the track first, and then those with the fewest chances to give way.
        "pending": np.lexsort((trains["stops"] / (trains["last"] + 1), ~network.fixed)),
        "movable": np.flatnonzero(leads & ~trains["fixed"]),
        "members": members,
        "links": _links(network, trains, visits),
        "same_order": _same_order(network, trains),
        "passing": passing,
    }


def _trains(network: Network, stops: Flags, margin: int, last_arrival: Ints) -> Any:
    trains = np.zeros(len(stops), records.TRAIN)
    for name in "origin", "destination", "min_stops", "max_stops", "may_keep", "fixed":
        trains[name] = getattr(network, name)
    for family in network.families:  # it goes back to its published paths as one, or not at all
        published = network.published_stops[family]
        alike = published == (published.any(axis=0) & network.on_route[family])
        trains["may_keep"][family] = network.may_keep[family].all() and alike.all()
    for name in "expected", "earliest_departure", "latest_departure", "earliest_arrival":
        trains[name] = getattr(network, name) + margin
    trains["latest_arrival"] = np.minimum(network.latest_arrival, last_arrival) + margin
    trains["last"] = network.order.max(axis=1)
    trains["row"] = NONE
    trains["stops"] = stops.sum(axis=1)
    # The two ends together take one start extra and one stop extra.
    ends = network.problem.rules.start_extra + network.problem.rules.stop_extra
    trains["fastest"] = (network.run + stops * stop_minutes(network)).sum(axis=1) - ends
    return trains


def _visits(network: Network, stops: Flags, rank: Ints) -> Any:
    visits, stations = np.zeros(stops.shape, records.VISIT), network.problem.stations
    for name in "run", "slack", "min_dwell", "usual_dwell", "order", "section":
        visits[name] = getattr(network, name)
    visits["spare_dwell"] = network.max_dwell - network.min_dwell
    visits["optional"] = network.may_stop & ~network.must_stop
    visits["stops"], visits["rank"], visits["direction"] = stops, rank, NONE
    visits["stop_cost"] = objective_scale(network) * stop_costs(network)
    limited = [station.tracks is not None or not station.overtaking for station in stations]
    visits["limited"] = network.intermediate & limited
    for v, service in enumerate(network.services[len(stations) :], len(stations)):
        visits["direction"][service.trains, service.station] = v
    return visits


def _passing(network: Network) -> tuple[Any, Ints]:
    time = network.expected[:, None] + network.sum_before(network.run)
    order = np.argsort(np.where(network.on_route, time, NEVER), axis=0, kind="stable")
    return np.ascontiguousarray(order.T, np.int16), np.argsort(order, axis=0)


def _members(network: Network, trains: Any) -> Any:
    """The longest route leads. Its copies run the same sections and times, at another hour."""
    grouped = {i for family in network.families for i in family}
    alone = [[i] for i in range(len(trains)) if i not in grouped]
    members: list[tuple[int, int]] = []
    for family in network.families + alone:
        leader = max(family, key=lambda i: trains["last"][i])
        lags = {i: _lag(network, leader, i) for i in family if i != leader}
        copies = [(leader, 0), *((i, lag) for i, lag in lags.items() if lag is not None)]
        rest = [
            (i, network.expected[i] - network.expected[leader]) for i in lags if lags[i] is None
        ]
        trains["leader"][family], trains["first_member"][family] = leader, len(members)
        trains["end_copies"][family] = len(members) + len(copies)
        members += copies + rest
        trains["end_member"][family] = len(members)
        trains["fixed"][leader] = network.fixed[family].any()
    return np.array(members, records.MEMBER)


def _lag(network: Network, leader: int, i: int) -> int | None:
    was, route = network.published, network.routes[leader]
    lags = {
        *(was.arrival[i] - was.arrival[leader])[route],
        *(was.departure[i] - was.departure[leader])[route],
    }
    same = len(lags) == 1 and np.array_equal(network.section[i], network.section[leader])
    return int(lags.pop()) if same else None


def _links(network: Network, trains: Any, visits: Any) -> Any:
    ends: list[list[tuple[int, ...]]] = [[] for _ in trains]
    for first, m, later, n, least, most in network.links:
        ends[first].append((m, later, n, -most, -least, 0, 0, False))
        ends[later].append((n, first, m, least, most, 0, 0, True))
        visits["linked"][first, network.routes[first][network.order[first, m] - 1]] = True
        visits["linked"][later, n] = True
    trains["end_link"] = np.cumsum([len(own) for own in ends])
    trains["first_link"][1:] = trains["end_link"][:-1]
    return np.array([end for own in ends for end in own], records.LINK)


def _same_order(network: Network, trains: Any) -> Any:
    orders, first, trains["route"] = np.unique(
        network.order, axis=0, return_index=True, return_inverse=True
    )
    same = np.zeros((len(orders), len(orders)), np.bool_)
    for row, i in zip(same, first, strict=True):
        places = orders[:, network.routes[i]]
        row[:] = ((places == NONE) | (places == np.maximum.accumulate(places, axis=1))).all(axis=1)
    return same
