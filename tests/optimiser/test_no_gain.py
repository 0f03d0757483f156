"""What a run that gains nothing says."""

from dataclasses import replace
from pathlib import Path

from stopwise import load_problem
from stopwise.optimiser.hindrances import NO_GAIN
from stopwise.optimiser.solve import solve

SPARSE = load_problem(Path(__file__).with_name("small-sparse-line.json"))
TOLERANT = SPARSE.with_rules(delay_tolerance=(0.5, 0.005))


def solved(problem, **options):
    return solve(problem, moves=20_000, threads=1, solver="none", **options)


def test_a_sparse_line_gains_only_with_a_tolerance_and_says_so():
    strict, tolerant = solved(SPARSE), solved(TOLERANT)
    (note,) = strict.notes
    assert strict.change_list == () and "`rules.delay_tolerance`" in note
    assert tolerant.change_list and tolerant.objective < strict.objective
    assert not any(NO_GAIN in note for note in tolerant.notes)


def test_changes_that_are_too_small_to_list_are_named():
    assert "`rules.min_gain`" in solved(TOLERANT.with_rules(min_gain=5000)).notes[-1]


def test_held_trains_are_named_and_rules_that_do_not_block_are_not():
    def held(train):
        leaves, arrives = train.published_times[0][1], train.published_times[-1][0]
        train = replace(train, fixed_stops=True, arrive_between=(arrives, arrives))
        return replace(train, depart_between=(leaves, leaves))

    problem = replace(SPARSE, trains=tuple(map(held, SPARSE.trains)))
    note = solved(problem.with_rules(no_worse=False, min_gain=20)).notes[-1]
    assert '`through = "free"`' in note
    assert "max_shift" not in note and "max_changed_trains" not in note


def test_a_draft_says_nothing():
    assert solved(SPARSE, draft=True).notes == ()
