"""Which trains the passengers of results.passengers take: the first to arrive."""

from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Floats, Ints, Plan


class PairTrips(NamedTuple):
    """One pair's rows of curated.demand. A row's trips wish to leave evenly over [start, end)."""

    origin: int
    destination: int
    trains: Ints  # whose route leads from the origin to the destination
    row: Ints
    start: Ints
    end: Ints
    passengers: Floats


class Boardings(NamedTuple):
    """The trains that anyone takes. Matrices are [row, train]; times are means, in minutes."""

    train: Ints
    passengers: Floats
    waiting: Floats
    riding: Ints


def trips_by_pair(network: Network, demand: pl.DataFrame) -> list[PairTrips]:
    position = {station.id: m for m, station in enumerate(network.problem.stations)}
    pairs = demand.group_by("origin_id", "destination_id", maintain_order=True).agg(
        "demand_row", "from_min", "to_min", "trips"
    )
    found = []
    for origin, destination, *columns in pairs.iter_rows():
        m, n = position[origin], position[destination]
        trains = np.flatnonzero(network.runs_from(m, n))
        found.append(PairTrips(m, n, trains, *map(np.array, columns)))
    return found


def direct_trains(plan: Plan, trips: PairTrips) -> Ints:
    """The trains that stop at the origin and then at the destination, in order of departure."""
    trains = trips.trains
    trains = trains[plan.stops[trains, trips.origin] & plan.stops[trains, trips.destination]]
    return trains[np.argsort(plan.departure[trains, trips.origin], kind="stable")]


def departures(plan: Plan, trips: PairTrips) -> Ints:
    return plan.departure[direct_trains(plan, trips), trips.origin]


def trains_in_period(plan: Plan, trips: PairTrips) -> Ints:
    """How many direct trains leave in each row's period."""
    leaves = departures(plan, trips)
    return np.searchsorted(leaves, trips.end) - np.searchsorted(leaves, trips.start)


def board(plan: Plan, trips: PairTrips, until: int = NEVER) -> Boardings:
    """Put each trip on the direct train that arrives first, however long it has to wait.

    Trips that wish to leave after the last direct train, or after `until`, are left out.
    """
    trains = direct_trains(plan, trips)
    arrives = plan.arrival[trains, trips.destination]
    # Nobody takes a train that a later one beats to the destination.
    trains = trains[arrives == np.minimum.accumulate(arrives[::-1])[::-1]]
    leaves = plan.departure[trains, trips.origin]

    start, end = trips.start[:, None], trips.end[:, None]
    last_wish = np.clip(leaves, start, np.clip(until, start, end))
    first_wish = np.hstack([start, last_wish])[:, :-1]
    count = trips.passengers[:, None] * (last_wish - first_wish) / (end - start)
    waiting = np.maximum(leaves - (first_wish + last_wish) / 2, 0)
    return Boardings(trains, count, waiting, plan.arrival[trains, trips.destination] - leaves)
