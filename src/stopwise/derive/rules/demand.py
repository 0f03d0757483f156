"""Gives a problem its passengers, from the demand table or assumed from the published service."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from typing import Literal, NamedTuple

import polars as pl

from stopwise.derive.rules.demand_format_1 import with_demand_rules
from stopwise.model.clock import to_clock
from stopwise.model.problem import Demand, Problem
from stopwise.model.timetable import Timetable
from stopwise.passengers.assuming import cautious_guess, flat_guess
from stopwise.passengers.estimating import (
    PAIR,
    TOLERATED_SHARE,
    direct_journeys,
    far_from_trains,
    is_one_way,
    on_service_day,
    spread_totals,
)
from stopwise.passengers.names import match_stations
from stopwise.passengers.placing import PLACED, check_names, place_trips, rows_of_day
from stopwise.passengers.station_counts import fit_pairs
from stopwise.passengers.table import DemandTable
from stopwise.passengers.train_counts import fit_trains
from stopwise.readers.raw import RawSnapshot
from stopwise.schema.columns import conform, frame_of
from stopwise.schema.curated import DEMAND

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
    source: RawSnapshot | None = None,
    other_stations: Collection[str] = (),
    strict: bool = False,
    assumed_trips: float = 600,
    guess: Literal["cautious", "flat"] = "flat",
    trips_per_train: float = 100,
    weight: float = 0.002,
) -> ProblemWithDemand:
    """Return the problem with its demand, the rows of `curated.demand`, and any warnings.

    The problem must already have all its trains and other rules. `aliases` maps other names of
    stations to their own, and `day` picks the table's rows for that day. Without a `table`, the
    mean train is assumed to carry `assumed_trips`, in the way that `guess` names.

    `source` is the whole timetable, with the stations and trains that the problem leaves out, and
    `other_stations` names more such stations. With `strict`, it is an error if names that match no
    station lose over 5% of the trips.

    `use` is "passengers" to fill `Problem.demand`, "report" to leave the problem as it is, or
    "rules" for the older model of format 1, which alone reads `trips_per_train` and `weight`.
    """
    if table is None and use != "passengers":
        return ProblemWithDemand(problem, frame_of(DEMAND), ())
    journeys = direct_journeys(problem, published)
    if table is None:
        assume = cautious_guess if guess == "cautious" else flat_guess
        demand = _entries(assume(journeys, assumed_trips))
        problem = replace(problem, demand=demand, demand_assumed=True)
        return ProblemWithDemand(problem, frame_of(DEMAND), ())

    rows, notes = rows_of_day(table, day)
    match = match_stations(table.names, problem, aliases or {}, source, other_stations)
    notes += check_names(problem, table, rows, match, strict)
    if table.form == "trains":
        trips, left_out = fit_trains(problem, table.file, rows, match, source, day)
    else:
        trips, left_out = place_trips(problem, table, rows, match)
    trips, misses = _trips_by_period(problem, table, trips, journeys)
    notes += left_out + misses + _warn_of_far_trips(problem, trips, journeys)
    if use == "passengers":
        direct = trips.join(journeys, on=PAIR, how="semi", maintain_order="left")
        indirect = trips.join(journeys, on=PAIR, how="anti", maintain_order="left")
        problem = replace(problem, demand=_entries(direct), demand_assumed=False)
        problem = replace(problem, indirect_demand=_entries(indirect))
        notes += _warn_of_unserved(problem, indirect)
        if not problem.demand:
            notes.append("none of its trips takes these trains, so passengers count for nothing.")
    elif use == "rules":
        # A day's total asks for its trains once, not once for each part that it is spread over.
        whole = trips.group_by("demand_row", *PAIR, maintain_order=True).agg(
            pl.min("from_min"), pl.max("to_min"), pl.sum("trips")
        )
        problem, shortfall = with_demand_rules(
            problem, published, _as_table(problem, whole), trips_per_train, weight
        )
        notes += shortfall
    if trips["demand_row"].is_duplicated().any():  # it is the table's key
        trips = trips.drop("demand_row").with_row_index("demand_row", 1)
    warnings = (*table.warnings, *(f"{table.file}: {note}" for note in notes))
    return ProblemWithDemand(problem, _as_table(problem, trips), warnings)


def _trips_by_period(
    problem: Problem, table: DemandTable, trips: pl.DataFrame, journeys: pl.DataFrame
) -> tuple[pl.DataFrame, list[str]]:
    """Return the placed rows of any form as trips by pair and period, and any warnings."""
    notes: list[str] = []
    if table.form != "periods":
        trips = on_service_day(trips.filter(pl.col("trips") > 0), journeys)
        direction = ["direction"] if table.form == "counts" else []
        trips = trips.group_by(*PAIR, *_PERIOD, *direction, maintain_order=True).agg(
            pl.first("demand_row"), pl.sum("trips")
        )
    if table.form == "counts":
        trips, notes = fit_pairs(problem, trips, journeys)
    trips = trips.select(PLACED.names())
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
    """Return the problem's demand entries, one for each pair and period that has trips."""
    merged = trips.group_by(*PAIR, *_PERIOD, maintain_order=True).agg(pl.sum("trips").round(6))
    return tuple(map(Demand._make, merged.filter(pl.col("trips") > 0).iter_rows()))


def _as_table(problem: Problem, trips: pl.DataFrame) -> pl.DataFrame:
    """Return the trips as rows of `curated.demand`, with station ids in place of indices."""
    ids = pl.Series([station.id for station in problem.stations])
    named = {f"{end}_id": ids.gather(trips[end]) for end in PAIR}
    return conform(DEMAND, trips.with_columns(**named))


def _warn_of_unserved(problem: Problem, trips: pl.DataFrame) -> list[str]:
    """Return a warning about the trips that have no direct train, if there are any.

    They are kept out of `Problem.demand`, or else the published timetable would break its rules.
    """
    pairs = trips.group_by(*PAIR).agg(pl.sum("trips"), pl.min("demand_row"))
    pairs = pairs.filter(pl.col("trips") > 0).sort(-pl.col("trips"), *PAIR)
    if pairs.is_empty():
        return []
    m, n, most, row = pairs.row(0)
    return [
        f"{pairs['trips'].sum():,.0f} trips have no direct train in the published timetable, and "
        "count in the journey minutes but not in the passenger minutes. "
        f"Of their pairs ({pairs.height}), the largest is "
        f"{problem.stations[m].name} to {problem.stations[n].name}, with {most:,.0f} (row {row})."
    ]


def _warn_of_far_trips(problem: Problem, trips: pl.DataFrame, journeys: pl.DataFrame) -> list[str]:
    """Return a warning if many trips are far from any direct train, as when trains are missing."""
    far = far_from_trains(trips, journeys)
    count, total = far["trips"].sum(), trips["trips"].sum()
    if count <= TOLERATED_SHARE * float(total):
        return []
    hours = far.group_by("origin", hour=pl.col("middle") // 60).agg(pl.sum("trips"))
    m, hour, most = hours.sort(-pl.col("trips"), "origin", "hour").row(0)
    return [
        f"{count:,.0f} trips ({float(count) / float(total):.0%}) wish to leave over an hour from "
        f"any direct train, such as {most:,.0f} from {problem.stations[m].name} in the hour from "
        f"{to_clock(60 * hour)}. If the timetable lacks trains or is of another day than the "
        "counts, the gains will be overstated."
    ]
