from dataclasses import replace

import pytest

from stopwise.model.problem_file import parse_problem
from stopwise.verifier.check import check
from support.small_line import journey, small_document, small_problem, small_timetable


def broken_rules(problem, timetable):
    return {fault.rule for fault in check(problem, timetable).faults}


def test_figures_of_a_valid_timetable():
    verdict = check(small_problem(), small_timetable())
    assert verdict.valid
    assert (verdict.travel, verdict.stops, verdict.dwell, verdict.extra) == (55, 5, 6, 9)
    assert (verdict.deviation, verdict.overtakes) == (1, 1)
    assert verdict.objective == pytest.approx(0.8 * (55 + 5) + 0.2)


@pytest.mark.parametrize(
    ("rule", "path", "changes"),
    [
        ("departure_headway", ["rules"], {"departure_headway": 4}),
        ("arrival_headway", ["rules"], {"arrival_headway": 4}),
        ("departure_headway", ["stations", 1], {"departure_headway": 4}),
        ("arrival_headway", ["stations", 1], {"arrival_headway": 4}),
        ("overtaking", ["stations", 1], {"overtaking": False}),
        ("max_shift", ["rules"], {"max_shift": 0}),
        ("run", ["classes", "all"], {"run": [10, 9]}),
        ("min_dwell", ["stations", 1], {"min_dwell": 7}),
        ("max_dwell", ["classes", "all"], {"max_dwell": 5}),
        ("mandatory", ["stations", 1], {"mandatory": True}),
        ("min_service", ["stations", 1], {"min_service": 2, "max_service": 2}),
        ("max_service", ["stations", 1], {"min_service": 0, "max_service": 0}),
        ("tracks", ["stations", 1], {"tracks": 0}),
        ("max_wait", ["stations", 0], {"max_wait": 4}),
        ("first_by", ["stations", 1], {"first_by": "08:18"}),
        ("last_from", ["stations", 2], {"last_from": "08:33"}),
        ("min_stops", ["trains", 1], {"min_stops": 3}),
        ("max_stops", ["trains", 0], {"max_stops": 2}),
        ("fixed_stops", ["trains", 0], {"fixed_stops": True, "published_stops": ["A", "C"]}),
        ("depart_between", ["trains", 1], {"depart_between": ["08:00", "08:04"]}),
        ("arrive_between", ["trains", 1], {"arrive_between": ["08:29", "08:40"]}),
        ("must_stop", ["trains", 1], {"must_stop": ["B"]}),
        ("must_pass", ["trains", 0], {"must_pass": ["B"]}),
        ("arrive_by", ["trains", 0], {"arrive_by": {"B": "08:12"}}),
        ("arrive_by", ["trains", 0], {"arrive_by": {"C": "08:31"}}),
        ("arrive_by", ["trains", 1], {"arrive_by": {"B": "09:00"}}),
        ("depart_from", ["trains", 0], {"depart_from": {"A": "08:01"}}),
        ("depart_from", ["trains", 0], {"depart_from": {"B": "08:20"}}),
        ("depart_from", ["trains", 1], {"depart_from": {"B": "08:00"}}),
        ("opens", ["stations", 0], {"opens": "08:01"}),
        ("opens", ["stations", 1], {"opens": "08:14"}),
        ("closes", ["stations", 1], {"closes": "08:18"}),
        ("closes", ["stations", 2], {"closes": "08:31"}),
        ("od_minimum", ["trains", 0], {"no_boarding": ["A"]}),
        ("od_minimum", ["trains", 0], {"no_alighting": ["B"]}),
        ("od_minimum", [], {"od_minimum": [["B", "C", 2]]}),
        ("od_minimum", [], {"od_minimum": [["A", "C", 2, "08:00", "08:05"]]}),
    ],
)
def test_each_rule_is_caught_alone_when_missed_by_one(rule, path, changes):
    assert broken_rules(small_problem(*path, **changes), small_timetable()) == {rule}


