"""The bound is never above a valid timetable."""

import os
from threading import Event

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.solver import SolverChoice, choose_solver, solve
from stopwise.optimiser.bound import master
from stopwise.optimiser.bound.clusters import ElapsedTimes, TimingModel
from stopwise.optimiser.bound.prove import plain_bound, prove_bound
from stopwise.optimiser.bound.train_types import ServiceRows, types_of
from stopwise.optimiser.exact.solve import solve_whole
from stopwise.verifier.check import check
from support.crowded import crowded_problem
from support.enumeration import optimum
from support.tiny import tiny_problem

pytestmark = pytest.mark.slow
HIGHS = SolverChoice("highs")
SEEDS = int(os.environ.get("STOPWISE_SEEDS", "40"))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_never_above_the_enumerated_optimum(seed):
    problem = tiny_problem(seed)
    arrays = ProblemArrays.of(problem)
    bound = prove_bound(arrays, choose_solver("gurobi" if seed % 2 else "highs"), seconds=60)
    assert plain_bound(arrays).objective <= bound.objective < np.inf
    if best := optimum(problem):
        assert bound.objective <= best[0]
        assert bound.stops <= check(problem, best[1]).stops


@pytest.mark.parametrize("seed", range(SEEDS // 4))
def test_never_above_the_whole_models_optimum_on_a_crowded_line(seed):
    problem, timetable = crowded_problem(seed, trains=7, stations=5)
    arrays = ProblemArrays.of(problem)
    start = Plan.of(arrays.problem, timetable)
    best = solve_whole(arrays, choose_solver("gurobi"), seconds=60, start=start, slots=False).plan
    verdict = check(problem, best.to_timetable(arrays.problem))
    bound = prove_bound(arrays, HIGHS, seconds=60)
    assert verdict.valid
    assert bound.objective <= verdict.objective
    assert bound.stops <= verdict.stops


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_valid_timetable_keeps_the_service_rows_and_the_timing_model_at_its_own_cost(seed):
    problem, timetable = crowded_problem(seed, trains=10)
    assert check(problem, timetable).valid
    arrays = ProblemArrays.of(problem)
    plan, service = Plan.of(arrays.problem, timetable), ServiceRows.of(arrays)
    served = service.counts & plan.stops[:, service.first] & plan.stops[:, service.second]
    assert (service.sign * served.sum(axis=0) >= service.least).all()

    types = {i: train_type for train_type in types_of(arrays, service) for i in train_type.trains}
    delays = {i: train_type.added @ plan.stops[i] for i, train_type in types.items()}
    assert all(delays[i] in train_type.totals for i, train_type in types.items())
    only = {i: np.array([minutes]) for i, minutes in delays.items()}
    meet = np.less.outer(arrays.origin, arrays.destination)
    timing = TimingModel(arrays, ElapsedTimes.of(arrays), meet & meet.T, only)
    for (i, point), variable in timing.time.items():
        minute = (plan.departure if point % 2 else plan.arrival)[i, point // 2]
        timing.model.row({variable: 1}, minute, minute)
    outcome = solve(timing.model, HIGHS)
    undisturbed = sum(k.cost(plan.stops[i]) - k.window_cost[delays[i]] for i, k in types.items())
    assert outcome.status == "optimal"
    assert undisturbed + outcome.objective <= arrays.objective(plan) + 1e-4


class StopsAfter(Event):
    """Is set once it has been asked so many times."""

    def __init__(self, asks):
        super().__init__()
        self.asks = asks

    def is_set(self):
        self.asks -= 1
        return self.asks < 0


@pytest.mark.parametrize("asks", [0, 1, 5, 12, 30, 60, 100, 150, 220, 300, 400])
def test_true_wherever_it_is_stopped(asks):
    problem, timetable = crowded_problem(3)
    arrays, told = ProblemArrays.of(problem), []
    bound = prove_bound(arrays, HIGHS, seconds=60, stop=StopsAfter(asks), on_bound=told.append)
    assert told[0] == plain_bound(arrays)
    assert told[-1] == bound
    assert bound.objective <= check(problem, timetable).objective


@pytest.mark.parametrize("seed", range(10))
def test_true_when_the_pricing_is_cut_off(seed, monkeypatch):
    arrays = ProblemArrays.of(crowded_problem(seed, stations=10)[0])
    service = ServiceRows.of(arrays)

    def lp_bound():
        lp = master.MasterProblem(types_of(arrays, service), service, 0, 0, HIGHS)
        lp.start_from(arrays.published_stops)
        lp.converge(Deadline(60), step=0)
        return lp.bound

    exact = lp_bound()
    monkeypatch.setattr(master, "NODES", (9, 10, 11))
    assert lp_bound() <= exact + 1e-4
