from dataclasses import replace

import pytest

from stopwise.evaluation.savings import compare_boundaries, side_problems, split_savings
from stopwise.model.problem import PairMinimum
from stopwise.verifier.check import check
from support.analysis import on_arrays, problem_of, timetable

# A stop at B costs 1 + 2 min of extras and 2 of dwell; the published legs hold 4 min of slack.
PUBLISHED = timetable(T1="A 08:00, B 08:26-08:33, C 08:57")
RETIMED = timetable(T1="A 08:00, B 08:23-08:25, C 08:48")
OPTIMISED = timetable(T1="A 08:01, B |08:22, C 08:44")
PROBLEM = problem_of(PUBLISHED, start_extra=1, stop_extra=2)


def with_train(problem, **changes):
    return replace(problem, trains=(replace(problem.trains[0], **changes),))


def test_the_parts_worked_out_on_paper():
    parts = on_arrays(split_savings, PROBLEM, PUBLISHED, RETIMED, OPTIMISED)
    assert parts.select("part", "saved_min").rows() == [
        ("averaging", 4),
        ("retiming", 5),
        ("stops", 5),
    ]
    assert parts["saved_objective"].to_list() == pytest.approx([3.2, 4.0, 0.8 * 6 - 0.2])
    assert not parts["estimated"].any()


def test_fitted_times_that_a_train_carries_itself_are_averaging_too():
    carried = with_train(PROBLEM, run=next(iter(PROBLEM.classes.values())).run)
    assert on_arrays(split_savings, carried, PUBLISHED, RETIMED, OPTIMISED)[
        "saved_min"
    ].to_list() == [4, 5, 5]


def test_without_a_retimed_timetable_the_parts_are_estimated_and_still_add_up():
    parts = on_arrays(split_savings, PROBLEM, PUBLISHED, None, OPTIMISED)
    assert parts["saved_min"].to_list() == [4, 5, 5]
    assert parts["estimated"].to_list() == [False, True, True]


def test_costs_of_stops_and_changes_fall_on_changing_stops():
    problem = with_train(PROBLEM, stop_costs=((1, 7.0),)).with_rules(weight_change=2)
    parts = on_arrays(split_savings, problem, PUBLISHED, RETIMED, OPTIMISED)
    assert parts["saved_objective"].to_list() == pytest.approx([3.2, 4.0, 4.6 + 7 - 2])


def test_the_retimed_problem_keeps_the_published_stops_whatever_rules_they_break():
    first, middle, last = PROBLEM.stations
    problem = replace(
        with_train(PROBLEM, max_stops=2),
        stations=(first, replace(middle, max_service=0, first_by=60), last),
        od_minimum=(PairMinimum(0, 1, 5),),
    )
    retimed = side_problems(problem)["retimed"]
    assert not check(problem, RETIMED).valid
    assert check(retimed, RETIMED).valid
    assert not check(retimed, OPTIMISED).valid


def test_only_held_trains_that_are_not_pinned_are_freed():
    held = with_train(PROBLEM, depart_between=(477, 483), arrive_between=(534, 540))
    assert "free" not in side_problems(PROBLEM)
    assert "free" not in side_problems(held, pinned={"T1"})
    assert side_problems(held)["free"] == PROBLEM


def test_the_saving_with_boundaries_held_and_free():
    held = with_train(PROBLEM, arrive_between=(528, 540))
    figures = on_arrays(compare_boundaries, held, PUBLISHED, RETIMED, OPTIMISED)
    assert figures.select("boundaries", "held_trains", "saved_min").rows() == [
        ("held", 1, 9),
        ("free", 0, 14),
    ]
    assert on_arrays(compare_boundaries, PROBLEM, PUBLISHED, RETIMED, None).is_empty()
    pinned = on_arrays(compare_boundaries, held, PUBLISHED, RETIMED, RETIMED, pinned={"T1"})
    assert pinned["held_trains"].to_list() == [0, 0]
