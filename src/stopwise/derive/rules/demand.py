"""Gives a problem its passengers: from the demand table, or assumed from the published service.

Demand under the trains' goal: least direct trains for each period, and a cost for each stop.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.model.clock import to_clock
from stopwise.model.plan import Floats, Ints, Plan
from stopwise.model.problem import Demand, PairMinimum, Problem
from stopwise.model.timetable import Timetable
from stopwise.passengers.estimating import (
    PAIR,
    assumed_demand,
    direct_journeys,
    fit_pairs,
    is_one_way,
    on_service_day,
    spread_totals,
)
from stopwise.passengers.first_arrival import (
    PairTrips,
    board,
    departures,
    trains_in_period,
    trips_by_pair,
)
from stopwise.passengers.placing import place_trips
from stopwise.passengers.table import DemandTable
from stopwise.schema.columns import conform, frame_of
from stopwise.schema.curated import DEMAND

_SHORTEST_PART_MIN = 60


def with_demand_rules(
    problem: Problem,
    published: Timetable,
    demand: pl.DataFrame,
    trips_per_train: float,
    weight: float,
) -> tuple[Problem, list[str]]:
    """`weight` is the cost of one passenger's minute.

    No more direct trains are required than the published timetable runs.
    """
    # Rows for one pair and period ask for their trains together.
    merged = demand.group_by(
        "origin_id", "destination_id", "from_min", "to_min", maintain_order=True
    )
    rows = merged.agg(pl.first("demand_row"), pl.sum("trips")).filter(pl.col("trips") > 0)
    arrays, plan = ProblemArrays.of(problem), Plan.of(problem, published)
    pairs = trips_by_pair(problem, rows)
    riding_past, on_and_off = _loads(arrays, plan, pairs)
    stop_min = problem.rules.stop_extra + arrays.usual_dwell + problem.rules.start_extra
    is_optional = arrays.may_stop & ~arrays.must_stop
    costs = np.round(weight * (riding_past * is_optional * stop_min), 2)
    trains = tuple(
        replace(train, stop_costs=tuple((int(m), float(row[m])) for m in np.flatnonzero(row)))
        for train, row in zip(problem.trains, costs, strict=True)
    )

    plan = _within_limits(arrays, plan, on_and_off)
    minimums, shortfalls = list(problem.od_minimum), []
    for trips in pairs:
        asked = np.ceil(trips.passengers / trips_per_train).astype(int)
        columns = trips.row, trips.start, trips.end, asked, trains_in_period(plan, trips)
        for row, start, end, wanted, running in np.transpose(columns).tolist():
            whole = PairMinimum(trips.origin, trips.destination, min(wanted, running), (start, end))
            minimums += _with_parts(whole, start, end, departures(plan, trips))
            if running < wanted:
                names = (problem.stations[m].name for m in whole[:2])
                period = f"from {to_clock(start)} until {to_clock(end)} (row {row})"
                what = f"{' to '.join(names)} {period} asks for {wanted} and gets {running}"
                shortfalls.append((running - wanted, row, what))
    problem = replace(problem, trains=trains, od_minimum=tuple(minimums))
    if not shortfalls:
        return problem, []
    return problem, [
        f"in {len(shortfalls)} of {rows.height} pairs and periods, it asks for more direct trains "
        "than the published timetable runs within the rules, so fewer are required. The largest "
        f"gap: {min(shortfalls)[-1]}."
    ]


def _loads(arrays: ProblemArrays, published: Plan, pairs: list[PairTrips]) -> tuple[Floats, Floats]:
    """[train, station]: the passengers who ride past, and those who board or alight."""
    riding_past, on_and_off = np.zeros((2, *published.stops.shape))
    for trips in pairs:
        boardings, ends = board(published, trips), [trips.origin, trips.destination]
        load, place = boardings.passengers.sum(axis=0)[:, None], arrays.order[boardings.train]
        between = (place[:, ends[:1]] < place) & (place < place[:, ends[1:]])
        riding_past[boardings.train] += load * between
        on_and_off[boardings.train[:, None], ends] += load
    return riding_past, on_and_off


def _within_limits(arrays: ProblemArrays, published: Plan, on_and_off: Floats) -> Plan:
    """Where a station or train has more stops than it may, the least used do not count."""
    stops, worth = published.stops, np.where(arrays.must_stop, np.inf, on_and_off)
    most_calls = np.array([station.max_service for station in arrays.problem.stations])
    for axis, most in (0, most_calls), (1, arrays.max_stops[:, None]):
        rank = np.where(stops, -worth, 1).argsort(axis, kind="stable").argsort(axis)
        stops = stops & (rank < most)
    return replace(published, stops=stops)


def _with_parts(whole: PairMinimum, start: int, end: int, leaves: Ints) -> Iterator[PairMinimum]:
    """The period's trains, and one in each part of it, or they could all leave together."""
    if whole.trains:
        yield whole
    parts = min(whole.trains, (end - start) // _SHORTEST_PART_MIN)
    if parts > 1:
        for part in pairwise(start + (end - start) * n // parts for n in range(parts + 1)):
            if ((part[0] <= leaves) & (leaves < part[1])).any():
                yield whole._replace(trains=1, period=part)


_PERIOD = ("from_min", "to_min")


class ProblemWithDemand(NamedTuple):
    problem: Problem
    rows: pl.DataFrame  # of curated.demand; none where the demand is assumed
    warnings: tuple[str, ...]


def with_demand(
    problem: Problem,
    published: Timetable,
    table: DemandTable | None,
    aliases: Mapping[str, str] | None = None,
    *,
    use: Literal["passengers", "rules", "report"] = "passengers",
    day: date | None = None,
    assumed_trips: float = 600,
    trips_per_train: float = 100,
    weight: float = 0.002,
) -> ProblemWithDemand:
    """Call it on a problem that has all its trains and other rules.

    "passengers" fills `Problem.demand`. "rules" adds period minimums and stop costs, by
    `trips_per_train` and `weight`. "report" leaves the problem as it is.
    """
    if table is None and use != "passengers":
        return ProblemWithDemand(problem, frame_of(DEMAND), ())
    journeys = direct_journeys(problem, published)
    if table is None:
        demand = _entries(assumed_demand(journeys, assumed_trips))
        problem = replace(problem, demand=demand, demand_assumed=True)
        return ProblemWithDemand(problem, frame_of(DEMAND), ())

    trips, notes = _pairs(problem, table, aliases or {}, day, journeys)
    if use == "passengers":
        direct = trips.join(journeys, on=PAIR, how="semi", maintain_order="left")
        problem = replace(problem, demand=_entries(direct), demand_assumed=False)
        notes += _without_train(problem, trips.join(journeys, on=PAIR, how="anti"))
        if not problem.demand:
            notes.append("none of its trips takes these trains, so passengers count for nothing.")
    elif use == "rules":
        # A day's total asks for its trains once, not once for each part that it is spread over.
        whole = trips.group_by("demand_row", *PAIR, maintain_order=True).agg(
            pl.min("from_min"), pl.max("to_min"), pl.sum("trips")
        )
        problem, shortfall = with_demand_rules(
            problem, published, _named(problem, whole), trips_per_train, weight
        )
        notes += shortfall
    if trips["demand_row"].is_duplicated().any():  # it is the table's key
        trips = trips.drop("demand_row").with_row_index("demand_row", 1)
    warnings = (*table.warnings, *(f"{table.file}: {note}" for note in notes))
    return ProblemWithDemand(problem, _named(problem, trips), warnings)


def _pairs(
    problem: Problem,
    table: DemandTable,
    aliases: Mapping[str, str],
    day: date | None,
    journeys: pl.DataFrame,
) -> tuple[pl.DataFrame, list[str]]:
    """Every form as pairs with periods."""
    trips, notes = place_trips(problem, table, aliases, day)
    if table.form != "periods":
        trips = on_service_day(trips.filter(pl.col("trips") > 0), journeys)
        trips = trips.group_by(*PAIR, *_PERIOD, maintain_order=True).agg(
            pl.first("demand_row"), pl.sum("trips")
        )
    if table.form == "counts":
        trips, misses = fit_pairs(problem, trips, journeys)
        notes += misses
    if is_one_way(problem):
        # One table may serve both directions of a line, so trips the other way are no error.
        is_forward = pl.col("origin") < pl.col("destination")
        trips, other_way = trips.filter(is_forward), trips.filter(~is_forward)
        if other_way.height:
            count, first = other_way.select(pl.sum("trips"), pl.min("demand_row")).row(0)
            notes.append(
                f"{count:,.0f} trips in the other direction are not used on this line (the first "
                f"is in row {first})."
            )
    return spread_totals(trips, journeys), notes


def _entries(trips: pl.DataFrame) -> tuple[Demand, ...]:
    merged = trips.group_by(*PAIR, *_PERIOD, maintain_order=True).agg(pl.sum("trips").round(6))
    return tuple(map(Demand._make, merged.filter(pl.col("trips") > 0).iter_rows()))


def _named(problem: Problem, trips: pl.DataFrame) -> pl.DataFrame:
    ids = pl.Series([station.id for station in problem.stations])
    named = {f"{end}_id": ids.gather(trips[end]) for end in PAIR}
    return conform(DEMAND, trips.with_columns(**named))


def _without_train(problem: Problem, trips: pl.DataFrame) -> list[str]:
    """In the objective, they would make the published timetable break a rule."""
    pairs = trips.group_by(*PAIR).agg(pl.sum("trips"), pl.min("demand_row"))
    pairs = pairs.filter(pl.col("trips") > 0).sort(-pl.col("trips"), *PAIR)
    if pairs.is_empty():
        return []
    m, n, most, row = pairs.row(0)
    return [
        f"{pairs['trips'].sum():,.0f} trips have no direct train in the published timetable, and "
        f"are left out of the passenger minutes. Of their pairs ({pairs.height}), the largest is "
        f"{problem.stations[m].name} to {problem.stations[n].name}, with {most:,.0f} (row {row})."
    ]
