import random
from dataclasses import replace

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.timetable import Timetable
from stopwise.optimiser.backends.model import Limits
from stopwise.optimiser.backends.solver import RESTRICTED_SIZE, SolverChoice
from stopwise.optimiser.exact.solve import (
    Neighbourhood,
    neighbourhood_model,
    polish,
    solve_formulation,
    takes_whole_model,
)
from stopwise.optimiser.time_windows import TimeWindows
from stopwise.verifier.check import check
from support.crowded import crowded_problem
from support.enumeration import optimum, runs, timetable_of
from support.tiny import tiny_problem

PIP, FULL = SolverChoice("gurobi", RESTRICTED_SIZE), SolverChoice("gurobi")
HIGHS = SolverChoice("highs")


def rerun(problem, timetable, train):
    """Each valid timetable that differs only in this train, with its objective."""
    for run in runs(problem, train):
        alone = timetable_of(replace(problem, trains=(train,)), [run])
        changed = Timetable({**timetable.calls, **alone.calls})
        if (verdict := check(problem, changed)).valid:
            yield verdict.objective, changed


@pytest.mark.slow
def test_a_window_is_solved_to_the_optimum_that_the_held_trains_leave():
    improved = 0
    for seed in range(70):
        problem = tiny_problem(seed)
        if not (best := optimum(problem)):
            continue
        i = random.Random(seed).randrange(len(problem.trains))
        worst, timetable = max(rerun(problem, best[1], problem.trains[i]), key=lambda r: r[0])
        arrays = ProblemArrays.of(problem)
        plan = Plan.of(arrays.problem, timetable)
        window = Neighbourhood(np.array([i]), np.ones(len(problem.stations), bool), minutes=99)
        f = neighbourhood_model(arrays, TimeWindows.of(arrays), plan, window)
        solved = solve_formulation(f, HIGHS, Limits(), None)
        verdict = check(problem, solved.plan.to_timetable(arrays.problem))
        assert verdict.valid and verdict.objective == pytest.approx(best[0]), seed
        improved += worst > best[0]
    assert improved > 25


@pytest.mark.parametrize("choice", [PIP, HIGHS], ids=["gurobi", "highs"])
def test_neighbourhoods_improve_the_studys_line_the_same_way_each_time(rough, choice):
    arrays, plan = rough
    first, again = (polish(arrays, plan, choice, rounds=3, seed=4) for _ in range(2))
    verdict = check(arrays.problem, first.plan.to_timetable(arrays.problem))
    assert verdict.valid and verdict.objective < arrays.objective(plan)
    assert first.plan.to_timetable(arrays.problem) == again.plan.to_timetable(arrays.problem)
    assert first.solver == choice.name
    assert first.bound is None  # a neighbourhood's bound says nothing of the line
    assert ["neighbourhoods" in note for note in first.notes] == ([True] if choice is PIP else [])


@pytest.mark.parametrize("choice", [PIP, FULL, HIGHS], ids=["pip", "full", "highs"])
def test_a_small_line_is_solved_whole_and_proven(choice):
    problem, timetable = crowded_problem(2, trains=5, stations=5)
    arrays = ProblemArrays.of(problem)
    assert takes_whole_model(arrays, choice)
    solved = polish(arrays, Plan.of(arrays.problem, timetable), choice, seconds=60)
    assert (solved.status, solved.solver, solved.notes) == ("optimal", choice.name, ())
    assert solved.bound == pytest.approx(arrays.objective(solved.plan))
    assert solved.bound < check(problem, timetable).objective


def test_only_a_full_licence_takes_the_studys_model_whole(rough):
    taken = [takes_whole_model(rough[0], choice) for choice in (FULL, PIP, HIGHS)]
    assert taken == [True, False, False]


def test_with_no_time_the_timetable_comes_back_as_it_was(rough):
    arrays, plan = rough
    assert polish(arrays, plan, HIGHS, seconds=0).plan is plan
