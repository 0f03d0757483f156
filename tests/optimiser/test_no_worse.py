"""`no_worse`, and the goal of punctuality."""

from dataclasses import replace

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import SimulatedDays
from stopwise.model.errors import InputError
from stopwise.model.plan import Plan
from stopwise.model.solution import gap_means_something
from stopwise.model.timetable import published_timetable
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.solve import solve
from stopwise.verifier.check import check
from support.clock_face import published_line
from support.small_line import small_problem


def solved(problem):
    return solve(problem, seconds=0.1, moves=80_000, threads=1, solver="none")


def four_figures(problem, timetable):
    verdict = check(problem, timetable)
    days = SimulatedDays(ProblemArrays.of(problem), problem.delays).run(Plan.of(problem, timetable))
    delays = days.knock_on_min.mean(), days.mean_lateness_min.mean()
    return np.array([verdict.travel, verdict.passenger_min, *delays])


def against_published(problem, solution):
    before = four_figures(problem, published_timetable(problem))
    return four_figures(problem, solution.timetable) / before


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_guard_holds_all_four_figures_where_the_goal_alone_would_not(seed):
    free = published_line(seed, weight_passenger=0.008)
    assert against_published(free, solved(free)).max() > 1.02
    guarded = free.with_rules(no_worse=True)
    solution = solved(guarded)
    assert against_published(guarded, solution).max() <= 1
    assert solution.bound <= solution.objective < check(free, published_timetable(free)).objective


def test_punctuality_cuts_lateness_under_the_same_guards_and_shows_no_gap():
    problem = published_line(0, no_worse=True, minimise="lateness")
    solution = solved(problem)
    *others, lateness = against_published(problem, solution)
    assert lateness < 0.95 and max(others) <= 1
    assert not gap_means_something(problem, solution.gap)


def test_what_unseen_days_do_not_confirm_is_not_returned(monkeypatch):
    problem = published_line(0, no_worse=True, weight_passenger=0.008)
    monkeypatch.setattr(DelayGuard, "unseen_limits", np.zeros(2))
    solution = solved(problem)
    assert solution.timetable == published_timetable(problem)
    assert any("this is the published timetable" in note for note in solution.notes)
    assert solution.progress[-1].objective == solution.stages[-1].objective == solution.objective


def test_the_search_steers_by_other_days_than_those_that_confirm():
    problem = published_line(0, no_worse=True)
    guard = DelayGuard(
        arrays := ProblemArrays.of(replace(problem, delays=replace(problem.delays, days=8000)))
    )
    steered, unseen = (
        guard.assess(arrays.published).figures,
        guard.unseen_figures(arrays.published),
    )
    assert (steered != unseen).all() and steered == pytest.approx(unseen, rel=0.1)


@pytest.mark.parametrize("rules", [{"no_worse": True}, {"max_changed_trains": 1}])
def test_rules_that_compare_need_published_paths(rules):
    with pytest.raises(
        InputError, match="needs every train's `published_times`, and slow has none"
    ):
        solve(small_problem().with_rules(**rules))
