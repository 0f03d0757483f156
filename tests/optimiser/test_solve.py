import os
import signal
from pathlib import Path
from threading import Event

import pytest

from stopwise.model.errors import NoTimetableFound
from stopwise.model.problem_file import load_problem
from stopwise.optimiser.solve import solve
from stopwise.verifier.check import check
from support.scrapes import derive, usual_day

PROBLEMS = Path(__file__).parents[2] / "benchmarks" / "problems"
STUDY = load_problem(PROBLEMS / "wuhan-guangzhou.json")
SEARCH_ALONE = {"solver": "none", "draft": True}


@pytest.fixture(scope="module")
def good():
    return solve(STUDY, moves=2_000_000, threads=2, **SEARCH_ALONE)


def test_the_search_beats_the_study(good):
    assert check(STUDY, good.timetable).objective == good.objective < 9360 < 9466.6
    objectives = [improvement.objective for improvement in good.progress]
    assert objectives == sorted(objectives, reverse=True)
    assert good.stages[0].gain == pytest.approx(objectives[0] - good.objective)


def test_station_rules_are_kept():
    even = load_problem(PROBLEMS / "wuhan-guangzhou-even.json")
    assert solve(even, moves=1_000_000, threads=1, **SEARCH_ALONE).objective < 9420


@pytest.mark.parametrize("solver", ["none", "highs", "gurobi"])
def test_moves_seed_and_threads_decide_the_timetable(solver):
    def timetable(seed):
        return solve(
            STUDY, moves=200_000, seed=seed, threads=2, solver=solver, draft=True
        ).timetable

    assert timetable(1) == timetable(1) != timetable(2)


def test_the_result_is_never_worse_than_the_start(good):
    again = solve(STUDY, moves=1000, start=good.timetable, **SEARCH_ALONE)
    assert again.objective <= good.objective


def test_the_search_works_from_a_valid_start_however_few_its_moves():
    rough = solve(STUDY, moves=100_000, threads=1, **SEARCH_ALONE)
    with pytest.raises(NoTimetableFound):
        solve(STUDY, seconds=0.1, moves=2000, threads=1, **SEARCH_ALONE)
    wider = STUDY.with_rules(departure_headway=4, arrival_headway=4)
    again = solve(wider, moves=2000, threads=1, start=rough.timetable, **SEARCH_ALONE)
    assert again.objective < rough.objective


def test_a_start_that_breaks_the_rules_is_not_returned(good):
    tight = STUDY.with_rules(max_shift=0)
    solution = solve(tight, moves=1_000_000, start=good.timetable, **SEARCH_ALONE)
    assert check(tight, solution.timetable).deviation == 0


def test_ctrl_c_keeps_the_best_timetable():
    def press_once_valid(progress):
        if progress.objective is not None:
            os.kill(os.getpid(), signal.SIGINT)

    handler = signal.getsignal(signal.SIGINT)
    solution = solve(STUDY, seconds=600, on_progress=press_once_valid)
    assert solution.interrupted
    assert check(STUDY, solution.timetable).valid
    assert signal.getsignal(signal.SIGINT) is handler


def test_no_timetable_in_time_lists_what_still_breaks():
    with pytest.raises(NoTimetableFound, match=r"(?s)in 1 moves; one may still exist.*it needs"):
        solve(STUDY, seconds=0.1, moves=1, **SEARCH_ALONE)


def test_a_rule_that_the_published_timetable_breaks_is_named_before_no_worse(tmp_path):
    problem = derive(tmp_path, usual_day(), "format = 2\nstation.B.min_service = 6").problem
    effort = {"seconds": 0.5, "moves": 50_000, "threads": 1, **SEARCH_ALONE}
    with pytest.raises(NoTimetableFound) as failure:
        solve(problem, **effort)
    cause, rule, cure, *_ = str(failure.value).splitlines()
    assert cause.startswith("The published timetable itself breaks")
    assert rule == "  - B has 4 stopping trains; it needs 6 (min_service)"
    assert "Loosen them" in cure and "`rules.no_worse` to false" in cure
    cured = problem.with_rules(no_worse=False)
    assert check(cured, solve(cured, **effort).timetable).valid


def test_stopping_before_any_timetable_says_so():
    stop = Event()
    stop.set()
    with pytest.raises(NoTimetableFound, match="before the interruption"):
        solve(STUDY, stop=stop, **SEARCH_ALONE)
