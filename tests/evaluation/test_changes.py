"""The runs are those of support/changed_runs.py."""

from dataclasses import replace

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.evaluation import changes
from stopwise.evaluation.change_words import describe_change
from stopwise.evaluation.figures import FOUR_FIGURES, evaluate, worse_on
from stopwise.evaluation.subsets import with_changes
from stopwise.evaluation.wording import shortened
from stopwise.model.errors import InputError
from stopwise.model.plan import Plan
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.verifier.check import check
from support.changed_runs import LINE, NETWORK, changed_record, edited
from support.runs import make_record


@pytest.mark.parametrize("layout", [LINE, NETWORK], ids=["line", "network"])
def test_each_gain_is_the_difference_between_two_judged_timetables(layout):
    record = changed_record(layout)
    changes = record.analysis["results.run_changes"].to_dicts()
    prefixes = [with_changes(record, range(1, k + 1)) for k in range(len(changes) + 1)]
    assert prefixes[0].after == record.before
    assert prefixes[-1].after == record.after
    gains = {"objective": "objective_gain"} | {each.key: each.gain for each in FOUR_FIGURES}
    for change, before, after in zip(changes, prefixes, prefixes[1:], strict=False):
        for figure, gain in gains.items():
            difference = getattr(before.after, figure) - getattr(after.after, figure)
            assert change[gain] == pytest.approx(difference, abs=1e-4)
        assert "passenger minutes" in worse_on(after)
        assert all(name in change["worse_on"] for name in worse_on(after))


def test_any_timetable_is_evaluated_and_obstacles_count_towards_no_minutes():
    record = changed_record(LINE)
    problem, calls = record.problem, record.timetable.calls
    whole, verdict = evaluate(problem, record.timetable), check(problem, record.timetable)
    minutes = whole.travel_min, whole.stops, whole.dwell_min, whole.extra_min
    assert minutes == (verdict.travel, verdict.stops, verdict.dwell, verdict.extra)
    travel = sum(calls[t][-1].arrival - calls[t][0].departure for t in record.obstacles)
    assert 0 < travel == whole.travel_min - record.after.travel_min

    incomplete = evaluate(problem, Timetable({**calls, "D1": calls["D1"][:-1]}))
    assert incomplete.faults[0].rule == "trains" and incomplete.knock_on_min is None


def test_on_fewer_days_the_delay_gains_still_add_up(monkeypatch):
    record = changed_record()
    monkeypatch.setattr("stopwise.evaluation.changes._MOST_WORK", 1)
    monkeypatch.setattr("stopwise.evaluation.changes._FEWEST_DAYS", 20)
    problem = record.problem
    plan = Plan.of(problem, record.timetable)
    tables = changes.change_tables(ProblemArrays.of(problem), plan, record.change_list)
    estimated, exact = tables["results.run_changes"], record.analysis["results.run_changes"]
    assert set(estimated["days"]) == {20} and set(exact["days"]) == {200}
    for gain in ("knock_on_gain_min", "lateness_gain_min"):
        assert estimated[gain].sum() == pytest.approx(exact[gain].sum(), abs=1e-5)
    assert not estimated["lateness_gain_min"].equals(exact["lateness_gain_min"])


def test_the_gain_is_given_at_other_weights_of_displacement():
    record = changed_record()
    rows = record.analysis["results.displacement"].rows()
    assert [row[0] for row in rows] == [0.5, 1, 1.5]
    for weight, *minutes, demand in rows:
        problem = record.problem.with_rules(displacement_weight=weight)
        both = (check(problem, each) for each in (record.published, record.timetable))
        assert minutes == pytest.approx([verdict.passenger_min for verdict in both])
        assert demand == "assumed demand"


def test_a_run_without_published_paths_has_no_changes_to_take():
    with pytest.raises(InputError, match="has no change list"):
        with_changes(make_record(), [1])


WORDS = {
    "D2 passes B; D3 stops there instead, and leaves 2 min earlier": {
        "D3": {"B": 2, "shift": -2},
        "D2": {"B": None},
    },
    "D2 passes B; D3 passes C, and stops at B": {"D2": {"B": None}, "D3": {"B": 2, "C": None}},
    "D1 runs 3 min later throughout": {"D1": {"shift": 3}},
    "D1 and D2 run 1 min earlier throughout": {"D2": {"shift": -1}, "D1": {"shift": -1}},
    "D1, D2, D3 and X1 run 1 min later throughout": {
        train: {"shift": 1} for train in ("D1", "D2", "D3", "X1")
    },
    "U1 leaves E 2 min earlier, and stands 2 min longer at C": {"U1": {"shift": -2, "C": 4}},
    "U1 stands 3 min less over 3 stops, and reaches A 3 min earlier": {
        "U1": {"B": 1, "C": 1, "D": 1}
    },
    "U1 passes D and B, and reaches A 12 min earlier": {"U1": {"B": None, "D": None}},
}


def words_for(problem, calls, trains):
    numbers = [i for i, train in enumerate(problem.trains) if train.id in trains]
    return describe_change(ProblemArrays.of(problem), Plan.of(problem, Timetable(calls)), numbers)


@pytest.mark.parametrize("words", WORDS)
def test_a_change_is_put_in_a_planners_words(words):
    record = changed_record()
    problem, calls = record.problem, record.published.calls
    changed = {train: edited(problem, calls[train], **how) for train, how in WORDS[words].items()}
    assert words_for(problem, calls | changed, changed) == words


def test_a_change_between_the_stops_is_named_too():
    record = changed_record()
    problem, calls = record.problem, record.published.calls
    first, passing, *rest = calls["D3"]
    later = passing._replace(arrival=passing.arrival + 1, departure=passing.departure + 1)
    found = words_for(problem, calls | {"D3": (first, later, *rest)}, ["D3"])
    assert found == "D3 runs through B 1 min later"
    slower = (first, *edited(problem, calls["D3"], shift=2)[1:])
    found = words_for(problem, calls | {"D3": slower}, ["D3"])
    assert found == "D3 takes 2 min longer from A to C, and reaches E 2 min later"


def test_a_family_is_named_by_its_interval():
    problem = changed_record().problem
    first = problem.trains[0]
    trains = [
        replace(
            first,
            id=f"F{n}",
            published_times=tuple(
                tuple(t and t + 30 * n for t in call) for call in first.published_times
            ),
        )
        for n in range(4)
    ]
    problem = replace(problem, trains=tuple(trains), links=(), families=())
    calls = {t: edited(problem, path, 1) for t, path in published_timetable(problem).calls.items()}
    assert (
        words_for(problem, calls, calls)
        == "The 4 trains from A to E (every 30 min, 06:00 to 07:30) run 1 min later throughout"
    )


def test_a_summary_cuts_a_long_change_short():
    assert shortened("a; b; c", 3) == "a; b; c"
    assert shortened("a; b; c; d", 5) == "a; b; and so on, for 5 trains in all"
