from dataclasses import replace

import pytest

from stopwise.verifier.check import check
from support.small_line import journey, small_problem, small_timetable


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
        ("od_minimum", [], {"od_minimum": [["B", "C", 2]]}),
        ("od_minimum", [], {"od_minimum": [["A", "C", 2, "08:00", "08:05"]]}),
    ],
)
def test_each_rule_is_caught_alone_when_missed_by_one(rule, path, changes):
    assert broken_rules(small_problem(*path, **changes), small_timetable()) == {rule}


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


def test_changes_and_stop_costs_join_the_objective():
    plain = check(small_problem(), small_timetable()).objective
    problem = small_problem("trains", 0, published_stops=["A", "C"], stop_costs={"B": 1.5})
    verdict = check(problem.with_rules(weight_change=4), small_timetable())
    assert verdict.changes == 1
    assert verdict.objective == pytest.approx(plain + 4 + 1.5)
