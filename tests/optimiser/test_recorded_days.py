"""Planning on recorded days: the search, the linear programme, and the proof."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.delays.late_costs import late_prices
from stopwise.delays.replay import RecordedReplay
from stopwise.model.plan import Plan
from stopwise.model.timetable import published_timetable
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.solver import RESTRICTED_SIZE, Session, choose_solvers
from stopwise.optimiser.changes.judge import PartialPlan
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.retiming.programme import Sweep
from stopwise.optimiser.retiming.sweeps import luck
from stopwise.optimiser.search.threads import Search
from stopwise.optimiser.solve import solve
from stopwise.verifier.check import check
from support.clock_face import clock_face_network, published_line
from support.recorded_days import generated_records, hourly_line, messy, on_records, tight_and_loose

QUICK = {"moves": 20_000, "threads": 1}


def swept(problem, solver="highs", sweeps=1):
    arrays = ProblemArrays.of(problem)
    days = RecordedReplay(arrays, problem.recorded.planning, repeated=True)
    plan, choice = arrays.published, choose_solvers(solver).small
    for k in range(sweeps):
        sweep = Sweep(days, plan, arrays.has_path)
        plan = sweep.run(choice, Deadline(None), offset=k % 2 == 1)
    return days, plan, sweep.solver


def cost(days, plan, loaded_as=None):
    """The objective with lateness, whose trips may be taken from another plan."""
    prices = late_prices(days.arrays, loaded_as or plan)[1]
    return days.arrays.objective(plan) + (prices * days.lateness(plan)).sum()


def test_a_planted_tight_leg_gets_the_minutes_of_a_loose_one():
    line = hourly_line()
    problem = on_records(line, generated_records(line, 40, tight_and_loose()))
    found = solve(problem, **QUICK)
    assert found.change_list == (("T2",),)
    was, now = published_timetable(problem).calls["T2"], found.timetable.calls["T2"]
    assert [new.arrival - old.arrival for old, new in zip(was[1:], now[1:], strict=True)] == [
        3,
        3,
        3,
        0,
    ]
    assert [stage.name for stage in found.stages] == ["search", found.selection.solver]


@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_on_well_set_times_claims_nothing(seed):
    rng, line = random.Random(seed), hourly_line(10)
    records = generated_records(line, 24, lambda *_: rng.choice([0] * 10 + [1, 3]))
    assert solve(on_records(line, records), **QUICK).change_list == ()


def test_a_gain_that_the_held_back_days_do_not_bear_out_is_not_offered():
    line = hourly_line()
    found = solve(
        on_records(line, generated_records(line, 40, tight_and_loose(days=range(30)))), **QUICK
    )
    assert found.change_list == ()
    assert found.timetable == published_timetable(line)
    assert "did not gain on the latest 10 recorded days" in found.notes[-1]


def test_the_held_back_days_have_no_part_in_the_plan():
    line, results = hourly_line(), []
    for more in 0, 5:
        planted = tight_and_loose(("T1", "T4"))
        records = generated_records(
            line, 40, planted, lambda day, train, more=more: more * (day >= 30) * (train == "T3")
        )
        found = solve(on_records(line, records), **QUICK)
        results.append((found.timetable, found.change_list))
    assert results[0] == results[1]
    assert sorted(results[0][1]) == [("T1",), ("T4",)]


def test_cross_validation_charges_a_train_that_was_slow_in_one_spell_only():
    line = hourly_line()
    steady, spell = tight_and_loose(("T1",)), tight_and_loose(("T4",), days=range(14))

    def overrun(day, train, leg):
        return (
            -3
            if (train, leg) == ("T4", 3)
            else (spell if train == "T4" else steady)(day, train, leg)
        )

    days, plan, _ = swept(on_records(line, generated_records(line, 40, overrun)))
    published = days.arrays.published
    assert plan.differs_from(published)[[1, 4]].all()
    charged = luck(days, plan, choose_solvers("highs").small, Deadline(None), 1)
    assert charged[4] > 3 * charged[1] + 1


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("seed", range(3))
def test_the_programme_finds_the_best_times_of_one_train(seed, solver):
    rng = random.Random(seed)
    line = hourly_line(1, no_worse=False)
    usual = [rng.randint(-2, 2) for _ in range(4)]
    records = generated_records(line, 40, lambda day, train, leg: usual[leg] + rng.randint(-1, 1))
    problem = on_records(line, records)
    days, plan, used = swept(problem, solver, sweeps=4)
    assert used == choose_solvers(solver).small.name
    (train,), costs = problem.trains, []
    spans = (
        range(run, run + slack + 1) for run, slack in zip(train.run, train.max_slack, strict=True)
    )
    for legs in product(*spans):
        arrival = train.departure + np.append(0, np.cumsum(legs) + np.arange(4))
        departure = arrival + np.array([0, 1, 1, 1, 0])
        costs.append(cost(days, Plan(plan.stops, arrival[None], departure[None])))
    assert cost(days, plan) <= min(costs) + 0.1
    assert min(costs) < cost(days, days.arrays.published) - 1


@pytest.mark.parametrize("seed", range(10))
def test_re_timing_keeps_every_rule_loses_nothing_and_fits_the_licence(seed, monkeypatch):
    base = clock_face_network(seed, hours=3)[0] if seed % 2 else published_line(seed)
    problem = messy(
        base.with_rules(no_worse=True, weight_passenger=0.008, delay_tolerance=(1, 1)), seed
    )
    sizes, solve_model = [], Session.solve

    def measured(session, *arguments):
        sizes.append(session.model.size)
        return solve_model(session, *arguments)

    monkeypatch.setattr(Session, "solve", measured)
    days, plan, _ = swept(problem)
    published = days.arrays.published
    assert check(problem, plan.to_timetable(problem)).faults == ()
    assert cost(days, plan, published) <= cost(days, published)
    knock_on = [days.run(each).knock_on_min.mean() for each in (published, plan)]
    assert knock_on[1] <= knock_on[0] + 1 + 1e-6
    assert max(sizes) <= RESTRICTED_SIZE


@pytest.mark.parametrize("seed", range(4))
def test_the_search_counts_what_the_replay_does(seed):
    base = published_line(seed, no_worse=False, weight_passenger=0.008)
    problem = messy(
        replace(base, trains=tuple(replace(t, fixed_stops=True) for t in base.trains)), seed
    )
    days, plan, _ = swept(problem)
    arrays = days.arrays
    blank = Search(arrays, seed=0, threads=1, guard=DelayGuard.of(arrays)).blank
    counted = [PartialPlan(arrays, blank, each).cost for each in (arrays.published, plan)]
    # The search keeps each trip's lateness on the train that it takes as published.
    replayed = [cost(days, each, arrays.published) for each in (arrays.published, plan)]
    assert plan.differs_from(arrays.published).any()
    assert counted == pytest.approx(replayed, abs=0.05)


def test_a_regular_interval_moves_as_one_and_keeps_its_stops():
    line = hourly_line()
    odd = replace(
        line.trains[3],
        min_stops=2,
        published_stops=(0, 1, 3, 4),
        must_pass=(2,),
        published_times=((None, 540), (550, 551), (561, 561), (571, 572), (582, None)),
    )
    trains = (*line.trains[:3], odd, *line.trains[4:])
    line = replace(
        line, trains=trains, families=(("T0", "T1", "T2"),), intervals=(("T0", "T1", "T2", "T3"),)
    )
    problem = on_records(line, generated_records(line, 40, tight_and_loose(("T0", "T1", "T2"))))
    found = solve(problem.with_rules(no_worse=False), **QUICK)
    assert ("T0", "T1", "T2", "T3") in found.change_list
    alone = replace(
        found.timetable,
        calls={**found.timetable.calls, "T3": published_timetable(line).calls["T3"]},
    )
    assert [fault.rule for fault in check(problem.with_rules(no_worse=False), alone).faults] == [
        "intervals"
    ]


def test_lateness_can_count_on_assumed_delays_too():
    problem = published_line(0, no_worse=True, weight_passenger=0.008, lateness_weight=3)
    guard = DelayGuard.of(arrays := ProblemArrays.of(problem))
    plan = Plan.of(problem, solve(problem, **QUICK).timetable)
    felt = [
        arrays.passenger_minutes(each) + guard.late_costs(each).passenger_min
        for each in (arrays.published, plan)
    ]
    assert arrays.passenger_minutes(arrays.published) < felt[0]
    assert felt[1] < felt[0]
