"""A solve from published paths, and its list of changes, held against the verifier."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import pytest

from stopwise.model.timetable import Timetable, published_timetable
from stopwise.optimiser.solve import solve
from stopwise.verifier.check import check
from support.clock_face import clock_face_network, published_line
from support.enumeration import optimum
from support.tiny import tiny_network

pytestmark = pytest.mark.slow
GOALS = [{}, {"weight_passenger": 0.02}, {"max_changed_trains": 4}]
CASES = [(seed, goal) for seed in range(5) for goal in range(len(GOALS))]


def solved(problem, moves=60_000):
    return solve(problem, seconds=0.1, moves=moves, threads=1, solver="none")


@cache
def case(seed, goal):
    problem = published_line(seed, 24, **GOALS[goal])
    return problem, solved(problem)


def verdict_with(problem, solution, changed):
    calls = dict(published_timetable(problem).calls)
    calls |= {train: solution.timetable.calls[train] for train in changed}
    return check(problem.with_rules(no_worse=False), Timetable(calls))


def assert_sound(problem, solution):
    made, everything = [], [train for change in solution.change_list for train in change]
    assert (
        len(everything) == len(set(everything)) == check(problem, solution.timetable).changed_trains
    )
    for change in solution.change_list:
        parts = (part for size in range(1, len(change)) for part in combinations(change, size))
        for part in parts if len(change) <= 6 else ():
            assert not verdict_with(problem, solution, [*made, *part]).valid, f"{change} splits"
        made += change
        assert verdict_with(problem, solution, made).valid
    assert verdict_with(problem, solution, made).objective == solution.objective
    for back in (*solution.change_list, *([train] for train in everything)):
        without = verdict_with(problem, solution, set(everything) - set(back))
        needed = not without.valid or without.objective > solution.objective
        assert needed or problem.rules.no_worse, f"{back} is changed for nothing"


@pytest.mark.parametrize(("seed", "goal"), CASES)
def test_every_prefix_is_valid_and_no_change_splits_or_is_needless(seed, goal):
    problem, solution = case(seed, goal)
    assert solution.objective <= check(problem, published_timetable(problem)).objective
    assert_sound(problem, solution)


def test_the_cases_have_changes_of_several_trains_and_inherited_conflicts():
    changes = [change for each in CASES for change in case(*each)[1].change_list]
    assert len(changes) >= 40 and sum(len(change) > 1 for change in changes) >= 8
    problems = [case(*each)[0] for each in CASES]
    assert any(check(problem, published_timetable(problem)).inherited for problem in problems)


def test_so_it_is_on_tiny_networks_even_where_the_published_timetable_breaks_a_rule():
    mended = 0
    for problem in map(tiny_network, range(30)):
        if not (problem.has_published_paths and optimum(problem)):
            continue
        solution = solved(problem, 10_000)
        assert_sound(problem, solution)
        mended += not check(problem, published_timetable(problem)).valid
    assert mended >= 5


def test_with_no_changed_train_allowed_the_published_timetable_is_proven_best():
    problem = published_line(1, max_changed_trains=0, weight_passenger=0.02)
    solution = solve(problem, seconds=5, solver="none")
    assert (solution.timetable, solution.change_list) == (published_timetable(problem), ())
    assert solution.gap == 0


def test_a_limit_that_binds_is_told():
    assert any("limit of 4 changed trains binds" in note for note in case(0, 2)[1].notes)
    assert not any("binds" in note for note in case(0, 0)[1].notes)


@pytest.mark.parametrize("rules", [{"buffer": 30}, {"max_shift": 0, "buffer": 2}])
def test_the_published_timetable_is_a_way_out_of_any_headway(rules):
    problem = published_line(2).with_rules(**rules)
    trains = (replace(t, departure=t.published_times[0][1]) for t in problem.trains)
    problem = replace(problem, trains=tuple(trains))
    assert solved(problem, 1).objective <= check(problem, published_timetable(problem)).objective


def test_a_fixed_train_is_not_changed():
    problem, solution = case(0, 0)
    first = solution.change_list[0][0]
    trains = tuple(replace(train, fixed=train.id == first) for train in problem.trains)
    calls = solved(replace(problem, trains=trains)).timetable.calls
    assert calls[first] == published_timetable(problem).calls[first]


@pytest.mark.parametrize("seed", range(4))
def test_a_gain_planted_in_a_clock_face_single_track_network_is_recovered(seed):
    problem, better = clock_face_network(seed)
    planted, published = check(problem, better), check(problem, published_timetable(problem))
    assert planted.valid and published.valid and not published.inherited
    solution = solved(problem, 20_000)
    assert solution.bound <= solution.objective <= planted.objective < published.objective - 50
    for change in solution.change_list:
        assert all(set(family) <= set(change) for family in problem.families if family[0] in change)
