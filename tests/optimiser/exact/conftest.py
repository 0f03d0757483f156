import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.optimiser.solve import solve
from support.study import study


@pytest.fixture(scope="package")
def rough():
    """The study's line with station rules, and a valid timetable with room to improve."""
    problem = study("-even")
    careless = problem.with_rules(weight_deviation=0)
    solution = solve(careless, moves=400_000, threads=1, draft=True, solver="none")
    return ProblemArrays.of(problem), Plan.of(problem, solution.timetable)
