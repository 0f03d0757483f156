"""Passengers' hours waiting and riding, before and after."""

import polars as pl

from stopwise.demand.trips import Trips, board, direct_trains, trains_in_period, trips_of
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import PASSENGERS
from stopwise.schema.frames import frame_of


def passenger_hours(
    problem: Problem, published: Timetable, optimised: Timetable, demand: pl.DataFrame | None
) -> pl.DataFrame:
    """Rows of results.passengers."""
    if demand is None:
        return frame_of(PASSENGERS)
    both = {"published": Plan.of(problem, published), "optimised": Plan.of(problem, optimised)}
    rows = []
    for trips in trips_of(problem, demand):
        # Stranding trips takes their hours out of the total, so it must not pass for a gain.
        last_in_both = min(_last_departure(times, trips) for times in both.values())
        for name, times in both.items():
            served, compared = board(times, trips), board(times, trips, until=last_in_both)
            figures = {
                "no_train_trips": max(0.0, trips.passengers - served.passengers.sum()),
                "waiting_hours": served.passengers @ served.waiting / 60,
                "riding_hours": served.passengers @ served.riding / 60,
                "compared_hours": compared.passengers @ (compared.waiting + compared.riding) / 60,
            }
            rows.append(
                {
                    "timetable": name,
                    "demand_row": trips.row,
                    "origin_id": problem.stations[trips.origin].id,
                    "destination_id": problem.stations[trips.destination].id,
                    "from_min": trips.start,
                    "to_min": trips.end,
                    "trips": trips.passengers,
                    "direct_trains": trains_in_period(times, trips),
                    **{key: round(float(value), 6) for key, value in figures.items()},
                }
            )
    return frame_of(PASSENGERS, rows)


def passenger_totals(passengers: pl.DataFrame) -> pl.DataFrame:
    """One row for each timetable, the published one first."""
    sums = pl.col(
        "trips", "no_train_trips", "waiting_hours", "riding_hours", "compared_hours"
    ).sum()
    return passengers.group_by("timetable").agg(sums).sort("timetable", descending=True)


def _last_departure(times: Plan, trips: Trips) -> int:
    return int(times.departure[direct_trains(times, trips), trips.origin].max(initial=0))
