from dataclasses import replace
from threading import Event

import gurobipy
import highspy
import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.optimiser.backends.gurobi import quiet_environment
from stopwise.optimiser.backends.solver import SolverChoice, solve
from stopwise.optimiser.exact.solve import solve_whole, whole_model, write_mps
from stopwise.optimiser.time_windows import TimeWindows
from stopwise.verifier.check import check
from support.crowded import crowded_problem
from support.enumeration import optimum, runs
from support.study import study
from support.tiny import tiny_problem

HIGHS = SolverChoice("highs")


def first_trains(*departures):
    """Copies of one of the study's trains, with no service asked of them."""
    problem = study()
    model = problem.trains[2]
    return replace(
        problem,
        trains=tuple(replace(model, id=f"T{t}", departure=t) for t in departures),
        stations=tuple(replace(station, min_service=0) for station in problem.stations),
        od_minimum=(),
    )


@pytest.mark.parametrize("slots", [False, True])
@pytest.mark.slow
def test_a_searched_timetable_satisfies_every_row_of_the_studys_model(rough, slots):
    arrays, plan = rough
    f = whole_model(arrays, plan, slots=slots)
    model, start = f.model, f.start
    assert all(np.less_equal(model.low, start)) and all(np.less_equal(start, model.high))
    totals = [sum(c * start[v] for v, c in row.items()) for row in model.rows]
    assert all(np.less_equal(model.row_low, totals)) and all(np.less_equal(totals, model.row_high))
    assert model.offset + np.dot(model.cost, start) == pytest.approx(arrays.objective(plan))


@pytest.mark.parametrize("seed", range(40))
def test_times_are_bounded_as_tightly_as_a_trains_own_rules_allow(seed):
    problem = tiny_problem(seed)
    windows = TimeWindows.of(ProblemArrays.of(problem))
    has_hours = any(station.opens or station.closes for station in problem.stations)
    for i, train in enumerate(problem.trains):
        ways = runs(problem, train)
        for m in ways[0].departure if ways else ():
            times = [way.departure[m] for way in ways]
            earliest, latest = windows.earliest_departure[i, m], windows.latest_departure[i, m]
            # A limit further along the route may rule out times that the windows still allow.
            if has_hours or train.arrive_between or train.arrive_by or train.depart_from:
                assert earliest <= min(times) and max(times) <= latest
            else:
                assert (earliest, latest) == (min(times), max(times))


def test_trains_that_cannot_meet_get_no_ordering_variable():
    def orders(*departures):
        names = whole_model(ProblemArrays.of(first_trains(*departures))).model.names
        return [name for name in names if name.startswith("y_")]

    assert orders(400, 410)
    assert not orders(400, 900)


def test_trains_that_exchange_slots_come_back_under_the_slots_own_names():
    problem = first_trains(400, 900)
    arrays = ProblemArrays.of(problem)
    f = whole_model(arrays, slots=True)
    f.require("exchange", f.slots[0, 1], low=1)
    plan = f.plan(solve(f.model, HIGHS).values)
    assert check(problem, plan.to_timetable(arrays.problem)).valid
    assert plan.departure[:, 0].tolist() == [400, 900]


@pytest.mark.parametrize("seed", range(4))
def test_the_solvers_agree_where_trains_overtake(seed):
    problem, timetable = crowded_problem(seed, trains=6, stations=5)
    arrays = ProblemArrays.of(problem)
    plans = [solve_whole(arrays, SolverChoice(name)).plan for name in ("gurobi", "highs")]
    gurobi, highs = (check(problem, plan.to_timetable(arrays.problem)) for plan in plans)
    assert gurobi.valid and highs.valid
    assert gurobi.objective == pytest.approx(highs.objective, abs=1e-4)
    assert highs.objective <= check(problem, timetable).objective


def test_a_model_too_large_for_the_licence_goes_to_highs_with_one_sentence():
    solved = solve_whole(
        ProblemArrays.of(first_trains(400, 900)), SolverChoice("gurobi", size_limit=10)
    )
    assert (solved.solver, solved.status) == ("highs", "optimal")
    assert len(solved.notes) == 1 and "admits only 10 variables" in solved.notes[0]


def test_a_stopped_solve_returns_its_start(rough):
    arrays, plan = rough
    (stop := Event()).set()
    solved = solve_whole(arrays, HIGHS, start=plan, stop=stop)
    assert solved.status == "cut off" and solved.plan is plan and solved.bound is None


def test_the_mps_file_gives_both_solvers_the_optimum(tmp_path):
    problem = next(p for p in map(tiny_problem, range(50)) if p.rules.weight_change and optimum(p))
    write_mps(problem, tmp_path / "no suffix")
    path = str((tmp_path / "no suffix").rename(tmp_path / "model.mps"))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum(problem)[0])
    with quiet_environment() as environment, gurobipy.read(path, environment) as model:
        model.optimize()
        assert model.ObjVal == pytest.approx(optimum(problem)[0])
