"""The model and the verifier judge the same timetables alike."""

import random
from dataclasses import replace

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.timetable import Timetable
from stopwise.optimiser.backends.solver import SolverChoice, solve
from stopwise.optimiser.exact.solve import whole_model
from stopwise.verifier.check import check
from support.enumeration import optimum, runs, timetable_of
from support.tiny import tiny_problem

pytestmark = pytest.mark.slow
RULES = [
    *("mandatory", "min_stops", "max_stops", "fixed_stops", "min_dwell", "max_dwell", "run"),
    *("max_shift", "depart_between", "arrive_between", "departure_headway", "arrival_headway"),
    *("min_service", "max_service", "od_minimum", "tracks", "max_wait", "first_by", "last_from"),
    *("must_stop", "must_pass", "arrive_by", "depart_from", "opens", "closes"),
]


def variants(problem, timetable, rng):
    """The timetable with one train run another way, or delayed a minute from some point on."""
    lax = replace(
        problem.with_rules(max_shift=problem.rules.max_shift + 1),
        stations=tuple(
            replace(station, mandatory=False, opens=None, closes=None)
            for station in problem.stations
        ),
    )
    for train in problem.trains:
        free = replace(train, min_stops=2, max_stops=9, fixed_stops=False)
        free = replace(free, depart_between=None, arrive_between=None)
        free = replace(free, must_stop=(), must_pass=(), arrive_by=(), depart_from=())
        ways = runs(lax, free)
        for run in rng.sample(ways, min(len(ways), 25)):
            alone = timetable_of(replace(problem, trains=(train,)), [run])
            yield Timetable({**timetable.calls, **alone.calls})
        calls = timetable.calls[train.id]
        for point in range(2, 2 * len(calls) - 1):
            by = rng.choice([-1, 1])
            moved = tuple(
                call._replace(
                    arrival=call.arrival and call.arrival + by * (2 * n >= point),
                    departure=call.departure and call.departure + by * (2 * n + 1 >= point),
                )
                for n, call in enumerate(calls)
            )
            yield Timetable({**timetable.calls, train.id: moved})


@pytest.fixture(scope="module")
def by_broken_rule():
    """Timetables that break just one rule, by that rule; the valid ones under None."""
    found = {rule: [] for rule in [None, *RULES]}
    for seed in range(100):
        problem, rng, seen = tiny_problem(seed), random.Random(seed), set()
        if best := optimum(problem):
            for timetable in variants(problem, best[1], rng):
                broken = {fault.rule for fault in check(problem, timetable).faults} or {None}
                if len(broken) == 1 and (rule := broken.pop()) in found and rule not in seen:
                    seen.add(rule)
                    found[rule].append((problem, timetable))
    return found


def objective_in_model(problem, timetable):
    """None if the model has no solution with these stops and times."""
    arrays = ProblemArrays.of(problem)
    f, plan = whole_model(arrays), Plan.of(arrays.problem, timetable)
    for i, m in f.cells():
        for amount, table in (f.x, plan.stops), (f.a, plan.arrival), (f.d, plan.departure):
            f.require("pinned", amount(i, m), int(table[i, m]), int(table[i, m]))
    outcome = solve(f.model, SolverChoice("highs"))
    return None if outcome.status == "infeasible" else outcome.objective


def test_a_verified_timetable_satisfies_the_model_at_the_same_cost(by_broken_rule):
    assert len(by_broken_rule[None]) > 50
    for problem, timetable in by_broken_rule[None]:
        expected = check(problem, timetable).objective
        assert objective_in_model(problem, timetable) == pytest.approx(expected), problem.name


@pytest.mark.parametrize("rule", RULES)
def test_a_single_broken_rule_is_caught_by_both(by_broken_rule, rule):
    assert by_broken_rule[rule]
    for problem, timetable in by_broken_rule[rule]:
        assert objective_in_model(problem, timetable) is None, problem.name
