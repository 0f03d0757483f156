import pytest

from stopwise.optimiser.line import Line
from stopwise.optimiser.plan import Plan
from stopwise.optimiser.solve import solve
from support.study import study


@pytest.fixture(scope="package")
def rough():
    """The study's line with station rules, and a valid timetable with room to improve."""
    problem = study("-even")
    careless = problem.with_rules(weight_deviation=0)
    solution = solve(careless, moves=400_000, threads=1, bound=False, solver="none")
    return Line.of(problem), Plan.from_timetable(Line.of(problem), solution.timetable)
