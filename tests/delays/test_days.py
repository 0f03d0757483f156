import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import PrimaryDelays, SimulatedDays, draw_primary_delays
from stopwise.delays.events import Events
from stopwise.model.clock import to_clock
from stopwise.model.plan import Plan
from stopwise.model.problem import Link, SingleTrack
from stopwise.model.rules import DelayModel
from support.analysis import problem_of, timetable


def one_day(planned, late_starts, recovery=0.05, problem=None, **rules):
    """The knock-on delay, and the mean delay at the trains' destinations."""
    problem = problem or problem_of(planned, **rules)
    arrays = ProblemArrays.of(problem)
    model = DelayModel(days=1, recovery_share=recovery, slack_is_reserve=False)
    starts = 2 * Events(arrays).first + 1
    primaries = PrimaryDelays(starts, np.zeros_like(starts), np.array(late_starts, float))
    figures = SimulatedDays(arrays, model, primaries).run(Plan.of(problem, planned))
    return figures.knock_on_min[0], figures.end_delay_min[0]


def day_with(knock_on, late):
    return pytest.approx((knock_on, np.mean(late)), abs=1e-4)


def test_a_train_alone_recovers_from_running_time_and_spare_dwell():
    planned = timetable(T1="A 08:00, B 08:20-08:25, C 08:45")
    # 1 min on each section, and 3 of its 5 min at B.
    assert one_day(planned, [10]) == day_with(0, [5])


def test_a_train_never_runs_early():
    planned = timetable(T1="A 08:00, B 08:20-08:25, C 08:45")
    assert one_day(planned, [2]) == day_with(0, [0])


def test_delay_passes_down_a_queue_less_the_time_to_spare():
    planned = timetable(
        T1="A 08:00, B |08:20, C 08:40",
        T2="A 08:05, B |08:25, C 08:45",
        T3="A 08:12, B |08:32, C 08:52",
    )
    # T1 leaves at 08:10, so T2 at 08:13 (8 late) and T3 at 08:16 (4 late).
    assert one_day(planned, [10, 0, 0]) == day_with(8 + 4, [8, 6, 2])


def test_a_late_follower_does_not_touch_the_train_ahead():
    planned = timetable(T1="A 08:00, B |08:20, C 08:40", T2="A 08:03, B |08:23, C 08:43")
    assert one_day(planned, [0, 30]) == day_with(0, [0, 28])


def test_a_train_waits_for_its_planned_overtaking():
    planned = timetable(Slow="A 08:00, B 08:20-08:28, C 08:48", Fast="A 08:05, B |08:25, C 08:45")
    # Fast passes B at 08:31, so Slow leaves at 08:34 in place of 08:28.
    assert one_day(planned, [0, 6], recovery=0) == day_with(6, [6, 6])


def test_the_arrival_headway_holds_a_train_that_catches_up():
    planned = timetable(Slow="A 08:00, B 08:30", Fast="A 08:14, B 08:34")
    # Fast leaves on time, but Slow arrives at 08:35 and so Fast at 08:38.
    assert one_day(planned, [5, 0], recovery=0) == day_with(4, [5, 4])


def test_a_train_that_starts_midway_is_held_by_a_late_one():
    planned = timetable(T1="A 08:00, B |08:20, C 08:40", T2="B 08:24, C 08:44")
    assert one_day(planned, [5, 0], recovery=0) == day_with(4, [5, 4])


def test_a_timetable_that_breaks_the_headways_is_not_late_by_itself():
    planned = timetable(T1="A 08:00, B |08:25, C 08:50", T2="A 08:01, B |08:21, C 08:41")
    assert one_day(planned, [0, 0]) == day_with(0, [0, 0])


def test_the_buffer_is_time_to_spare():
    planned = timetable(T1="A 08:00, B 08:20", T2="A 08:05, B 08:25")
    assert one_day(planned, [2, 0], buffer=2)[0] == 0


