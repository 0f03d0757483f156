"""Every figure that a run stores about its timetable."""

from collections.abc import Collection

import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.changes import change_tables
from stopwise.evaluation.passenger_gains import passenger_tables
from stopwise.evaluation.savings import compare_boundaries, split_savings
from stopwise.evaluation.stress import stress
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.rules import DelayModel
from stopwise.model.solution import Solution
from stopwise.model.timetable import Timetable
from stopwise.passengers.first_arrival import passenger_hours
from stopwise.schema.analysis import BOUNDARIES, PASSENGERS, SAVINGS, STRESS


def analyse(
    problem: Problem,
    published: Timetable,
    solution: Solution,
    *,
    retimed: Timetable | None,
    free: Timetable | None,
    demand: pl.DataFrame | None,
    delays: DelayModel,
    pinned: Collection[str] = (),
) -> dict[str, pl.DataFrame]:
    """Frames by table name. `retimed` and `free` solve the problems of `side_problems`."""
    optimised, arrays = solution.timetable, ProblemArrays.of(problem)
    before, after = Plan.of(problem, published), Plan.of(problem, optimised)
    return {
        **change_tables(arrays, after, solution.change_list or (), delays),
        **passenger_tables(arrays, before, after),
        SAVINGS.name: split_savings(problem, published, retimed, optimised),
        BOUNDARIES.name: compare_boundaries(problem, published, optimised, free, pinned),
        STRESS.name: stress(problem, published, optimised, delays),
        PASSENGERS.name: passenger_hours(problem, published, optimised, demand),
    }
