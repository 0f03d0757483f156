"""What each planning rule does to a whole line."""

import polars as pl
import pytest

from stopwise.evaluation.savings import side_problems, split_savings
from stopwise.model.rules import DelayModel
from stopwise.passengers.first_arrival import passenger_totals
from stopwise.verifier.check import check
from support.analysis import EXAMPLES, derive, hours_of, on_arrays, search, stress, study


@pytest.fixture(scope="module")
def line():
    return study()


@pytest.fixture(scope="module")
def plain(line):
    return search(line.problem, moves=500_000).timetable


def test_88_minutes_of_the_study_s_saving_are_averaging(line, plain):
    retimed = search(side_problems(line.problem)["retimed"]).timetable
    parts = on_arrays(split_savings, line.problem, line.published, retimed, plain)
    verdict = check(line.problem, plain)
    assert parts["saved_min"][0] == 88
    assert parts["saved_min"].min() > 0
    assert parts["saved_min"].sum() == 11_790 - verdict.travel
    assert parts["saved_objective"].sum() == pytest.approx(9706.4 - verdict.objective)


def test_a_buffer_lowers_the_knock_on_minutes(line, plain):
    buffered = search(study(buffer=1).problem, moves=500_000).timetable
    without, with_buffer = stress(line.problem, plain, buffered, DelayModel())["knock_on_min"]
    assert with_buffer < 0.95 * without


def test_a_high_cost_of_change_brings_back_published_stops_that_keep_the_rules():
    *_, toy = derive(EXAMPLES / "toy", "2026-01-01")
    free, dear = (toy.problem.with_rules(weight_change=cost) for cost in (0, 100))
    assert check(free, search(free, moves=50_000).timetable).changes > 0
    assert check(dear, search(dear, moves=50_000).timetable).changes == 0


def test_a_high_cost_of_change_moves_few_stops_beyond_those_that_break_the_rules(line, plain):
    problem = study(weight_change=100).problem
    changes = check(problem, search(problem, moves=1_000_000).timetable).changes
    # Five stations have six published stops too many between them.
    assert 6 <= changes <= 12 < check(problem, plain).changes


def test_stops_move_toward_a_morning_peak_and_passenger_hours_fall(line, plain):
    peak = study("demand")
    for_demand = search(peak.problem, moves=500_000).timetable
    # The plan made without demand stands in the place of the published one.
    hours = hours_of(line.problem, plain, for_demand, peak.frames["curated.demand"])
    morning = hours.filter(from_min=7 * 60).group_by("timetable", maintain_order=True)
    before, after = morning.agg(pl.col("direct_trains").sum())["direct_trains"]
    assert after > 1.1 * before
    without, with_demand = passenger_totals(hours).to_dicts()
    assert with_demand["compared_hours"] < without["compared_hours"]
    assert (
        with_demand["waiting_hours"] + with_demand["riding_hours"]
        < without["waiting_hours"] + without["riding_hours"]
    )
    assert stops_before(10 * 60, for_demand) > stops_before(10 * 60, plain)


def stops_before(time, timetable):
    calls = (call for way in timetable.calls.values() for call in way[1:-1])
    return sum(call.stops and call.departure < time for call in calls)
