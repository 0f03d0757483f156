"""A quick share of benchmarks/agreement.py."""

import pytest

from stopwise.optimiser.infeasibility.rules import KINDS, rules_of
from support.agreement import compare
from support.tiny import tiny_problem

SEEDS = range(60)


@pytest.fixture(scope="module")
def comparisons():
    return {seed: compare(seed) for seed in SEEDS}


def test_enumeration_solvers_bound_and_verifier_agree(comparisons):
    assert {seed: c.disagreements for seed, c in comparisons.items() if c.disagreements} == {}


def test_the_search_finds_nearly_every_optimum(comparisons):
    found = [c.search_found_optimum for c in comparisons.values() if c.feasible]
    assert sum(found) >= 0.95 * len(found)


def test_the_problems_cover_every_rule_and_both_outcomes(comparisons):
    problems = [tiny_problem(seed) for seed, c in comparisons.items() if c.feasible]
    assert 30 <= len(problems) <= len(SEEDS) - 8
    droppable = {key for key, kind in KINDS.items() if kind.owner != "line"}
    assert {rule.key for p in problems for rule in rules_of(p)} == droppable
    assert any(p.rules.buffer for p in problems)
    assert any(p.rules.weight_change for p in problems)
    assert any(pair.period for p in problems for pair in p.od_minimum)
    assert any(train.stop_costs for p in problems for train in p.trains)
    assert any(station.min_dwell for p in problems for station in p.stations)
    assert any(grade.max_slack for p in problems for grade in p.classes.values())
