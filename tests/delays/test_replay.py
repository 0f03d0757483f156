"""Replaying recorded days: what comes back, who holds whom, and who borrows."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.delays.held_back import Rise, is_sure_fall, rises
from stopwise.delays.replay import RecordedReplay
from stopwise.derive.rules.recorded import with_recorded_days
from stopwise.model.errors import InputError
from stopwise.model.plan import Plan
from stopwise.model.problem import Link
from stopwise.model.problem_file import problem_from_json, problem_to_json
from support.clock_face import clock_face_network, published_line
from support.recorded_days import generated_records, hourly_line, messy, on_records, tight_and_loose


def replay_of(problem, dates=None, **options):
    dates = range(len(problem.recorded.dates)) if dates is None else dates
    return RecordedReplay(ProblemArrays.of(problem), dates, **options)


def moved(plan, train, minutes, from_station=0):
    """The train leaves `from_station`, and does everything after it, so many minutes later."""
    arrival, departure = plan.arrival.copy(), plan.departure.copy()
    arrival[train, from_station + bool(from_station) :] += minutes
    departure[train, from_station:] += minutes
    return Plan(plan.stops, arrival, departure)


def on_time(day, train, leg):
    return 0


@pytest.mark.parametrize("seed", range(12))
def test_the_published_timetable_gives_the_records_back(seed):
    problem = messy(clock_face_network(seed)[0] if seed % 2 else published_line(seed), seed)
    days = replay_of(problem)
    published = days.arrays.published
    real = days.replayed(days.network(published), days.shifts(published)).real
    seen = days.own.seen[:, days.days]
    assert np.array_equal(real[seen], days.recorded[seen])
    arrivals = np.concatenate(
        [late[1::2].ravel() for late in problem.recorded.minutes_late.values()]
    )
    mean = np.nanmean(np.maximum(arrivals, 0))
    assert days.run(published).mean_lateness_min.mean() == pytest.approx(mean)


def test_a_train_that_was_held_runs_on_time_once_it_is_out_of_the_way():
    problem = hourly_line(2, interval=5)
    late = {"T0": 6, "T1": 4}  # T1 follows at the headway of 3 min
    records = generated_records(problem, 8, on_time, lambda day, train: late[train] * (day == 0))
    days = replay_of(on_records(problem, records), [0])
    published = days.arrays.published
    assert days.run(published).knock_on_min == [4]
    apart = moved(published, 1, 10)
    assert days.run(apart).knock_on_min == [0]
    assert days.lateness(apart)[:, -1].tolist() == [6, 0]
    assert days.lateness(moved(published, 1, -2))[:, -1].tolist() == [6, 6]


def test_trains_that_really_changed_places_do_not_wait_for_each_other():
    problem = hourly_line(2, interval=5)
    records = generated_records(problem, 8, on_time, lambda day, train: 30 * (train == "T0"))
    days = replay_of(on_records(problem, records))
    assert days.lateness(moved(days.arrays.published, 0, 1))[:, -1].tolist() == [30, 0]


def test_a_link_passes_on_only_what_the_quickest_real_ones_could_not_absorb():
    problem = replace(hourly_line(2), links=(Link("T0", 4, "T1", 0, 15, None),))  # 17 are planned
    starts = {"T0": [0, 10, 12], "T1": [0, 0, 2]}  # so it can be done in 7 min
    records = generated_records(problem, 90, on_time, lambda day, train: starts[train][day % 3])
    days = replay_of(on_records(problem, records), range(3))
    published = days.arrays.published
    assert days.run(published).knock_on_min.tolist() == [0, 0, 2]
    assert days.run(moved(published, 0, 2)).knock_on_min.tolist() == [0, 2, 4]


def test_an_early_train_waits_for_its_time_and_needs_the_dwell_of_a_late_one():
    problem = hourly_line(1)
    records = generated_records(problem, 8, lambda day, train, leg: -3 * (leg == 0))
    days = replay_of(on_records(problem, records))
    published = days.arrays.published
    # It stood 4 min at Birch. It can leave 3 min sooner, but not 4.
    assert days.lateness(moved(published, 0, -3, 1))[0].tolist() == [0, 0, 0, 0, 0]
    assert days.lateness(moved(published, 0, -4, 1))[0].tolist() == [0, 0, 1, 1, 1]


def test_a_train_without_records_borrows_but_counts_in_no_mean():
    problem = hourly_line(3)
    records = generated_records(problem, 40, lambda day, train, leg: 2 * (leg == 0))
    days = replay_of(on_records(problem, records.filter(pl.col("train_id") != "T1")))
    published = days.arrays.published
    assert days.lateness(published)[1].tolist() == [0, 2, 2, 2, 2]
    assert days.run(moved(published, 1, 2, 1)).mean_lateness_min.mean() == 2


def test_few_days_are_repeated_with_the_runs_of_like_trains_and_never_with_held_back_days():
    problem = hourly_line(5)
    records = generated_records(
        problem, 8, lambda day, train, leg: (leg == 0) * (int(train[1]) + 50 * (day >= 6))
    )
    planned = on_records(problem, records)
    days = replay_of(planned, planned.recorded.planning, repeated=True)
    at_birch = days.minutes_late(days.arrays.published)[days.events.first[2] + 1]
    assert sorted(at_birch) == sorted([0, 1, 2, 3, 4] * 6)


def test_running_times_and_dwells_come_from_the_planning_days_alone():
    problem = hourly_line()
    planned = on_records(problem, generated_records(problem, 40, tight_and_loose(days=range(30))))
    assert (planned.trains[2].run, planned.trains[2].max_slack) == ((10, 10, 10, 7), (3, 2, 2, 5))
    assert planned.trains[1] == problem.trains[1]
    assert planned.rules.lateness_weight == 3
    later = generated_records(problem, 40, tight_and_loose(days=range(30, 40)))
    assert on_records(problem, later).trains == problem.trains

    # Late trains stand 3 min at Cedar.
    slow = (pl.col("station_id") == "Cedar") * 2
    records = generated_records(problem, 40, lambda day, train, leg: 2 * (leg == 0))
    planned = on_records(problem, records.with_columns(pl.col("departure_delay_min") + slow))
    assert [station.min_dwell for station in planned.stations] == [None, 1, 3, 1, None]


def test_too_few_days_leave_delays_assumed_and_say_so():
    problem = hourly_line()
    planned, (warning,) = with_recorded_days(problem, generated_records(problem, 7, on_time), None)
    assert planned == problem
    assert "hold 7 days" in warning


def test_the_problem_file_keeps_the_records_and_names_a_wrong_day():
    problem = messy(hourly_line(), 1)
    assert problem_from_json(problem_to_json(problem)) == problem
    document = json.loads(problem_to_json(problem))
    document["recorded"]["delays"]["T1"][2] = "1 2"
    with pytest.raises(InputError, match="T1 on 2026-03-04 has 2 values; give one for each of 8"):
        problem_from_json(json.dumps(document))
    document["recorded"]["delays"]["T1"][2] = "late"
    with pytest.raises(InputError, match="`T1`: write 'late' as minutes late"):
        problem_from_json(json.dumps(document))


def test_the_interval_is_students_and_a_day_with_few_records_does_not_widen_it():
    assert Rise.of(np.array([1.0, 2, 3])) == pytest.approx((2, 0.3141, 3.6859), abs=1e-4)
    problem = hourly_line()
    records = generated_records(problem, 12, lambda day, train, leg: 2 * (leg == 0))
    partial = (pl.col("date") == records["date"].max()) & (pl.col("train_id") != "T0")
    planned = on_records(problem, records.filter(~partial))
    days = replay_of(planned, planned.recorded.held_back)
    plan = days.arrays.published
    for train in range(6):
        plan = moved(plan, train, 2, 1)
    assert rises(days, plan)["mean_lateness_min"] == pytest.approx((-1.5, -1.5, -1.5))
    assert rises(days, plan)["objective"].low == pytest.approx(rises(days, plan)["objective"].high)


def test_a_fall_is_sure_if_its_interval_is_or_if_every_day_has_it():
    assert is_sure_fall(np.array([-9.0, -1, -1]))
    assert not is_sure_fall(np.array([-9.0, -1, 1]))
    assert is_sure_fall(np.array([-3.0] * 9 + [1]))
