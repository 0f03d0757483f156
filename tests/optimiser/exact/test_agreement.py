"""A quick share of benchmarks/agreement.py."""

import pytest

from stopwise.model.problem import Problem, Station, Train
from stopwise.model.rule_table import declarations
from stopwise.model.rules import Rules
from stopwise.optimiser.infeasibility.subproblems import ALWAYS, TRAFFIC, constraints_of
from stopwise.verifier.check import check
from support.agreement import compare
from support.enumeration import optimum
from support.tiny import tiny_network, tiny_problem

pytestmark = pytest.mark.slow
PROBLEMS = [(draw, seed) for draw in (tiny_problem, tiny_network) for seed in range(60)]


@pytest.fixture(scope="module")
def comparisons():
    return {(draw, seed): compare(draw(seed), 100_000) for draw, seed in PROBLEMS}


def test_enumeration_solvers_bound_and_verifier_agree(comparisons):
    assert {seed: c.disagreements for seed, c in comparisons.items() if c.disagreements} == {}


def test_the_search_finds_nearly_every_optimum(comparisons):
    found = [c.search_found_optimum for c in comparisons.values() if c.feasible]
    assert sum(found) >= 0.95 * len(found)


def test_the_problems_cover_every_rule_and_both_outcomes(comparisons):
    problems = [draw(seed) for (draw, seed), c in comparisons.items() if c.feasible]
    assert 80 <= len(problems) <= len(PROBLEMS) - 8
    rules = (
        rule for part in (Rules, Station, Train, Problem) for rule in declarations(part).values()
    )
    droppable = {rule.key for rule in rules if rule.eased and rule.key not in ALWAYS}
    assert {rule.key for p in problems for rule in constraints_of(p)} == {*droppable, TRAFFIC}
    assert any(check(p, optimum(p)[1]).inherited for p in problems)
    assert any(p.rules.weight_passenger and p.demand for p in problems)
    assert any(any(train.track or ()) for p in problems for train in p.trains)
    assert any(t.no_boarding and t.no_alighting for p in problems if p.demand for t in p.trains)
    assert any(p.rules.buffer for p in problems)
    assert any(p.rules.weight_change for p in problems)
    assert any(pair.period for p in problems for pair in p.od_minimum)
    assert any(train.stop_costs for p in problems for train in p.trains)
    assert any(station.min_dwell for p in problems for station in p.stations)
    assert any(grade.max_slack for p in problems for grade in p.classes.values())
