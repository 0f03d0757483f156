"""A solve from published paths, and its list of changes, held against the verifier."""

import random
from dataclasses import replace
from functools import cache

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.solution import LastChanges
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.optimiser.backends.solver import SolverChoice
from stopwise.optimiser.changes.listing import Lister
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.scoreboard import Scoreboard
from stopwise.optimiser.search.threads import Search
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
    before = verdict_with(problem, solution, made)
    for change in solution.change_list:
        made += change
        after = verdict_with(problem, solution, made)
        assert after.valid
        # Only the repair of a rule that the published timetable breaks may lose.
        assert before.objective - after.objective > problem.rules.min_gain or not before.valid
        before = after
    assert verdict_with(problem, solution, made).objective == solution.objective
    for back in (*solution.change_list, *([train] for train in everything)):
        without = verdict_with(problem, solution, set(everything) - set(back))
        needed = not without.valid or without.objective > solution.objective
        assert needed or problem.rules.no_worse, f"{back} is changed for nothing"


@pytest.mark.parametrize(("seed", "goal"), CASES)
def test_every_prefix_is_valid_and_every_change_gains(seed, goal):
    problem, solution = case(seed, goal)
    assert solution.objective <= check(problem, published_timetable(problem)).objective
    assert_sound(problem, solution)


@pytest.mark.parametrize(("seed", "goal"), CASES)
def test_any_changes_are_valid_together_with_those_that_they_need(seed, goal):
    problem, solution = case(seed, goal)
    rng, ranks = random.Random(seed), range(1, len(solution.change_list) + 1)
    assert all(rank > max(needs, default=0) for rank, needs in enumerate(solution.needs, 1))
    for _ in range(25):
        taken = {rank for rank in ranks if rng.random() < 0.4}
        taken |= {other for rank in taken for other in solution.needs[rank - 1]}
        trains = [train for rank in taken for train in solution.change_list[rank - 1]]
        assert verdict_with(problem, solution, trains).valid


def test_the_cases_have_needs_and_most_changes_stand_alone():
    needs = [needs for each in CASES for needs in case(*each)[1].needs]
    assert 3 <= sum(map(bool, needs)) < len(needs) / 2


def test_changes_that_gain_too_little_are_left_out():
    problem, solution = case(0, 1)
    fewer = solved(choosy := problem.with_rules(min_gain=12))
    assert_sound(choosy, fewer)
    assert 0 < len(fewer.change_list) < len(solution.change_list)


def last_of(problem, solution, margin=0.15):
    published = published_timetable(problem)
    return LastChanges(published, solution.timetable, solution.change_list, margin)


def again(problem, last, moves=60_000):
    return solve(problem, moves=moves, seed=5, threads=1, solver="none", last=last)


def test_a_rerun_keeps_the_last_changes_although_another_seed_finds_others():
    problem, first = case(0, 1)
    assert not set(first.change_list) <= set(again(problem, None).change_list)
    kept = again(problem, last_of(problem, first))
    assert set(first.change_list) <= set(kept.change_list)
    trains = [train for change in first.change_list for train in change]
    assert all(kept.timetable.calls[train] == first.timetable.calls[train] for train in trains)
    assert any(f"keeps {len(first.change_list)} of the last" in note for note in kept.notes)
    assert_sound(problem, kept)


def test_only_a_list_that_is_better_by_the_margin_replaces_the_last():
    problem = case(0, 1)[0].with_rules(max_changed_trains=1)
    first = case(0, 1)[1]
    alone = (c for c, needs in zip(first.change_list, first.needs, strict=True) if not needs)
    *_, poorest = (change for change in alone if len(change) == 1)
    last = last_of(problem, first)._replace(changes=(poorest,))
    kept, better = again(problem, last._replace(margin=1000)), again(problem, last)
    assert kept.change_list == (poorest,) and "`--fresh`" in " ".join(kept.notes)
    assert better.objective == again(problem, None).objective < kept.objective
    assert any("replaces the last run's" in note for note in better.notes)


def test_a_change_that_is_no_longer_valid_lapses_and_the_others_stay():
    problem, first = case(0, 1)
    lapsed = first.change_list[-1][0]
    trains = tuple(replace(train, fixed=train.id == lapsed) for train in problem.trains)
    kept = again(pinned := replace(problem, trains=trains), last_of(problem, first), moves=1)
    assert set(first.change_list[:-1]) <= set(kept.change_list)
    assert_sound(pinned, kept)


def test_the_changes_that_pass_are_kept_when_the_whole_fails_the_delay_guard():
    def fails(problem, unguarded):
        guard = DelayGuard(ProblemArrays.of(problem.with_rules(no_worse=True)))
        return not guard.confirms(Plan.of(problem, unguarded.timetable))

    problem, unguarded = next(case(*each) for each in CASES if fails(*case(*each)))
    problem = problem.with_rules(no_worse=True)
    arrays = ProblemArrays.of(problem)
    board = Scoreboard(arrays, guard := DelayGuard(arrays))
    board.offer(arrays.published)
    board.offer(plan := Plan.of(problem, unguarded.timetable))
    assert board.best is arrays.published and board.best_refused is plan
    blank = Search(arrays, seed=0, threads=1).blank
    listed = Lister(arrays, blank, board).listed(board.best, None, SolverChoice("highs"))
    assert listed.changes and guard.confirms(listed.plan)
    assert check(problem, listed.plan.to_timetable(problem)).valid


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
