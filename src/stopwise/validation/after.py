"""The checks on an optimised timetable and its figures, before they are stored.

The verifier judges the timetable against the problem. These checks tie it to the curated tables,
and the figures to both.
"""

from collections.abc import Iterator

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.schema import analysis as figures
from stopwise.schema import curated as tables
from stopwise.schema.columns import Table
from stopwise.schema.curated import TRAIN_SECTIONS
from stopwise.validation import expect
from stopwise.validation.engine import Check, run_checks
from stopwise.validation.shared import (
    along_routes,
    column_checks,
    order_checks,
    totals_agree,
    with_previous_call,
)

TIMETABLE = "results.timetable"
RUNS = "results.runs"
# The other tables hold parts of a total, and are checked by their sums.
_COLUMNS_CHECKED = figures.SAVINGS, figures.BOUNDARIES, figures.STRESS, figures.PASSENGERS


def validate_result(curated: Curated, record: RunRecord) -> pl.DataFrame:
    """Run the checks on a finished run, and return their rows of results.checks."""
    return run_checks("after", result_checks(curated, record))


def result_checks(curated: Curated, record: RunRecord) -> Iterator[Check]:
    calls = _frame(curated, record.timetable)
    yield from order_checks(TIMETABLE, with_previous_call(along_routes(calls, curated)))
    yield from _train_checks(curated, calls)
    yield from _time_checks(curated, calls)
    yield from _optimiser_checks(record)
    yield from _figure_checks(curated, record)
    yield from column_checks(_COLUMNS_CHECKED, record.analysis)


def _frame(curated: Curated, timetable: Timetable) -> pl.DataFrame:
    """Return the planned trains' calls; `kept` marks trains that keep their published path."""
    may_keep = {train.id for train in curated.problem.trains if train.published_times}
    rows = []
    for train, path in timetable.calls.items():
        if train not in curated.obstacles:
            kept = train in may_keep and path == curated.published.calls[train]
            rows += [(train, *call, kept) for call in path]
    calls = pl.DataFrame(
        rows,
        schema={
            "train_id": pl.String,
            "station_id": pl.String,
            "stops": pl.Boolean,
            "arrival_min": pl.Int32,
            "departure_min": pl.Int32,
            "kept": pl.Boolean,
        },
        orient="row",
    )
    stations = curated.frames[tables.STATIONS.name].select("station_id", "position")
    return calls.join(stations, on="station_id", how="left", maintain_order="left")


def _train_checks(curated: Curated, calls: pl.DataFrame) -> Iterator[Check]:
    meaning = "No train is at a station twice."
    yield Check(TIMETABLE, "unique_key", meaning, calls, expect.unique("train_id", "station_id"))
    meaning = "Each station is in curated.stations."
    yield Check(TIMETABLE, "known_station", meaning, calls, expect.filled("position"))

    stops = calls.filter("stops").group_by("train_id", maintain_order=True)
    ends = stops.agg(first=pl.col("station_id").first(), last=pl.col("station_id").last())
    trains = curated.frames[tables.TRAINS.name].select("train_id", "origin_id", "destination_id")
    trains = trains.join(ends, on="train_id", how="full", coalesce=True)
    for end, stop in (("origin", "first"), ("destination", "last")):
        meaning = f"The trains are the published ones, and each keeps its {end}."
        yield Check(TIMETABLE, f"same_{end}", meaning, trains, expect.equal(f"{end}_id", stop))


