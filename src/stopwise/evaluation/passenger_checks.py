"""A timetable's gain under variants of the demand, its trains' loads, and where they warn."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from stopwise.evaluation.figures import demand_kind
from stopwise.evaluation.wording import count, listed, number
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import LOADS, VARIANTS
from stopwise.schema.columns import frame_of

if TYPE_CHECKING:
    from stopwise.passengers.judging import DemandVariants

_NOTABLE = 0.5  # minutes, trips or passengers; less would be shown as none


def demand_variants(problem: Problem, published: Timetable) -> "DemandVariants | None":
    """Return the variants of the problem's demand, or None if it has none."""
    from stopwise.passengers.judging import DemandVariants  # reading a stored run needs no Numba

    return DemandVariants(problem, published) if problem.demand else None


def variant_table(
    problem: Problem, variants: "DemandVariants | None", before: Plan, after: Plan
) -> pl.DataFrame:
    """Return the rows of results.demand_variants."""
    if variants is None:
        return frame_of(VARIANTS)
    was = variants.minutes(before).round(6)
    gains = variants.gains(before, after, np.flatnonzero(after.differs_from(before)).tolist())
    rows = zip(variants.names, *np.round([gains, was, was - gains], 6).tolist(), strict=True)
    return frame_of(VARIANTS, ((*row, demand_kind(problem)) for row in rows))


def load_table(problem: Problem, before: Plan, after: Plan) -> pl.DataFrame:
    """Return the rows of results.loads. Assumed demand has none: it is made from assumed loads."""
    from stopwise.passengers.judging import JourneyModel

    if not problem.has_counted_demand:
        return frame_of(LOADS)
    model, rows, first = JourneyModel(problem), [], 0
    loads = np.column_stack([model.of(plan).loads for plan in (before, after)])
    loads, stops = np.maximum(loads.round(2), 0).tolist(), before.stops | after.stops
    for i, (train, seats) in enumerate(zip(problem.trains, problem.seats, strict=True)):
        calls = [(k, problem.stations[m].id) for k, m in enumerate(train.route) if stops[i, m]]
        for leg, ((k, start), (_, end)) in enumerate(pairwise(calls), 1):
            rows.append((train.id, leg, start, end, *loads[first + k], seats))
        first += len(train.route)
    return frame_of(LOADS, rows)


def passenger_cautions(record: RunRecord) -> list[str]:
    """Return a warning for each way in which the run fails the passenger guard or `seats`."""
    before, after, found = record.before, record.after, []
    gains = dict(record.analysis[VARIANTS.name].select("variant", "passenger_gain_min").rows())
    # Where the planned demand loses too, the passenger minutes already say so.
    losing = [name for name, gain in gains.items() if gain <= -_NOTABLE]
    if losing and (planned := gains["as planned"]) >= 0:
        worst = min(losing, key=gains.__getitem__)
        found.append(
            f"Passengers gain {number(planned)} min a day as planned, but lose "
            f"{number(-gains[worst])} min with {worst}."
        )
    stranded = (after.no_journey_trips or 0) - (before.no_journey_trips or 0)
    added = (after.journey_min or 0) - (before.journey_min or 0)
    if stranded > 0:
        found.append(
            f"{number(stranded, 1)} more trips a day have no journey, even with changes of train."
        )
    elif not stranded and added >= _NOTABLE and gains.get("as planned", 0) >= 0:
        found.append(f"Counting changes of train, passengers lose {number(added)} min a day.")
    room = pl.max_horizontal("published_load", "seats")
    fuller = record.analysis[LOADS.name].drop_nulls("seats")
    fuller = fuller.filter(pl.col("optimised_load") >= room + _NOTABLE)
    if trains := fuller["train_id"].unique(maintain_order=True).to_list():
        named = listed(trains) if len(trains) <= 3 else count(len(trains), "train")
        found.append(f"The load grows beyond the seats on {named}.")
    return found


def advice_on_counts(record: RunRecord) -> str | None:
    """Return what a run on assumed demand says before all else, or None for any other run."""
    if not (record.problem.demand and record.problem.demand_assumed):
        return None
    return (
        "Demand is assumed, so the passenger figures are a guess. Passenger counts would make them "
        f"trustworthy: put a file demand.csv in data_raw/{record.line}/{record.snapshot}/, with "
        "the columns train, station, boardings and alightings, and run again. Counts by station "
        "and hour, or by pair of stations, will do too."
    )