@pytest.mark.parametrize(
    ("path", "changes"),
    [
        (["stations", 1], {"opens": "08:13", "closes": "08:19"}),
        (["trains", 0], {"arrive_by": {"B": "08:13"}, "depart_from": {"B": "08:19"}}),
        (["trains", 0], {"no_boarding": ["B"]}),
    ],
)
def test_a_limit_that_is_just_met_is_no_fault(path, changes):
    assert broken_rules(small_problem(*path, **changes), small_timetable()) == set()


def test_a_train_that_cannot_stop_passes_a_mandatory_station():
    document = small_document("trains", 1, must_pass=["B"])
    document["stations"][1]["mandatory"] = True
    assert broken_rules(parse_problem(document, "small"), small_timetable()) == set()


def test_a_stations_hours_widen_to_a_trains_published_stop_and_bind_no_passing_train():
    times = [[None, "08:00"], ["08:13", "08:19"], ["08:32", None]]
    document = small_document("trains", 0, published_stops=["A", "B", "C"], published_times=times)
    document["stations"][1] |= {"opens": "08:17", "closes": "08:18"}
    problem = parse_problem(document, "small")
    assert broken_rules(problem, small_timetable()) == set()
    assert broken_rules(problem, small_timetable(slow=journey(479, 492, 499, 512))) == {"opens"}
    assert broken_rules(problem, small_timetable(slow=journey(480, 493, 500, 513))) == {"closes"}


def test_trips_need_a_train_that_lets_them_board():
    document = small_document("trains", 0, no_boarding=["B"])
    document["demand"] = [["B", "C", "08:00", "09:00", 10]]
    assert broken_rules(parse_problem(document, "small"), small_timetable()) == {"demand"}


def test_a_buffer_widens_both_headways():
    broken = broken_rules(small_problem("rules", buffer=1), small_timetable())
    assert broken == {"departure_headway", "arrival_headway"}


def test_slack_allows_a_slower_run_but_no_overtaking_between_stations():
    problem = small_problem("classes", "all", max_slack=[9, 0])
    assert check(
        problem, small_timetable(fast=journey(485, 497, 497, 509), slow=journey(480, 494, 500, 513))
    ).valid
    (fault,) = check(problem, small_timetable(slow=journey(480, 500, 502, 515))).faults
    assert fault.message == "fast overtakes slow between Ash and Birch"


def test_missing_and_unknown_trains_are_faults():
    calls = small_timetable().calls
    verdict = check(small_problem(), small_timetable(fast=calls["fast"][:2], ghost=calls["fast"]))
    assert [fault.message for fault in verdict.faults if fault.rule == "trains"] == [
        "ghost is not in the problem",
        "fast needs one row for each station from A to C; C has none",
    ]


def test_a_mistyped_station_is_named():
    first, *rest = small_timetable().calls["fast"]
    timetable = small_timetable(fast=(first._replace(station="A "), *rest))
    assert "'A ' is not one of them" in check(small_problem(), timetable).faults[0].message


def test_only_alike_trains_exchange_slots():
    exchanged = replace(small_timetable(), slots={"slow": 484, "fast": 480})
    assert check(small_problem(), exchanged).deviation == 9
    assert broken_rules(small_problem(), exchanged) == set()
    assert broken_rules(small_problem("trains", 1, max_stops=2), exchanged) == {"slot"}
    assert broken_rules(small_problem("trains", 1, must_pass=["B"]), exchanged) == {"slot"}


def test_changes_and_stop_costs_join_the_objective():
    plain = check(small_problem(), small_timetable()).objective
    problem = small_problem("trains", 0, published_stops=["A", "C"], stop_costs={"B": 1.5})
    verdict = check(problem.with_rules(weight_change=4), small_timetable())
    assert verdict.changes == 1
    assert verdict.objective == pytest.approx(plain + 4 + 1.5)
