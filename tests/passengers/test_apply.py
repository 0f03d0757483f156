"""What the demand does to a problem, on lines and networks."""

from dataclasses import replace

import pytest

from stopwise.derive.rules.demand import with_demand
from stopwise.model.problem_file import problem_from_json, problem_to_json
from stopwise.passengers.table import read_demand
from stopwise.verifier.check import check
from support.analysis import hours_of, problem_of, timetable

BOTH_WAYS = timetable(
    Down="A 00:30, B 00:50-00:52, C 01:12",
    Fast="A 08:00, B |08:20, C 08:40",
    Up="C 09:00, B |09:20, A 09:40",
)


def network(*fixed):
    problem = problem_of(BOTH_WAYS)
    trains = tuple(
        replace(
            train,
            route=tuple("ABC".index(call.station) for call in BOTH_WAYS.calls[train.id]),
            run=(20, 20),
            published_stops=tuple(sorted(train.published_stops)),
            published_times=tuple(call[2:] for call in BOTH_WAYS.calls[train.id]),
            fixed=train.id in fixed,
        )
        for train in problem.trains
    )
    return replace(problem, trains=trains)


def table_of(folder, *rows):
    (folder / "demand.csv").write_text("\n".join(["origin,destination,from,to,trips", *rows]))
    return read_demand(folder)


def test_assumed_demand_follows_the_stations_calls_and_the_departures():
    problem, rows, warnings = with_demand(network("Fast"), BOTH_WAYS, None)
    # A and C have three calls and B has one, so the pairs of Down weigh 3, 9 and 3.
    assert problem.demand == (
        (0, 1, 0, 90, 120),
        (0, 2, 0, 90, 360),
        (1, 2, 0, 112, 120),
        (0, 2, 420, 540, 600),
        (2, 0, 480, 600, 600),
    )
    assert (problem.demand_assumed, rows.height, warnings) == (True, 0, ())
    assert problem_from_json(problem_to_json(problem)) == problem


def test_a_line_s_opposite_trains_carry_nobody():
    problem = with_demand(network("Up"), BOTH_WAYS, None, assumed_trips=80).problem
    assert [trips.trips for trips in problem.demand] == [20, 40, 20, 80]


def test_trips_with_no_direct_train_are_reported_and_leave_the_published_timetable_valid(tmp_path):
    table = table_of(tmp_path, "C,A,8:00,9:00,60", "C,B,8:00,9:00,7", "A,B,0:00,1:00,5")
    problem, rows, (warning,) = with_demand(network(), BOTH_WAYS, table)
    assert problem.demand == ((2, 0, 480, 540, 60), (0, 1, 0, 60, 5))
    assert "7 trips have no direct train" in warning
    assert "C to B, with 7 (row 3)" in warning
    assert check(problem, BOTH_WAYS).valid

    hours = hours_of(problem, BOTH_WAYS, BOTH_WAYS, rows).filter(timetable="published")
    # Fast leaves A in the first row's period, but runs the other way.
    assert hours["direct_trains"].to_list() == [0, 0, 1]
    assert hours["no_train_trips"].to_list() == [0, 7, 2.5]
    assert hours.select("waiting_hours", "riding_hours").row(0) == pytest.approx((30, 40))


def test_the_trains_goal_leaves_the_objective_without_passengers(tmp_path):
    table = table_of(tmp_path, "A,C,7:00,9:00,100")
    assert with_demand(network(), BOTH_WAYS, table, use="report").problem == network()
    assert with_demand(network(), BOTH_WAYS, None, use="rules").problem == network()
    ruled = with_demand(network(), BOTH_WAYS, table, use="rules").problem
    assert (ruled.demand, ruled.od_minimum) == ((), ((0, 2, 1, (420, 540)),))
