import random
from itertools import pairwise

import numpy as np
import pytest

from stopwise.analysis.delays import Delays, draw_late_starts, propagate
from stopwise.model.clock import to_clock
from stopwise.model.network import Network
from stopwise.model.plan import Plan
from support.analysis import problem_of, timetable


def one_day(planned, late_starts, recovery=0.05, **rules):
    problem = problem_of(planned, **rules)
    times = Plan.of(problem, planned)
    knock_on, late = propagate(Network.of(problem), times, np.array([late_starts]), recovery)
    return knock_on[0], late[0].round(9).tolist()


def test_a_train_alone_recovers_from_running_time_and_spare_dwell():
    planned = timetable(T1="A 08:00, B 08:20-08:25, C 08:45")
    # 1 min on each section, and 3 of its 5 min at B.
    assert one_day(planned, [10]) == (0, [[10, 9, 5]])


def test_a_train_never_runs_early():
    planned = timetable(T1="A 08:00, B 08:20-08:25, C 08:45")
    assert one_day(planned, [2]) == (0, [[2, 1, 0]])


def test_delay_passes_down_a_queue_less_the_time_to_spare():
    planned = timetable(
        T1="A 08:00, B |08:20, C 08:40",
        T2="A 08:05, B |08:25, C 08:45",
        T3="A 08:12, B |08:32, C 08:52",
    )
    # T1 leaves at 08:10, so T2 at 08:13 (8 late) and T3 at 08:16 (4 late).
    knock_on, late = one_day(planned, [10, 0, 0])
    assert late == [[10, 9, 8], [8, 7, 6], [4, 3, 2]]
    assert knock_on == pytest.approx(8 + 4)


def test_a_late_follower_does_not_touch_the_train_ahead():
    planned = timetable(T1="A 08:00, B |08:20, C 08:40", T2="A 08:03, B |08:23, C 08:43")
    assert one_day(planned, [0, 30]) == (0, [[0, 0, 0], [30, 29, 28]])


def test_a_train_waits_for_its_planned_overtaking():
    planned = timetable(Slow="A 08:00, B 08:20-08:28, C 08:48", Fast="A 08:05, B |08:25, C 08:45")
    # Fast passes B at 08:31, so Slow leaves at 08:34 in place of 08:28.
    assert one_day(planned, [0, 6], recovery=0) == (6, [[0, 0, 6], [6, 6, 6]])


def test_the_arrival_headway_holds_a_train_that_catches_up():
    planned = timetable(Slow="A 08:00, B 08:30", Fast="A 08:14, B 08:34")
    # Fast leaves on time, but Slow arrives at 08:35 and so Fast at 08:38.
    assert one_day(planned, [5, 0], recovery=0) == (4, [[5, 5, 0], [0, 4, 0]])


def test_a_train_that_starts_midway_is_held_by_a_late_one():
    planned = timetable(T1="A 08:00, B |08:20, C 08:40", T2="B 08:24, C 08:44")
    assert one_day(planned, [5, 0], recovery=0) == (4, [[5, 5, 5], [0, 4, 4]])


def test_a_timetable_that_breaks_the_headways_is_not_late_by_itself():
    planned = timetable(T1="A 08:00, B |08:25, C 08:50", T2="A 08:01, B |08:21, C 08:41")
    assert one_day(planned, [0, 0]) == (0, [[0, 0, 0], [0, 0, 0]])


def test_the_buffer_is_time_to_spare():
    planned = timetable(T1="A 08:00, B 08:20", T2="A 08:05, B 08:25")
    assert one_day(planned, [2, 0], buffer=2)[0] == 0


def test_late_starts_follow_the_settings():
    starts = draw_late_starts(Delays(), 1000, 100, np.random.default_rng(0))
    assert (starts > 0).mean() == pytest.approx(0.2, abs=0.01)
    assert starts[starts > 0].mean() == pytest.approx(5, abs=0.15)
    assert np.median(starts[starts > 0]) == pytest.approx(5 * np.log(2), abs=0.15)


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
    outcome = propagate(Network.of(problem), Plan.of(problem, planned), np.array([starts]), 0.05)

    late = dict(zip(ways, starts, strict=True))
    for m, station in enumerate("ABC"):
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
        for train in legs:
            assert outcome.late[0, int(train[1]), m + 1] == pytest.approx(late[train])


def queue_up(late, planned):
    ahead = None
    for train in sorted(planned, key=planned.get):
        if ahead:
            headway = min(3, planned[train][0] - planned[ahead][0])
            free_at = planned[ahead][0] + late[ahead] + headway
            late[train] = max(late[train], free_at - planned[train][0])
        ahead = train
