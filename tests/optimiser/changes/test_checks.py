"""The checks that weed a list of changes: demand variants, journeys and seats."""

from dataclasses import replace

import numpy as np
import pytest

from stopwise.evaluation.comparison import compare
from stopwise.evaluation.figures import evaluate
from stopwise.model.plan import Plan
from stopwise.model.problem import Demand
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.optimiser.solve import solve
from stopwise.passengers.judging import JourneyModel
from stopwise.schema.analysis import CHANGES, VARIANTS
from support.analysis import timetable
from support.clock_face import published_line
from support.passengers import network_of

pytestmark = pytest.mark.slow
GOAL = {"no_worse": True, "weight_passenger": 0.02, "delay_tolerance": (5, 0.1), "min_gain": 0.5}


def solved(problem, moves=5_000, **rules):
    return solve(problem.with_rules(**rules), seconds=0.1, moves=moves, threads=1, solver="none")


def test_a_train_is_not_moved_toward_the_middle_of_a_counted_hour():
    published = timetable(T="A 08:15, B 08:35")
    problem = replace(network_of(published, "AB", **GOAL), demand=(Demand(0, 1, 480, 540, 600),))
    assert solved(problem).change_list == (("T",),)
    guarded = solved(problem, passenger_guard=True)
    assert guarded.change_list == ()
    assert "depends on just when passengers wish to leave" in guarded.notes[0]
    assert "`rules.passenger_guard = false`" in guarded.notes[1]
    # Trips that are counted well after the train draw it later under every variant.
    later = replace(problem, demand=(Demand(0, 1, 520, 540, 600),))
    assert solved(later, passenger_guard=True).change_list == (("T",),)


@pytest.mark.parametrize("last_train", [False, True])
def test_a_gain_for_direct_trips_may_not_break_others_connection(last_train):
    trains = {"Main": "A 08:00, B 08:20", "Branch": "B 08:23, C 08:43"}
    published = timetable(**trains, **({} if last_train else {"Late": "B 10:23, C 10:43"}))
    problem = network_of(published, "ABC", **GOAL)
    problem = replace(
        problem,
        trains=tuple(replace(train, fixed=train.id != "Main") for train in problem.trains),
        demand=(Demand(0, 1, 500, 520, 100),),
        indirect_demand=(Demand(0, 2, 470, 490, 50),),
    )
    before, after = (evaluate(problem, each) for each in (published, solved(problem).timetable))
    assert after.passenger_min < before.passenger_min
    if last_train:
        assert after.no_journey_trips == 50
    else:
        assert after.journey_min > before.journey_min
    guarded = solved(problem, passenger_guard=True)
    assert guarded.change_list == ()
    assert "passengers who change trains" in guarded.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_guarded_list_loses_under_no_variant_and_each_change_earns_its_place(seed):
    problem = published_line(seed, 20, **GOAL, passenger_guard=True)
    problem = replace(problem, demand_assumed=bool(seed % 2))
    solution = solved(problem, 30_000)
    changes, published = solution.change_list, published_timetable(problem)
    before, after, tables = compare(problem, published, solution.timetable, change_list=changes)
    assert changes
    assert not after.faults
    assert after.journey_min <= before.journey_min
    assert tables[VARIANTS.name]["passenger_gain_min"].min() >= 0
    for change in tables[CHANGES.name].to_dicts():
        gain = change["passenger_gain_min"]
        assert change["least_passenger_gain_min"] <= gain <= change["most_passenger_gain_min"]
        if change["objective_gain"] - 0.02 * gain < max(0.5, 0.02 * gain) - 1e-6:
            assert change["gaining_variants"] > tables[VARIANTS.name].height / 2


@pytest.mark.parametrize("seed", range(3))
def test_with_seats_no_change_makes_a_full_train_fuller(seed):
    problem = published_line(seed, 20, weight_passenger=0.02)
    model, published = JourneyModel(problem), published_timetable(problem)
    seats = int(np.quantile(model.of(Plan.of(problem, published)).loads, 0.9))

    def fuller(solution):
        calls, loads = dict(published.calls), []
        for change in ((), *solution.change_list):
            calls |= {train: solution.timetable.calls[train] for train in change}
            loads.append(model.of(Plan.of(problem, Timetable(calls))).loads)
        return ((np.diff(loads, axis=0) > 1e-5) & (np.array(loads[1:]) > seats)).any()

    assert fuller(solved(problem, 30_000))
    limited = solved(problem, 30_000, seats=seats)
    assert limited.change_list
    assert not fuller(limited)
