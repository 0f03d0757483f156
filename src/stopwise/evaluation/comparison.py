"""Sets a timetable beside the published one, and makes every table that a run stores of that."""

from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.changes import change_tables
from stopwise.evaluation.figures import evaluate, judging_days
from stopwise.evaluation.passenger_checks import demand_variants, load_table, variant_table
from stopwise.evaluation.passenger_gains import passenger_tables
from stopwise.evaluation.proof import proof_tables
from stopwise.evaluation.savings import compare_boundaries, split_savings
from stopwise.evaluation.stress import stress_table
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.solution import ChangeList, Needs
from stopwise.model.timetable import Timetable
from stopwise.model.verdict import Figures
from stopwise.passengers.first_arrival import passenger_hours
from stopwise.schema.analysis import BOUNDARIES, LOADS, PASSENGERS, SAVINGS, STRESS, VARIANTS


class Comparison(NamedTuple):
    """The fields of a `RunRecord` that evaluation supplies."""

    before: Figures
    after: Figures
    analysis: dict[str, pl.DataFrame]  # by table name


def compare(
    problem: Problem,
    published: Timetable,
    timetable: Timetable,
    *,
    change_list: ChangeList | None = None,
    needs: Needs = (),
    obstacles: Collection[str] = (),
    pinned: Collection[str] = (),
    demand: pl.DataFrame | None = None,
    links: pl.DataFrame | None = None,
    retimed: Timetable | None = None,
    free: Timetable | None = None,
) -> Comparison:
    """Evaluate both timetables on the same days, and say where the difference comes from.

    `demand` and `links` are the curated tables. `retimed` and `free` are the solutions of the
    `side_problems`, in which the `pinned` trains keep their windows.
    """
    arrays = ProblemArrays.of(problem)
    days = judging_days(arrays)
    before, after = (evaluate(problem, each, obstacles, days) for each in (published, timetable))
    was, now = Plan.of(problem, published), Plan.of(problem, timetable)
    retimed_plan, free_plan = (Plan.of(problem, each) if each else None for each in (retimed, free))
    variants = demand_variants(problem, published)
    tables = {
        **change_tables(arrays, now, change_list or (), needs, links, variants),
        VARIANTS.name: variant_table(problem, variants, was, now),
        LOADS.name: load_table(problem, was, now),
        **proof_tables(days, now),
        **passenger_tables(arrays, was, now),
        SAVINGS.name: split_savings(arrays, was, retimed_plan, now),
        BOUNDARIES.name: compare_boundaries(arrays, was, now, free_plan, pinned, obstacles),
        STRESS.name: stress_table(before, after, problem),
        PASSENGERS.name: passenger_hours(problem, was, now, demand),
    }
    return Comparison(before, after, tables)