def _time_checks(curated: Curated, calls: pl.DataFrame) -> Iterator[Check]:
    problem = curated.problem
    extras = problem.rules.start_extra + problem.rules.stop_extra
    changed = with_previous_call(calls).filter(~pl.col("kept"))
    sections = curated.frames[TRAIN_SECTIONS.name].rename({"to_id": "station_id"})
    legs = (
        changed.drop_nulls("previous_departure_min")
        .join(sections, on=("train_id", "station_id"))
        .select(
            "train_id",
            arriving_at="station_id",
            taken_min=pl.col("arrival_min") - pl.col("previous_departure_min"),
            least_min="run_min",
            most_min=pl.col("run_min") + pl.col("slack_min") + extras,
        )
    )
    meaning = "No changed train runs a section faster than curated.train_sections allows."
    not_fast = expect.above("taken_min", "least_min", or_equal=True)
    yield Check(TIMETABLE, "not_too_fast", meaning, legs, not_fast)
    meaning = "No changed train takes longer than a section's running time, slack and both extras."
    not_slow = expect.above("most_min", "taken_min", or_equal=True)
    yield Check(TIMETABLE, "not_too_slow", meaning, legs, not_slow)

    longest = max(
        *(grade.max_dwell for grade in problem.classes.values()),
        *(station.min_dwell or 0 for station in problem.stations),
    )
    published = curated.frames[tables.CALLS.name].select("train_id", "station_id", "dwell_min")
    stays = changed.join(published, on=("train_id", "station_id"), how="left").select(
        "train_id",
        "station_id",
        dwell_min=pl.col("departure_min") - pl.col("arrival_min"),
        most_min=pl.max_horizontal("dwell_min", longest),
    )
    meaning = f"No train stands at a station for more than {longest} min, or than it does today."
    not_long = expect.above("most_min", "dwell_min", or_equal=True)
    yield Check(TIMETABLE, "plausible_dwell", meaning, stays, not_long)


def _optimiser_checks(record: RunRecord) -> Iterator[Check]:
    if not (log := record.optimiser):
        return
    yield totals_agree(
        RUNS,
        "objective_agrees",
        "The optimiser's objective is the verifier's.",
        optimiser=log.objective,
        verifier=record.after.objective - record.after.late_cost,
    )
    scores = {"objective": round(log.objective, 3), "bound": round(log.bound, 3)}
    meaning = "The proven bound is not above the objective."
    holds = expect.above("objective", "bound", or_equal=True)
    yield Check(RUNS, "bound_holds", meaning, pl.DataFrame([scores]), holds)


def _figure_checks(curated: Curated, record: RunRecord) -> Iterator[Check]:
    analysis, after = record.analysis, record.after
    yield totals_agree(
        figures.SAVINGS.name,
        "parts_add_up",
        "The parts of the saving add up to published minus optimised travel time.",
        parts=int(analysis[figures.SAVINGS.name]["saved_min"].sum()),
        saving=int(curated.frames[tables.TRAINS.name]["travel_min"].sum()) - after.travel_min,
    )
    optimised = analysis[figures.PASSENGERS.name].filter(timetable="optimised")
    yield totals_agree(
        figures.PASSENGERS.name,
        "trips_agree",
        "Every trip of curated.demand is accounted for.",
        counted=float(optimised["trips"].sum()),
        wished=float(curated.frames[tables.DEMAND.name]["trips"].sum()),
    )
    if after.passenger_min is not None:
        pairs = analysis[figures.PAIR_PASSENGERS.name]["optimised_passenger_min"]
        meaning = "The pairs' passenger minutes add up to the verifier's."
        yield _adds_up(figures.PAIR_PASSENGERS, "pairs_add_up", meaning, pairs, after.passenger_min)
    if record.change_list is not None:
        gains = analysis[figures.CHANGES.name]["objective_gain"]
        whole = float(analysis[figures.SAVINGS.name]["saved_objective"].sum())
        whole += record.before.late_cost - after.late_cost  # the savings leave lateness out
        meaning = "The changes' gains add up to published minus optimised objective."
        yield _adds_up(figures.CHANGES, "gains_add_up", meaning, gains, whole)


def _adds_up(table: Table, rule: str, meaning: str, parts: pl.Series, whole: float) -> Check:
    """Check that the parts add up to the whole, within 0.1 for their rounding."""
    total = float(parts.sum())
    rows = pl.DataFrame([{"parts": total, "whole": whole, "difference": total - whole}])
    return Check(table.name, rule, meaning, rows, expect.between("difference", -0.1, 0.1))
