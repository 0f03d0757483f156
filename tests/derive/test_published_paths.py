"""Format 2: own running times, few changes, goals, and the published path as the way out."""

from dataclasses import replace
from itertools import pairwise

import pytest

from stopwise.model.clock import to_clock, to_minutes
from stopwise.model.problem_file import problem_from_json, problem_to_json
from stopwise.model.rules import DelayModel
from stopwise.verifier.check import check
from support.scrapes import derive, random_day, run, train, usual_day

NEW = "format = 2\n"
WRITTEN = """
    service.waits = false
    class.all.run = [12, 18, 14, 16]
    [rules]
    start_extra = 2
    stop_extra = 2
    departure_headway = 3
    arrival_headway = 3
    min_dwell = 1
    max_dwell = 20
    slower_share = 0
"""


@pytest.mark.parametrize("seed", range(12))
def test_the_published_timetable_keeps_every_derived_rule_as_an_ordinary_path(tmp_path, seed):
    stations, rows = random_day(seed)
    curated = derive(tmp_path, rows, NEW, stations, buffer=seed % 3, max_shift=seed % 2 * 10)
    problem = curated.problem
    assert check(problem, curated.published).valid
    assert problem_from_json(problem_to_json(problem)) == problem
    # With no published times to excuse them, the running times still hold.
    trains = tuple(replace(each, published_times=None, fixed=False) for each in problem.trains)
    plain = replace(problem, trains=trains, families=())
    faults = check(
        plain.with_rules(no_worse=False, max_changed_trains=None), curated.published
    ).faults
    assert "run" not in {fault.rule for fault in faults}


def test_a_train_keeps_its_own_running_times(tmp_path):
    curated = derive(tmp_path, usual_day() + run("S1", "13:00", "ABE", late={"B": 7}), NEW)
    assert (train(curated, "S1").run, train(curated, "T1").run) == (
        (19, 18, 14, 16),
        (12, 18, 14, 16),
    )
    assert train(curated, "S1").max_slack == (4, 4, 3, 4)
    fitted = derive(tmp_path, usual_day(), NEW, running_times="fitted")
    assert fitted.problem.runs_at_class_times(train(fitted, "T1"))


def test_a_train_far_off_its_class_keeps_its_own_times_even_where_they_are_fitted(tmp_path):
    curated = derive(tmp_path, usual_day() + run("S1", "13:00", "ABE", late={"B": 25}))
    assert (curated.left_out, train(curated, "S1").run) == ((), (37, 18, 14, 16))
    absurd = derive(tmp_path, usual_day() + run("S1", "13:00", "ABE", late={"B": 300}))
    assert [(each.reason, each.faulty) for each in absurd.left_out] == [("implausible time", True)]


def test_a_passing_time_moves_to_where_it_conflicts_with_nothing(tmp_path):
    # Split by running times, X passes C at 14:32, two minutes after L has left.
    rows = usual_day() + run("X", "14:00", "AE") + run("L", "14:30", "CD", late={"D": -3})
    curated = derive(tmp_path, rows, NEW, start_extra=2, stop_extra=2)
    assert curated.published.calls["X"][2].departure == to_minutes("14:33")
    assert check(curated.problem, curated.published).inherited == ()
    assert sum(train(curated, "X").run) == 60


@pytest.mark.parametrize(
    ("toml", "trains", "most"),
    [
        (NEW, 8, 10),
        (NEW, 64, 12),
        ("", 8, None),
        (NEW + 'rules.max_changed_trains = "all"', 8, None),
        ("rules.max_changed_trains = 0", 8, 0),
    ],
)
def test_the_limit_on_changed_trains(tmp_path, toml, trains, most):
    rows = [row for n in range(trains) for row in run(f"T{n}", to_clock(300 + 11 * n), "ACE")]
    assert derive(tmp_path, rows, toml, "ACE").problem.rules.max_changed_trains == most


@pytest.mark.parametrize(
    ("toml", "rules", "has_demand"),
    [
        (NEW, (0.008, True, "objective"), True),
        (NEW + 'goal = "trains"', (0, False, "objective"), True),
        (NEW + "rules = { no_worse = false, weight_passenger = 1 }", (1, False, "objective"), True),
        ("", (0, False, "objective"), False),
        ('goal = "punctuality"', (0.008, True, "lateness"), True),
        ("rules.no_worse = true", (0, True, "objective"), True),
    ],
)
def test_a_goal_sets_the_rules_that_are_not_written(tmp_path, toml, rules, has_demand):
    problem = derive(tmp_path, usual_day(), toml).problem
    assert (problem.rules.weight_passenger, problem.rules.no_worse, problem.rules.minimise) == rules
    assert bool(problem.demand) == problem.demand_assumed == has_demand


def test_each_format_has_its_own_delays(tmp_path):
    assert derive(tmp_path, usual_day(), NEW).problem.delays == DelayModel()
    old = DelayModel(days=1000, incidents_per_hour=0, slack_is_reserve=False, mean_delay=9)
    assert derive(tmp_path, usual_day(), "stress.mean_delay = 9").problem.delays == old


@pytest.mark.parametrize(
    ("changes", "has_paths"),
    [
        ({}, False),
        ({"buffer": 2, "station.C.max_wait": 500}, False),
        ({"waits": True}, True),
        ({"train.T1.fixed_times": True}, True),
        ({"train.T1.fixed": True}, True),
        ({"max_changed_trains": 3}, True),
        ({"goal": "passengers"}, True),
        ({"published_paths": True}, True),
        ({"waits": True, "published_paths": False}, False),
    ],
)
def test_only_written_rules_of_timing_go_without_published_paths(tmp_path, changes, has_paths):
    assert (
        derive(tmp_path, usual_day(), WRITTEN, **changes).problem.has_published_paths == has_paths
    )


def test_a_fixed_train(tmp_path):
    trains = derive(tmp_path, usual_day(), NEW + "train.T3.fixed = true").problem.trains
    assert [each.id for each in trains if each.fixed] == ["T3"]


def test_a_family_repeats_at_a_fixed_interval_and_its_members_are_exact_copies(tmp_path):
    starts = {"H1": "13:00", "H2": "14:00", "H3": "15:00", "H4": "18:00", "Odd": "19:07"}
    rows = [row for number, start in starts.items() for row in run(number, start, "ADE")]
    rows += run("P1", "20:00", "ABC") + run("P2", "21:00", "ABC")  # two are no family
    rows += run("L", "14:31", "CD", late={"D": -3})  # it moves H2's passing time, and so theirs
    curated = derive(tmp_path, usual_day()[:12] + rows, NEW, start_extra=2, stop_extra=2)
    assert curated.problem.families == (("H1", "H2", "H3", "H4"),)
    members = [train(curated, number) for number in curated.problem.families[0]]
    assert all(one.run == other.run for one, other in pairwise(members))
    assert members[0].run != train(curated, "Odd").run
    assert derive(tmp_path, rows, NEW, families="free").problem.families == ()
