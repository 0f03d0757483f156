from dataclasses import replace

import numpy as np
import pytest

from stopwise.model.network import Network
from stopwise.model.timetable import Call
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.first_stops import first_stops
from stopwise.optimiser.search.setup import new_state
from stopwise.optimiser.search.team import Orders, Search
from stopwise.verifier.check import check
from support.planted import planted_problem
from support.small_line import small_problem


def searched(problem, moves):
    """Every timetable that the search held to be valid."""
    network, plans = Network.of(problem), []
    Search(network, seed=1, threads=1).run(Orders(1.0, moves, plans.append, lambda: False))
    return [plan.to_timetable(network.problem) for plan in plans]


def test_it_finds_a_timetable_where_one_is_planted_and_the_verifier_agrees():
    found = 0
    for seed in range(20):
        problem, planted = planted_problem(seed)
        assert check(problem, planted).valid
        timetables = searched(problem, 100_000)
        assert all(check(problem, timetable).valid for timetable in timetables), seed
        found += bool(timetables)
    assert found >= 18


@pytest.mark.parametrize("seed", range(12))
def test_running_totals_equal_a_count_from_scratch(seed):
    network = Network.of(planted_problem(seed)[0])
    worn = new_state(network, first_stops(network, network.published_stops), seed)
    anneal(worn, 30_000, 20.0, 0.2)
    stops = worn.ways["stops"]
    fresh = new_state(network, stops, seed)
    counted = (fresh.rules["train"] < 0) & ~fresh.rules["timed"] & (fresh.rules["least"] >= 0)
    assert (worn.rules["count"] == fresh.rules["count"])[counted].all()
    assert (worn.trains["fastest"] == fresh.trains["fastest"]).all()
    assert worn.now["objective"] == pytest.approx(
        fresh.now["objective"] + worn.trains["loss"].sum()
    )
    placed = worn.trains[worn.trains["placed"]]
    sections = (placed["destination"] - placed["origin"]).sum()
    assert np.bitwise_count(worn.arrival_shadow).sum() == sections * network.arrival_headway


def test_a_train_loses_more_minutes_than_one_mask_holds():
    problem = small_problem("trains", 0, arrive_between=["10:30", "10:30"], min_stops=3)
    problem = replace(problem, classes={"all": replace(problem.classes["all"], max_dwell=200)})
    slow = searched(problem, 50_000)[-1].calls["slow"]
    assert slow[0].departure > 480, "leaving late is cheaper than standing"
    assert slow[2] == Call("C", True, 630, None)
