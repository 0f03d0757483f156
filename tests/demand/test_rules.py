import random
from dataclasses import replace
from itertools import combinations

import polars as pl
import pytest

from stopwise.demand.rules import add_demand
from stopwise.model.problem import PairMinimum
from stopwise.verifier.check import check
from support.analysis import EXAMPLES, derive, problem_of, timetable

PUBLISHED = timetable(
    Early="A 07:10, B |07:30, C 07:50",
    Peak="A 08:40, B |09:00, C 09:20",
    Noon="A 12:00, B 12:20-12:22, C 12:42",
)


def demand_of(*rows):
    names = "demand_row", "origin_id", "destination_id", "from_min", "to_min", "trips"
    return pl.DataFrame([(n, *row) for n, row in enumerate(rows, 2)], names, orient="row")


def planned(*rows, most_at_b=3):
    problem = problem_of(PUBLISHED, start_extra=1, stop_extra=2, max_shift=0)
    a, b, c = problem.stations
    problem = replace(problem, stations=(a, replace(b, max_service=most_at_b), c))
    return add_demand(problem, PUBLISHED, demand_of(*rows), trips_per_train=100, weight=0.002)


def test_a_period_gets_a_train_for_each_hundred_trips_spread_over_it():
    rules = planned(("A", "B", 420, 540, 101))
    assert rules.problem.od_minimum == (
        PairMinimum(0, 1, 2, (420, 540)),
        PairMinimum(0, 1, 1, (420, 480)),
        PairMinimum(0, 1, 1, (480, 540)),
    )
    assert rules.warnings == ()


def test_rows_for_one_pair_and_period_are_added():
    half = "A", "B", 420, 540, 50
    assert planned(half, half).problem.od_minimum == (PairMinimum(0, 1, 1, (420, 540)),)


def test_a_stop_costs_more_the_more_passengers_sit_through_it():
    early, peak, noon = planned(("A", "C", 420, 520, 1000)).problem.trains
    # 100 and 900 trips, for 2 + 2 + 1 min.
    assert (early.stop_costs, peak.stop_costs, noon.stop_costs) == (((1, 1),), ((1, 9),), ())


def test_passengers_who_board_or_leave_do_not_sit_through_the_stop():
    rules = planned(("A", "B", 420, 720, 500), ("B", "C", 420, 720, 500))
    assert all(train.stop_costs == () for train in rules.problem.trains)


def test_a_scarce_stop_goes_to_the_most_passengers_and_the_rest_is_said():
    rules = planned(("A", "B", 700, 760, 10), ("A", "B", 480, 540, 90), most_at_b=1)
    assert rules.problem.od_minimum == (PairMinimum(0, 1, 1, (480, 540)),)
    assert "row 2) asks for 1 and gets 0" in rules.warnings[0]


def test_rules_that_conflict_anyway_are_left_for_the_run_to_explain():
    problem = replace(problem_of(PUBLISHED), od_minimum=(PairMinimum(0, 1, 9),))
    demand = demand_of(("A", "B", 420, 540, 50))
    rules = add_demand(problem, PUBLISHED, demand, trips_per_train=100, weight=0)
    assert (rules.problem, rules.start) == (problem, None)
    assert "found no timetable" in rules.warnings[0]


@pytest.mark.parametrize("seed", range(10))
def test_no_demand_makes_the_rules_conflict(seed):
    rng, (*_, toy) = random.Random(seed), derive(EXAMPLES / "toy", "2026-01-01")
    rows = [
        (a.id, b.id, start, start + rng.randrange(10, 150), rng.choice([1.0, 150.0, 5000.0]))
        for a, b in combinations(toy.problem.stations, 2)
        for start in rng.sample(range(400, 560), 3)
    ]
    rules = add_demand(toy.problem, toy.published, demand_of(*rows), trips_per_train=100, weight=1)
    assert len(rules.problem.od_minimum) > len(toy.problem.od_minimum)
    assert check(rules.problem, rules.start).valid