def test_primary_delays_follow_the_model():
    planned = timetable(**{f"T{n}": "A 08:00, B 08:20-08:22, C 08:42" for n in range(50)})
    events = Events(ProblemArrays.of(problem_of(planned)))
    event, _, minutes = draw_primary_delays(events, DelayModel(days=2000))
    starts = np.isin(event, 2 * events.first + 1)
    assert starts.sum() / 100_000 == pytest.approx(0.2, abs=0.01)
    assert (~starts).sum() / 2000 == pytest.approx(0.1 * events.arrays.run.sum() / 60, rel=0.05)
    assert minutes.mean() == pytest.approx(5, abs=0.15)
    assert np.median(minutes) == pytest.approx(5 * np.log(2), abs=0.15)


def test_delay_passes_along_a_link_and_over_a_single_track():
    planned = timetable(Down="A 08:00, B 08:20", Up="A 08:30, B 08:50")
    line = problem_of(planned, "AB")
    down, up = line.trains
    back = replace(up, origin=1, destination=0, route=(1, 0), run=up.run)
    planned = replace(planned, calls=planned.calls | timetable(Up="B 08:30, A 08:50").calls)
    apart = replace(line, trains=(down, back))
    assert one_day(planned, [9, 0], 0, apart) == day_with(0, [9, 0])
    single = replace(apart, single_track=(SingleTrack(0, 1, 2),))
    assert one_day(planned, [9, 0], 0, single) == day_with(1, [9, 1])
    linked = replace(apart, links=(Link("Down", 1, "Up", 1, 8, None),))
    assert one_day(planned, [9, 0], 0, linked) == day_with(7, [9, 7])


def test_a_running_time_supplement_is_a_reserve_if_the_model_says_so():
    problem = problem_of(timetable(T1="A 08:00, B 08:20"), "AB")
    arrays, slower = ProblemArrays.of(problem), Plan.of(problem, timetable(T1="A 08:00, B 08:24"))
    fastest = 24 - arrays.supplement(slower).sum()
    late = PrimaryDelays(np.array([1]), np.array([0]), np.array([30.0]))
    for is_reserve, expected in (True, 30 - (24 - 0.95 * fastest)), (False, 30 - 0.05 * 24):
        days = SimulatedDays(arrays, DelayModel(days=1, slack_is_reserve=is_reserve), late)
        assert days.run(slower).mean_lateness_min[0] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_moving_trains_one_event_at_a_time(seed):
    rng = random.Random(seed)
    ways = {}
    for n in range(6):
        time, entries = 480 + rng.randrange(40), []
        first = rng.randrange(3)
        for m in range(first, rng.randrange(first + 1, 4) + 1):
            dwell = rng.randrange(2, 9) if entries else 0
            entries.append(f"{'ABCD'[m]} {to_clock(time)}-{to_clock(time + dwell)}")
            time += dwell + rng.randrange(20, 26)
        ways[f"T{n}"] = ", ".join(entries)
    planned = timetable(**ways)
    starts = [rng.choice([0, rng.uniform(0, 15)]) for _ in ways]
    problem = problem_of(planned, "ABCD")
    _, at_the_end = one_day(planned, starts, problem=problem)

    late = dict(zip(ways, starts, strict=True))
    for station in "ABC":
        legs = {
            train: (call, following)
            for train, calls in planned.calls.items()
            for call, following in pairwise(calls)
            if call.station == station
        }
        for train, (call, _) in legs.items():
            if call.arrival is not None:
                late[train] = max(0, late[train] - (call.departure - call.arrival - 2))
        queue_up(late, {t: (a.departure, b.arrival) for t, (a, b) in legs.items()})
        for train, (call, following) in legs.items():
            late[train] = max(0, late[train] - 0.05 * (following.arrival - call.departure))
        queue_up(late, {t: (b.arrival, a.departure) for t, (a, b) in legs.items()})
    assert at_the_end == pytest.approx(np.mean(list(late.values())), abs=1e-4)


def queue_up(late, planned):
    ahead = None
    for train in sorted(planned, key=planned.get):
        if ahead:
            headway = min(3, planned[train][0] - planned[ahead][0])
            free_at = planned[ahead][0] + late[ahead] + headway
            late[train] = max(late[train], free_at - planned[train][0])
        ahead = train
