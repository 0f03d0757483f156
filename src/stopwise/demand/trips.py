"""Which trains the passengers take."""

from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints, Plan
from stopwise.model.problem import Problem


class Trips(NamedTuple):
    """A row of the demand table. Its trips wish to leave evenly over [start, end)."""

    row: int
    origin: int
    destination: int
    start: int
    end: int
    passengers: float
    trains: Ints  # whose route leads from the origin to the destination


class Boardings(NamedTuple):
    """Groups of trips that take the same train; times are means, in minutes."""

    train: Ints
    passengers: Floats
    waiting: Floats
    riding: Ints


def trips_of(problem: Problem, demand: pl.DataFrame) -> list[Trips]:
    """Read the rows of curated.demand."""
    network = Network.of(problem)
    position = {station.id: m for m, station in enumerate(problem.stations)}
    trains = cache(lambda m, n: np.flatnonzero(network.runs_from(m, n)))
    columns = "demand_row", "origin_id", "destination_id", "from_min", "to_min", "trips"
    return [
        Trips(row, m := position[origin], n := position[to], start, end, count, trains(m, n))
        for row, origin, to, start, end, count in demand.select(columns).iter_rows()
    ]


def direct_trains(times: Plan, trips: Trips) -> Ints:
    """The trains that stop at the origin and then at the destination, in order of departure."""
    trains = trips.trains
    trains = trains[times.stops[trains, trips.origin] & times.stops[trains, trips.destination]]
    return trains[np.argsort(times.departure[trains, trips.origin], kind="stable")]


def trains_in_period(times: Plan, trips: Trips) -> int:
    """How many direct trains leave in the trips' period."""
    leaves = times.departure[direct_trains(times, trips), trips.origin]
    return int(((trips.start <= leaves) & (leaves < trips.end)).sum())


def board(times: Plan, trips: Trips, until: int | None = None) -> Boardings:
    """Put each trip on the direct train that arrives first, however long it has to wait.

    Trips that wish to leave after the last direct train, or after `until`, are left out.
    """
    trains = direct_trains(times, trips)
    leaves, arrives = (
        times.departure[trains, trips.origin],
        times.arrival[trains, trips.destination],
    )
    # Nobody takes a train that a later one beats to the destination.
    taken = arrives == np.minimum.accumulate(arrives[::-1])[::-1]
    trains, leaves, arrives = trains[taken], leaves[taken], arrives[taken]

    end = trips.end if until is None else max(trips.start, min(trips.end, until))
    last_wish = np.clip(leaves, trips.start, end)
    first_wish = np.concatenate([[trips.start], last_wish])[:-1]
    count = trips.passengers * (last_wish - first_wish) / (trips.end - trips.start)
    waiting = np.maximum(leaves - (first_wish + last_wish) / 2, 0)
    return Boardings(trains, count, waiting, arrives - leaves)
