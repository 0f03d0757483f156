"""Passengers' hours waiting and riding, before and after."""

from collections import defaultdict

import numpy as np
import polars as pl

from stopwise.demand.trips import board, departures, trains_in_period, trips_by_pair
from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import PASSENGERS
from stopwise.schema.frames import conform, frame_of


def passenger_hours(
    problem: Problem, published: Timetable, optimised: Timetable, demand: pl.DataFrame | None
) -> pl.DataFrame:
    """Rows of results.passengers."""
    if demand is None or demand.is_empty():
        return frame_of(PASSENGERS)
    both = {"published": Plan.of(problem, published), "optimised": Plan.of(problem, optimised)}
    columns = defaultdict(list)
    for trips in trips_by_pair(Network.of(problem), demand):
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
    """One row for each timetable, the published one first."""
    sums = pl.col(
        "trips", "no_train_trips", "waiting_hours", "riding_hours", "compared_hours"
    ).sum()
    return passengers.group_by("timetable").agg(sums).sort("timetable", descending=True)
