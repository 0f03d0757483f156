import random

import polars as pl
import pytest

from stopwise.model.clock import to_clock
from stopwise.passengers.first_arrival import passenger_totals
from support.analysis import hours_of, problem_of, timetable

FIGURES = "no_train_trips", "waiting_hours", "riding_hours"


def hours(published, optimised, origin, destination, start, end, trips):
    names = "demand_row", "origin_id", "destination_id", "from_min", "to_min", "trips"
    demand = pl.DataFrame([(2, origin, destination, start, end, trips)], names, orient="row")
    return hours_of(problem_of(published), published, optimised, demand)


def test_trips_wait_for_the_next_train_and_the_rest_have_none():
    planned = timetable(T1="A 08:20, B 08:40", T2="A 08:50, B 09:10")
    figures = hours(planned, planned, "A", "B", 480, 540, 60)
    # 20 trips wait 10 min and 30 wait 15; the last 10 come too late.
    assert figures.select(FIGURES).row(0) == pytest.approx((10, 650 / 60, 50 * 20 / 60))
    assert figures["direct_trains"][0] == 2


def test_trips_let_a_train_go_that_a_later_one_overtakes():
    planned = timetable(Slow="A 08:10, B 08:30-08:45, C 09:05", Fast="A 08:20, B |08:40, C 09:00")
    figures = hours(planned, planned, "A", "C", 480, 490, 60)
    assert figures.select(FIGURES).row(0) == pytest.approx((0, 15, 40))


def test_stranding_trips_does_not_pass_for_a_gain():
    before = timetable(T1="A 08:10, B 08:30-08:32, C 08:52", T2="A 09:00, B 09:20-09:22, C 09:42")
    after = timetable(T1="A 08:10, B 08:30-08:32, C 08:52", T2="A 09:00, B |09:20, C 09:40")
    totals = passenger_totals(hours(before, after, "A", "B", 480, 540, 60))
    assert totals["timetable"].to_list() == ["published", "optimised"]
    assert totals["no_train_trips"].to_list() == [0, 50]
    assert totals["compared_hours"].to_list() == pytest.approx([250 / 60, 250 / 60])


def test_a_pair_with_no_direct_train():
    planned = timetable(T1="A 08:10, B |08:30, C 08:50")
    assert hours(planned, planned, "A", "B", 480, 540, 7).select(FIGURES).row(0) == (7, 0, 0)


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_following_each_trip(seed):
    rng = random.Random(seed)
    runs = [(t, t + rng.randrange(20, 50)) for t in rng.choices(range(440, 560), k=5)]
    ways = {f"T{n}": f"A {to_clock(d)}, B {to_clock(a)}" for n, (d, a) in enumerate(runs)}
    planned = timetable(**ways)
    stranded = waiting = riding = 0
    for wish in (minute + 0.5 for minute in range(480, 540)):
        if later := [(arrives, leaves) for leaves, arrives in runs if leaves >= wish]:
            arrives, leaves = min(later)
            waiting, riding = waiting + leaves - wish, riding + arrives - leaves
        else:
            stranded += 1
    figures = hours(planned, planned, "A", "B", 480, 540, 60).select(FIGURES).row(0)
    assert figures == pytest.approx((stranded, waiting / 60, riding / 60), abs=1e-5)
