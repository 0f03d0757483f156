from dataclasses import astuple, replace

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import NEVER, Plan
from stopwise.model.problem import Demand
from stopwise.model.timetable import Call, published_timetable
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.setup import as_plan, copy_state, first_stops, new_state
from stopwise.optimiser.search.threads import Search, SearchRequest
from stopwise.verifier.check import check
from support.clock_face import clock_face_network, published_line
from support.planted import planted_problem
from support.small_line import small_problem


def searched(problem, moves):
    """Every timetable that the search held to be valid."""
    arrays, plans = ProblemArrays.of(problem), []
    Search(arrays, seed=1, threads=1).run(SearchRequest(1.0, moves, plans.append, lambda: False))
    return [plan.to_timetable(arrays.problem) for plan in plans]


def test_it_finds_a_timetable_where_one_is_planted_and_the_verifier_agrees():
    found = 0
    for seed in range(20):
        problem, planted = planted_problem(seed)
        assert check(problem, planted).valid
        timetables = searched(problem, 100_000)
        assert all(check(problem, timetable).valid for timetable in timetables), seed
        found += bool(timetables)
    assert found >= 19


def with_stop_rules(problem, timetable, seed):
    """Add rules on single stops that the timetable keeps, most of them with no minute to spare."""
    rng, plan, trains = np.random.default_rng(seed), Plan.of(problem, timetable), []

    def some(stations):
        return tuple(m for m in sorted(stations) if rng.random() < 0.1)

    for train, stops, arrival, departure in zip(problem.trains, *astuple(plan), strict=True):
        made = {m for m in train.route[1:-1] if stops[m]}
        passed = set(train.route[1:-1]) - made
        rules = {
            "must_stop": some(made),
            "must_pass": some(passed),
            "no_boarding": some(passed),
            "no_alighting": some(passed),
            "arrive_by": tuple((m, int(arrival[m])) for m in some(made)),
            "depart_from": tuple((m, int(departure[m])) for m in some(made)),
        }
        trains.append(replace(train, **rules))
    opens = plan.arrival.min(axis=0, where=plan.stops, initial=NEVER).tolist()
    closes = plan.departure.max(axis=0, where=plan.stops, initial=0).tolist()
    stations = (
        replace(station, opens=first, closes=last)
        for station, first, last in zip(problem.stations, opens, closes, strict=True)
    )
    return replace(problem, trains=tuple(trains), stations=tuple(stations))


def test_it_keeps_the_rules_on_single_stops():
    found = 0
    for seed in range(10):
        problem, planted = planted_problem(seed)
        problem = with_stop_rules(problem, planted, seed)
        assert check(problem, planted).valid
        timetables = searched(problem, 100_000)
        assert all(check(problem, timetable).valid for timetable in timetables), seed
        found += bool(timetables)
    assert found >= 9


def test_a_first_train_that_gets_quicker_leaves_later_so_as_not_to_arrive_before_opening():
    problem = small_problem("stations", 2, opens="08:26")
    free = replace(problem.stations[1], min_service=0)
    stations = problem.stations[0], free, problem.stations[2]
    slow = searched(replace(problem, stations=stations, od_minimum=()), 20_000)[-1].calls["slow"]
    assert (slow[0].departure, slow[1].stops, slow[2].arrival) == (483, False, 506)


def worn_state(arrays, seed):
    blank = new_state(arrays, first_stops(arrays, arrays.published_stops))
    worn = copy_state(blank, seed)
    anneal(worn, 30_000, 20.0, 0.2)
    return blank, worn


@pytest.mark.parametrize("seed", range(12))
def test_running_totals_equal_a_count_from_scratch(seed):
    problem, planted = planted_problem(seed)
    arrays = ProblemArrays.of(with_stop_rules(problem, planted, seed) if seed % 2 else problem)
    _, worn = worn_state(arrays, seed)
    fresh = new_state(arrays, worn.visits["stops"])
    counted = (fresh.rules["train"] < 0) & ~fresh.rules["timed"] & (fresh.rules["least"] >= 0)
    assert (worn.rules["count"] == fresh.rules["count"])[counted].all()
    assert (worn.trains["fastest"] == fresh.trains["fastest"]).all()
    assert worn.now["objective"] == pytest.approx(
        fresh.now["objective"] + worn.trains["loss"].sum()
    )
    sections = worn.trains["last"][worn.trains["placed"]].sum()
    headway = arrays.headways(arrays.sections[0])[1]
    assert np.bitwise_count(worn.shadows[1::4]).sum() == sections * headway


def with_demand_and_delays(seed):
    problem = published_line(2 * seed) if seed < 9 else clock_face_network(seed)[0]
    trips = problem.demand or (Demand(0, 5, 400, 600, 70), Demand(9, 1, 300, 700, 90))
    if seed % 3 == 1:
        problem = with_stop_rules(problem, published_timetable(problem), seed)
    weight = [1, 0.5, 0, 2.5][seed % 4]
    return replace(problem, demand=trips).with_rules(no_worse=True, displacement_weight=weight)


@pytest.mark.parametrize("seed", range(12))
def test_incremental_figures_equal_a_recount_after_random_moves(seed):
    problem = with_demand_and_delays(seed)
    arrays = ProblemArrays.of(problem)
    blank = new_state(arrays, arrays.published_stops)
    worn, fresh = copy_state(blank, seed), copy_state(blank, seed)
    worn.best[:] = blank.published
    worn.figures["price"] = 0
    anneal(worn, 20_000, 5.0, 0.3)
    fresh.best[:] = worn.calls[: len(problem.trains)]
    anneal(fresh, 0, 1.0, 0.0)
    verdict = check(problem, as_plan(fresh.best, blank.constants.margin).to_timetable(problem))
    travel, changed, passenger_min, *delays = worn.figures["value"]
    assert verdict.changed_trains >= 3
    assert (travel, changed) == (verdict.travel, verdict.changed_trains)
    assert passenger_min == pytest.approx(verdict.passenger_min, rel=1e-5)
    assert delays == pytest.approx(fresh.figures["value"][3:], rel=0.01, abs=0.02)


def test_a_train_loses_more_minutes_than_one_mask_holds():
    problem = small_problem("trains", 0, arrive_between=["10:30", "10:30"], min_stops=3)
    problem = replace(problem, classes={"all": replace(problem.classes["all"], max_dwell=200)})
    slow = searched(problem, 50_000)[-1].calls["slow"]
    assert slow[0].departure > 480, "leaving late is cheaper than standing"
    assert slow[2] == Call("C", True, 630, None)
