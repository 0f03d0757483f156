import random
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import polars as pl
import pytest

from stopwise.derive.rules.demand_format_1 import with_demand_rules
from stopwise.model.problem import PairMinimum
from stopwise.verifier.check import check
from support.analysis import EXAMPLES, derive, problem_of, search, study, timetable

PUBLISHED = timetable(
    Early="A 07:10, B |07:30, C 07:50",
    Peak="A 08:40, B |09:00, C 09:20",
    Noon="A 12:00, B 12:20-12:22, C 12:42",
)


def demand_of(*rows):
    names = "demand_row", "origin_id", "destination_id", "from_min", "to_min", "trips"
    return pl.DataFrame([(n, *row) for n, row in enumerate(rows, 2)], names, orient="row")


ALL_STOP = timetable(
    Early="A 07:10, B 07:30-07:32, C 07:52",
    Peak="A 08:40, B 09:00-09:02, C 09:22",
    Noon="A 12:00, B 12:20-12:22, C 12:42",
)


def planned(*rows, most_at_b=3, published=PUBLISHED):
    problem = problem_of(published, start_extra=1, stop_extra=2, max_shift=0)
    a, b, c = problem.stations
    problem = replace(problem, stations=(a, replace(b, max_service=most_at_b), c))
    problem, warnings = with_demand_rules(problem, published, demand_of(*rows), 100, 0.002)
    return SimpleNamespace(problem=problem, warnings=warnings)


def test_a_period_gets_a_train_for_each_hundred_trips_spread_over_it():
    rules = planned(("A", "B", 420, 540, 101), published=ALL_STOP)
    assert rules.problem.od_minimum == (
        PairMinimum(0, 1, 2, (420, 540)),
        PairMinimum(0, 1, 1, (420, 480)),
        PairMinimum(0, 1, 1, (480, 540)),
    )
    assert rules.warnings == []


def test_rows_for_one_pair_and_period_are_added():
    half = "A", "B", 420, 540, 50
    assert planned(half, half, published=ALL_STOP).problem.od_minimum == (
        PairMinimum(0, 1, 1, (420, 540)),
    )


def test_a_stop_costs_more_the_more_passengers_sit_through_it():
    early, peak, noon = planned(("A", "C", 420, 520, 1000)).problem.trains
    # 100 and 900 trips, for 2 + 2 + 1 min.
    assert (early.stop_costs, peak.stop_costs, noon.stop_costs) == (((1, 1),), ((1, 9),), ())


def test_passengers_who_board_or_leave_do_not_sit_through_the_stop():
    rules = planned(("A", "B", 420, 720, 500), ("B", "C", 420, 720, 500))
    assert all(train.stop_costs == () for train in rules.problem.trains)


def test_a_scarce_stop_goes_to_the_most_passengers_and_the_rest_is_said():
    rules = planned(
        ("A", "B", 700, 760, 10), ("A", "B", 480, 540, 90), most_at_b=1, published=ALL_STOP
    )
    assert rules.problem.od_minimum == (PairMinimum(0, 1, 1, (480, 540)),)
    assert "row 2) asks for 1 and gets 0" in rules.warnings[0]


def test_no_more_trains_are_required_than_are_published():
    rules = planned(("A", "B", 420, 780, 500))
    assert rules.problem.od_minimum == (PairMinimum(0, 1, 1, (420, 780)),)
    assert "asks for 5 and gets 1" in rules.warnings[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_published_timetable_keeps_the_minimums(seed):
    rng, (*_, toy) = random.Random(seed), derive(EXAMPLES / "toy", "2026-01-01")
    rows = [
        (a.id, b.id, start, start + rng.randrange(10, 150), rng.choice([1.0, 150.0, 5000.0]))
        for a, b in combinations(toy.problem.stations, 2)
        for start in rng.sample(range(400, 560), 3)
    ]
    problem, _ = with_demand_rules(toy.problem, toy.published, demand_of(*rows), 100, 1)
    assert len(problem.od_minimum) > len(toy.problem.od_minimum)
    assert "od_minimum" not in {fault.rule for fault in check(problem, toy.published).faults}


@pytest.mark.slow
def test_the_example_s_scenario_gets_a_timetable_though_its_published_one_breaks_the_rules():
    line = study("demand")
    assert not check(line.problem, line.published).valid
    assert check(line.problem, search(line.problem, moves=500_000).timetable).valid
