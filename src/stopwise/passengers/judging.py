"""Judges timetables for passengers in the ways that the search does not.

Nobody counts when passengers wish to leave, so passenger minutes are also counted under variants of
the demand. And trips may change trains, which gives the journey minutes and the trains' loads.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from stopwise.model.plan import Flags, Floats, Plan
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.passengers.assuming import WIDTHS, cautious_guess
from stopwise.passengers.estimating import PAIR, around_departure, direct_journeys
from stopwise.passengers.routing import Router, Wishes, as_rows

_COLUMNS = (*PAIR, "from_min", "to_min", "trips")
_WIDENED_MIN = 30  # at each end of a counted period
_ROUNDING = 1e-6  # of a load


class Journeys(NamedTuple):
    """How all trips travel in one timetable, if they may change trains."""

    minutes: Floats  # by pair; 0 without a journey
    stranded: Floats  # by pair, the trips that have no journey
    loads: Floats  # as in `Routed`


class JourneyModel:
    """Routes a problem's direct and indirect demand together."""

    def __init__(self, problem: Problem) -> None:
        self.router = Router(problem)
        self._wishes = wishes = Wishes.of(as_rows(problem.demand + problem.indirect_demand))
        self._trips = np.add.reduceat(np.append(wishes.trips, 0), wishes.first_row)[:-1]
        seats = np.array([np.inf if each is None else each for each in problem.seats])
        self.seats: Floats = seats[self.router.train]

    def of(self, plan: Plan) -> Journeys:
        minutes, loads = self.router.journeys(plan, self._wishes)
        has_none = np.isinf(minutes[:, 0])
        return Journeys(np.where(has_none, 0, minutes[:, 0]), self._trips * has_none, loads)

    def crowding(self, before: Journeys, after: Journeys) -> float:
        """Return the passengers added to loads that end above the seats, over all sections."""
        added = after.loads - np.maximum(before.loads, self.seats)
        return float(added[added > _ROUNDING].sum())


class DemandVariants:
    """The problem's demand as planned, followed by other guesses at when its trips wish to leave.

    They follow from the problem and its published timetable alone, and all have as many trips.
    """

    def __init__(self, problem: Problem, published: Timetable) -> None:
        self._router = Router(problem)
        rows = as_rows(problem.demand)
        planned = pl.DataFrame(rows, _COLUMNS, orient="row").filter(pl.col("trips") > 0)
        planned = planned.with_columns(pl.exclude("trips").cast(pl.Int64))
        journeys = direct_journeys(problem, published)
        others = (_of_assumed if problem.demand_assumed else _of_counted)(planned, journeys)
        self.names = ["as planned", *others]
        self._wishes = Wishes.of(rows, *(t.select(_COLUMNS).to_numpy() for t in others.values()))
        self._everywhere = np.ones(len(problem.stations), np.bool_)

    def minutes(self, plan: Plan) -> Floats:
        """Return the passenger minutes under each variant."""
        return np.asarray(self._by_pair(plan, self._everywhere).sum(axis=0))

    def gains(self, before: Plan, after: Plan, trains: Sequence[int]) -> Floats:
        """Return the passenger minutes gained under each variant, where only `trains` differ."""
        stops = before.stops[list(trains)] | after.stops[list(trains)]
        stations = np.asarray(stops.any(axis=0))
        gains = np.subtract(self._by_pair(before, stations), self._by_pair(after, stations))
        return np.asarray(gains.sum(axis=0).round(6) + 0.0)

    def _by_pair(self, plan: Plan, stations: Flags) -> Floats:
        """Return the minutes by [pair, variant]. A pair without a direct train counts nothing."""
        minutes = self._router.direct_minutes(plan, self._wishes, len(self.names), stations)
        return np.where(np.isinf(minutes), 0, minutes)


def _of_assumed(planned: pl.DataFrame, journeys: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Assume the demand anew, with narrow and wide wishes under flat and peaked loads."""
    total, found = float(planned["trips"].sum()), {}
    for wishes, widths in ("narrow", WIDTHS[:-1]), ("wide", WIDTHS[-1:]):
        for loads in "flat", "peaked":
            guess = cautious_guess(journeys, total, widths, peaked=loads == "peaked")
            guess = guess.join(planned, on=PAIR, how="semi", maintain_order="left")
            scaled = pl.col("trips") * total / pl.sum("trips")
            found[f"{wishes} wishes, {loads} loads"] = guess.with_columns(scaled)
    return found


def _of_counted(planned: pl.DataFrame, journeys: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Draw each row's trips in toward the published trains, and spread them beyond its period.

    Narrow wishes stay within their period, since that much was counted. A row that is near none of
    its pair's trains stays as it is.
    """
    start, end = pl.col("from_min"), pl.col("to_min")
    near = (
        journeys.sort(*PAIR, "departure")
        .select(*PAIR, **around_departure(WIDTHS[0]))
        .with_columns(spell=(start > end.shift()).fill_null(True).cum_sum())
        .group_by(*PAIR, "spell", maintain_order=True)
        .agg(opens=start.min(), closes=end.max())
    )
    rows = planned.with_row_index("row")
    parts = (
        rows.lazy()
        .join(near.lazy(), on=PAIR, maintain_order="left_right")
        .with_columns(start.clip("opens"), end.clip(None, "closes"))
        .filter(start < end)
        .with_columns(pl.col("trips") * (end - start) / (end - start).sum().over("row"))
        .select(rows.columns)
        .collect()
    )
    return {
        "narrow wishes": pl.concat(
            [parts, rows.join(parts, on="row", how="anti", maintain_order="left")]
        ),
        "wide wishes": planned.with_columns((start - _WIDENED_MIN).clip(0), end + _WIDENED_MIN),
    }
