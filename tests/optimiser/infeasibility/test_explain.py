from dataclasses import replace

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.model.errors import NoTimetableExists
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.solver import SolverChoice
from stopwise.optimiser.infeasibility import explain
from stopwise.optimiser.infeasibility.counts import failed_counts
from stopwise.optimiser.infeasibility.explain import explanation, raise_if_impossible
from stopwise.optimiser.infeasibility.subproblems import (
    Constraint,
    Subproblems,
    cures,
    eased,
    irreducible_set,
)
from stopwise.verifier.check import check
from support.enumeration import optimum
from support.small_line import small_problem
from support.study import study, with_pairs, with_station, with_trains
from support.tiny import tiny_problem

HIGHS = SolverChoice("highs")


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr(explain, "EXPLAINING_SECONDS", 600)


def message_for(problem):
    assert not failed_counts(ProblemArrays.of(problem))
    with pytest.raises(NoTimetableExists) as raised:
        raise_if_impossible(ProblemArrays.of(problem), HIGHS, seconds=600)
    return str(raised.value)


@pytest.mark.slow
def test_periods_that_need_more_trains_than_a_station_may_have():
    periods = [PairMinimum(0, 2, 1, (60 * hour, 60 * hour + 90)) for hour in (7, 10, 13, 17)]
    message = message_for(with_pairs(study(), *periods))
    assert message.count("needs 1 direct train") == 4
    assert "Chibi North may have 3 trains (`max_service`)" in message
    assert "raise the `max_service` of Chibi North by 1" in message
    assert "max_shift` by 6" not in message  # one train cannot leave in two periods


def test_a_fast_train_that_cannot_get_past_a_slow_one():
    message = message_for(study().with_rules(departure_headway=12, arrival_headway=12))
    assert "G1007 (11:56 from Wuhan) and G879 (12:12 from Wuhan) share the line" in message
    assert "raise `max_shift` by 1 min" in message
    assert "lower both headways by 2 min" in message


def test_two_long_stops_on_one_track():
    problem = with_station(study(), "Changsha South", tracks=1, min_dwell=20)
    alike = {"fixed_stops": True, "published_stops": (0, 5, 16), "min_stops": 3}
    problem = with_trains(problem, ["G77", "G879"], **alike).with_rules(max_shift=2)
    message = message_for(problem)
    assert "Changsha South has 1 track (`tracks`)" in message
    assert "raise the `tracks` of Changsha South by 1" in message


def test_only_the_hours_that_bind_are_named():
    problem = small_problem().with_rules(max_shift=2, departure_headway=7)
    stations = tuple(replace(at, opens=480, closes=600) for at in problem.stations)
    message = message_for(replace(problem, stations=stations))
    assert "Ash opens at 08:00 (`opens`)" in message
    assert "make the `opens` of Ash 1 min earlier" in message
    assert "Birch" not in message and "`closes`" not in message


def test_a_rule_can_be_eased_beyond_what_a_problem_file_may_hold():
    problem = small_problem().with_rules(max_shift=24 * 60)
    assert eased(problem, {Constraint("max_shift", 0): 1}).rules.max_shift == 24 * 60 + 1


def test_a_line_with_a_timetable_yields_one():
    arrays = ProblemArrays.of(problem := small_problem())
    assert check(
        problem, raise_if_impossible(arrays, HIGHS, seconds=None).to_timetable(arrays.problem)
    ).valid


def test_without_time_nothing_is_claimed():
    arrays = ProblemArrays.of(study().with_rules(departure_headway=12, arrival_headway=12))
    assert raise_if_impossible(arrays, HIGHS, seconds=0) is None


@pytest.mark.slow
def test_on_tiny_problems_each_named_rule_is_needed_and_each_cure_is_the_least():
    explained = 0
    for problem in map(tiny_problem, range(40)):
        if optimum(problem):
            continue
        trials, always = Subproblems(problem, HIGHS, timed=True), Deadline(None)
        conflict = irreducible_set(trials, trials.rules, always)
        changes = list(cures(trials, conflict, always))
        assert explanation(problem, conflict, changes).count("\n- ") > len(changes)
        assert trials.attempt(conflict, always).infeasible
        for rule in conflict:
            assert not trials.attempt([r for r in conflict if r != rule], always).infeasible
        for rules, steps in changes:
            assert trials.attempt(conflict, always, dict.fromkeys(rules, steps)).plan
            if steps > 1:
                assert trials.attempt(conflict, always, dict.fromkeys(rules, steps - 1)).infeasible
        explained += 1
    assert explained >= 8
