"""The sets that the solver puts first, against trying every set with the verifier and the
simulator.
"""

from functools import cache
from itertools import combinations

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.figures import FOUR_FIGURES, evaluate, judging_days
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.optimiser.backends.solver import choose_solver
from stopwise.optimiser.solve import solve
from support.clock_face import published_line

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("solver", ["gurobi", "highs"])
# In the last case no two more changes are no worse, so some must be joined.
@pytest.mark.parametrize(("seed", "no_worse"), [(1, False), (3, True), (7, True), (11, True)])
def test_each_set_is_the_best_that_holds_the_one_before(seed, no_worse, solver):
    problem = published_line(seed, 36, weight_passenger=0.02, no_worse=no_worse)
    solution = solve(problem, seconds=0.1, moves=30_000, threads=1, solver=solver)
    changes, published = solution.change_list, published_timetable(problem)
    assert solution.selection[:2] == (choose_solver(solver).name, len(changes))
    assert len(changes) > 5
    days, rules_only = judging_days(ProblemArrays.of(problem)), problem.with_rules(no_worse=False)

    @cache
    def figures(taken):
        made = {train: solution.timetable.calls[train] for k in taken for train in changes[k]}
        return evaluate(rules_only, Timetable({**published.calls, **made}), days=days)

    @cache
    def can_be_listed(taken, held):
        """Whether some order of the new changes keeps the rules, and gains at each step."""
        return taken == held or (
            not figures(taken).faults
            and any(
                figures(taken).objective < figures(taken - {k}).objective
                and can_be_listed(taken - {k}, held)
                for k in taken - held
            )
        )

    def is_no_worse(taken):
        both = figures(taken), figures(frozenset())
        return all(getattr(both[0], f.key) <= getattr(both[1], f.key) for f in FOUR_FIGURES)

    for before, size in (0, 3), (3, 5):
        held, chosen = frozenset(range(before)), frozenset(range(size))
        sets = (
            held.union(more) for more in combinations(range(before, len(changes)), size - before)
        )
        allowed = (s for s in sets if can_be_listed(s, held) and (is_no_worse(s) or not no_worse))
        assert figures(chosen).objective == pytest.approx(
            min(figures(s).objective for s in allowed)
        )
        assert is_no_worse(chosen) or not no_worse
