"""The older passenger model, in which nobody leaves early and each trip takes the first to arrive.

It remains only for the table results.passengers and the demand rules of `line.toml` format 1.
Everything else uses the model in `minutes.py`.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.model.plan import NEVER, Floats, Ints, Plan
from stopwise.model.problem import Problem
from stopwise.schema.analysis import PASSENGERS
from stopwise.schema.columns import conform, frame_of


class PairTrips(NamedTuple):
    """One pair's rows of curated.demand. A row's trips wish to leave evenly over [start, end)."""

    origin: int
    destination: int
    trains: Ints  # that would be direct trains of the pair if they stopped at both stations
    row: Ints
    start: Ints
    end: Ints
    passengers: Floats


class Boardings(NamedTuple):
    """Who boards which train of one pair. Matrices are [demand row, train], with mean minutes."""

    train: Ints
    passengers: Floats
    waiting: Floats
    riding: Ints


def trips_by_pair(problem: Problem, demand: pl.DataFrame) -> list[PairTrips]:
    """Group the rows of curated.demand by pair of stations."""
    position = {station.id: m for m, station in enumerate(problem.stations)}
    places = [{m: k for k, m in enumerate(train.route)} for train in problem.trains]
    pairs = demand.group_by("origin_id", "destination_id", maintain_order=True).agg(
        "demand_row", "from_min", "to_min", "trips"
    )
    found = []
    for origin, destination, *columns in pairs.iter_rows():
        m, n = position[origin], position[destination]
        trains = np.flatnonzero(
            [
                place.get(m, NEVER) < place.get(n, -1)
                and m not in train.no_boarding
                and n not in train.no_alighting
                for train, place in zip(problem.trains, places, strict=True)
            ]
        )
        found.append(PairTrips(m, n, trains, *map(np.array, columns)))
    return found


def direct_trains(plan: Plan, trips: PairTrips) -> Ints:
    """Return the pair's direct trains in this plan, in order of departure."""
    trains = trips.trains
    trains = trains[plan.stops[trains, trips.origin] & plan.stops[trains, trips.destination]]
    return trains[np.argsort(plan.departure[trains, trips.origin], kind="stable")]


def departures(plan: Plan, trips: PairTrips) -> Ints:
    return plan.departure[direct_trains(plan, trips), trips.origin]


def trains_in_period(plan: Plan, trips: PairTrips) -> Ints:
    """Count the direct trains that leave in each demand row's period."""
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


def passenger_hours(
    problem: Problem, published: Plan, optimised: Plan, demand: pl.DataFrame | None
) -> pl.DataFrame:
    """Return the rows of results.passengers, from the rows of curated.demand."""
    if demand is None or demand.is_empty():
        return frame_of(PASSENGERS)
    both = {"published": published, "optimised": optimised}
    columns = defaultdict(list)
    for trips in trips_by_pair(problem, demand):
        # Stranding trips takes their hours out of the total, so it must not pass for a gain.
        last_in_both = min(departures(plan, trips).max(initial=0) for plan in both.values())
        for name, plan in both.items():
            served, compared = board(plan, trips), board(plan, trips, until=last_in_both)
            compared_min = compared.passengers * (compared.waiting + compared.riding)
            figures = {
                "timetable": np.full(len(trips.row), name),
                "demand_row": trips.row,
                "direct_trains": trains_in_period(plan, trips),
                "no_train_trips": np.maximum(trips.passengers - served.passengers.sum(axis=1), 0),
                "waiting_hours": (served.passengers * served.waiting).sum(axis=1) / 60,
                "riding_hours": served.passengers @ served.riding / 60,
                "compared_hours": compared_min.sum(axis=1) / 60,
            }
            for key, values in figures.items():
                columns[key].append(values)
    hours = pl.DataFrame({key: np.concatenate(parts) for key, parts in columns.items()})
    hours = hours.with_columns(pl.col(pl.Float64).round(6))
    return conform(PASSENGERS, demand.join(hours, on="demand_row", maintain_order="left_right"))


def passenger_totals(passengers: pl.DataFrame) -> pl.DataFrame:
    """Sum results.passengers to one row for each timetable, the published one first."""
    sums = pl.col(
        "trips", "no_train_trips", "waiting_hours", "riding_hours", "compared_hours"
    ).sum()
    return passengers.group_by("timetable").agg(sums).sort("timetable", descending=True)
