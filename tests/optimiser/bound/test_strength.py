"""The bound sees what it should, in small worked cases and on the study's line."""

from dataclasses import replace
from pathlib import Path
from threading import Event

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.problem import PairMinimum, Problem, Station, Train, TrainClass
from stopwise.model.problem_file import load_problem
from stopwise.model.rules import Rules
from stopwise.optimiser.backends.solver import SolverChoice, choose_solver
from stopwise.optimiser.bound.master import round_up
from stopwise.optimiser.bound.prove import Bound, objective_step, plain_bound, prove_bound
from stopwise.verifier.check import check
from support.crowded import crowded_problem
from support.enumeration import optimum

pytestmark = pytest.mark.slow
STUDY = Path(__file__).parents[3] / "benchmarks" / "problems" / "wuhan-guangzhou.json"
HIGHS = SolverChoice("highs")
DIRECT = 0.8 * (10 + 10 + 2 + 2)  # a fast train from A to C: two sections, its extras, two stops
STOP = 0.8 * (2 + 1 + 1)  # calling at B: the extras, the dwell, the stop


def three_stations(*trains, pairs=(), max_shift=5, **at_b):
    limits = {"mandatory": False, "min_service": 0, "max_service": 9}
    return Problem(
        name="three stations",
        rules=Rules(
            start_extra=1,
            stop_extra=1,
            departure_headway=3,
            arrival_headway=3,
            max_shift=max_shift,
            weight_time_and_stops=0.8,
            weight_deviation=0.2,
        ),
        stations=tuple(Station(id=s, name=s, **limits | (at_b if s == "B" else {})) for s in "ABC"),
        classes={
            "fast": TrainClass(min_dwell=1, max_dwell=2, run=(10, 10)),
            "slow": TrainClass(min_dwell=1, max_dwell=12, run=(15, 15)),
        },
        trains=tuple(replace(train, id=f"T{n}") for n, train in enumerate(trains)),
        od_minimum=pairs,
    )


def train(departure, grade="fast", **rules):
    way = {"origin": 0, "destination": 2, "min_stops": 2, "max_stops": 3}
    return Train(id="", train_class=grade, departure=departure, **way | rules)


CASES = {
    "three trains due at once shift 3 min each way": (
        three_stations(train(600), train(600), train(600)),
        3 * DIRECT + 0.2 * 6,
    ),
    "the same again an hour later costs the same again": (
        three_stations(train(600), train(601), train(660), train(661)),
        4 * DIRECT + 0.2 * 4,
    ),
    "a slow train waits 5 min longer to be overtaken": (
        three_stations(train(600, "slow", min_stops=3), train(609), max_shift=0),
        2 * DIRECT + 0.8 * 10 + STOP + 0.8 * 5,
    ),
    "a second overtake at that station costs one more headway": (
        three_stations(train(600, "slow", min_stops=3), train(609), train(612), max_shift=0),
        3 * DIRECT + 0.8 * 10 + STOP + 0.8 * 8,
    ),
    "an arrival window forces an early start": (
        three_stations(train(600, arrive_between=(0, 618))),
        DIRECT + 0.2 * 4,
    ),
    "a first train, a last one and the longest wait need three calls": (
        three_stations(*map(train, (600, 660, 720)), first_by=613, last_from=733, max_wait=60),
        3 * (DIRECT + STOP),
    ),
    "only the dear train can serve the period": (
        three_stations(
            train(600, stop_costs=((1, 5),)), train(700), pairs=(PairMinimum(1, 2, 1, (600, 630)),)
        ),
        2 * DIRECT + STOP + 5,
    ),
    "one train cannot serve two periods": (
        three_stations(
            train(600),
            train(603),
            pairs=(PairMinimum(1, 2, 1, (600, 615)), PairMinimum(1, 2, 1, (615, 630))),
        ),
        2 * (DIRECT + STOP),
    ),
}


@pytest.mark.parametrize(("problem", "expected"), CASES.values(), ids=CASES)
def test_reaches_the_optimum(problem, expected):
    assert optimum(problem)[0] == pytest.approx(expected)
    assert prove_bound(ProblemArrays.of(problem), HIGHS, seconds=60).objective == pytest.approx(
        expected
    )


@pytest.mark.parametrize("solver", ["highs", "gurobi", "none"])
def test_the_studys_line(solver):
    told, stop = [], Event()

    def until_the_gap_is_halved(bound):
        told.append(bound)
        if bound.objective >= (9242.4 + 9296.4) / 2:
            stop.set()

    arrays, choice = ProblemArrays.of(load_problem(STUDY)), choose_solver(solver)
    bound = prove_bound(arrays, choice, seconds=600, stop=stop, on_bound=until_the_gap_is_halved)
    assert Bound(9239.2, 312) in told
    assert Bound(9242.4, 312) in told
    assert 9269.4 <= bound.objective <= 9296.4


def test_only_column_generation_goes_into_overtime():
    arrays = ProblemArrays.of(load_problem(STUDY))
    assert prove_bound(arrays, HIGHS, seconds=0) == plain_bound(arrays)
    assert prove_bound(arrays, HIGHS, seconds=0, overtime=600).objective == 9239.2


def test_forty_stations():
    problem, timetable = crowded_problem(1, trains=6, stations=40)
    problem = problem.with_rules(weight_time_and_stops=0.8)
    arrays, stop = ProblemArrays.of(problem), Event()
    plain = plain_bound(arrays).objective

    def until_it_gains(bound):
        if bound.objective > plain:
            stop.set()

    bound = prove_bound(arrays, HIGHS, seconds=600, stop=stop, on_bound=until_it_gains)
    assert plain < bound.objective <= check(problem, timetable).objective


def test_returns_when_the_stop_rules_conflict():
    problem = three_stations(train(600), train(700), pairs=(PairMinimum(0, 1, 2),), max_service=1)
    assert prove_bound(ProblemArrays.of(problem), HIGHS, seconds=600).stops == 6


def test_gives_the_core_back_once_the_incumbent_is_proven_best():
    problem, asked = three_stations(train(600), train(603)), []
    arrays = ProblemArrays.of(problem)

    def incumbent():
        asked.append(1)
        return Plan.of(arrays.problem, optimum(problem)[1])

    prove_bound(arrays, HIGHS, seconds=60, incumbent=incumbent)
    assert len(asked) == 1


def test_rounds_up_only_to_what_every_objective_is_a_multiple_of():
    problem = three_stations(train(600))
    assert objective_step(ProblemArrays.of(problem)) == 0.2
    assert (
        objective_step(ProblemArrays.of(three_stations(train(600, stop_costs=((1, 0.25),)))))
        == 0.05
    )
    assert objective_step(ProblemArrays.of(problem.with_rules(weight_deviation=1 / 3))) == 0
    assert round_up(10.01, 0.2) == 10.2
    assert round_up(10.000001, 0.2) == 10
    assert 10 < round_up(10.01, 0) < 10.01
