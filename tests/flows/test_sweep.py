from itertools import pairwise

import pytest

from stopwise.model.errors import StopwiseError
from stopwise.optimiser.solve import solve
from stopwise.settings.load import load_settings
from stopwise.verifier.check import check
from support.flows import QUICK, STUDY, rows

pytestmark = pytest.mark.slow


@pytest.fixture
def sweep(server, home):
    from stopwise.flows.sweep import sweep_line

    return lambda *words, **more: sweep_line(*words, home=str(home), **QUICK | more)


def test_over_dask_a_looser_rule_never_scores_worse_and_an_impossible_one_is_named(sweep, home):
    with pytest.raises(StopwiseError, match=r"1 of 4 failed: .* departure_headway=90") as failure:
        sweep(STUDY, "departure_headway", [5, 90, 3, 4], moves=400_000)

    stored = rows(home, "SELECT value, objective, sweep_id FROM results.sweeps ORDER BY value")
    values, objectives, sweep_ids = zip(*stored, strict=True)
    assert values == (3, 4, 5)
    assert all(looser <= tighter for looser, tighter in pairwise(objectives))
    assert len(set(sweep_ids)) == 1
    assert failure.value.outcomes[0].chart.exists()
    assert rows(home, "FROM results.latest_runs") == []


def test_a_dear_change_is_not_made(sweep, home):
    for weight in (0, 100):
        sweep("toy", "weight_change", [weight])
    assert rows(home, "SELECT changes > 0 FROM results.sweeps ORDER BY run_id") == [
        (True,),
        (False,),
    ]


def test_a_poor_search_takes_over_a_neighbours_timetable_only_if_it_suits(home):
    from stopwise.derive.pipeline import derive_line
    from stopwise.jobs.solve import Timetables, best_of_all
    from stopwise.readers.snapshot import read_snapshot

    folder = home / "data_raw" / STUDY
    settings = load_settings(folder)
    raw = read_snapshot(folder / "2025-06-01", settings.read_options())
    base = derive_line(raw, settings, "2025-06-01", None).problem
    problems = [base.with_rules(max_shift=shift) for shift in (8, 10, 20)]
    # The tightest rule gets the longest search, so that a looser one has something to take over.
    efforts = (2_000_000, 200_000, 200_000)
    options = {"threads": 1, "solver": "none", "draft": True}
    found = [
        Timetables(solve(problem, moves=moves, **options))
        for problem, moves in zip(problems, efforts, strict=True)
    ]

    best = [best_of_all(p, own, found).solution for p, own in zip(problems, found, strict=True)]

    assert all(looser.objective <= tighter.objective for tighter, looser in pairwise(best))
    assert "neighbour" in [solution.stages[-1].name for solution in best]
    for problem, solution in zip(problems, best, strict=True):
        verdict = check(problem, solution.timetable)
        assert (verdict.valid, verdict.objective) == (True, solution.objective)
