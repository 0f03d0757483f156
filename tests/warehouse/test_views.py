"""The figures are worked out from the timetables at the top of support/runs.py."""

import random
from dataclasses import replace

import pytest

from stopwise.model.run_record import SweepMark
from stopwise.verifier.check import check
from stopwise.warehouse.insert import insert_run, run_batch, snapshot_batch
from stopwise.warehouse.read import connect
from stopwise.warehouse.write import transaction, writers_lock
from support.runs import OPTIMISED, PUBLISHED, RETIMED, make_raw, make_record, store_run

A, B, C, D = "Alder", "Birch", "Cedar", "Dunlin"
CASES = {
    "SELECT published_travel_min, saved_min, averaging_min, retiming_min, changing_stops_min, "
    "gap_percent FROM run_summary": [(179, 7, 1, 6, 0, 1.333)],
    "SELECT station_name, stops, arrival, departure, departure_min, published_departure "
    "FROM timetable WHERE train_id = 'S3'": [
        (A, True, None, "07:02", 422, "07:00"),
        (B, True, "07:14", "07:15", 435, "07:14"),
        (C, False, "07:26", "07:26", 446, "07:28"),
        (D, True, "07:37", None, None, None),
    ],
    "SELECT train_id, station_name, change FROM stop_plan WHERE change <> 'kept'": [
        ("S3", C, "dropped"),
        ("F4", B, "added"),
    ],
    "SELECT timetable, station_name, overtaken_train_id, overtaking_train_id, dwell_min "
    "FROM overtakes": [("published", B, "S1", "F2", 9), ("optimised", B, "S1", "F2", 8)],
    "SELECT train_id, origin, expected_departure, departure, shift_min, saved_min "
    "FROM departures WHERE train_id IN ('S3', 'S5')": [
        ("S3", A, "07:00", "07:02", 2, 5),
        ("S5", B, "09:00", "09:00", 0, 1),
    ],
    "SELECT station_name, published_trains, optimised_trains, published_longest_wait_min, "
    "optimised_longest_wait_min FROM station_service": [
        (A, 4, 4, 60, 58),
        (B, 3, 4, 106, 58),
        (C, 3, 2, 106, 160),
        (D, 5, 5, 54, 58),
    ],
    "SELECT destination, published_trains, optimised_trains, min_trains, published_fastest_min, "
    "optimised_fastest_min, published_mean_min, optimised_mean_min "
    "FROM pair_service WHERE origin_position = 1": [
        (B, 2, 3, 2, 12, 12, 12, 12),
        (C, 2, 1, 0, 26, 32, 29.5, 32),
        (D, 4, 4, 0, 32, 32, 38.25, 36.75),
    ],
    "SELECT level_a, level_b, published_trains, optimised_trains FROM level_service": [
        (1, 1, 4, 4),
        (1, 2, 10, 10),
        (2, 2, 3, 2),
    ],
    "SELECT origin, destination, to_min, published_trains, optimised_trains FROM period_service": [
        (A, D, 422, 3, 2)
    ],
    "SELECT train_id, boundary, beyond, earliest_min, shift_min FROM boundary_times": [
        ("S5", "enters", "Elsewhere", 537, 0)
    ],
    "SELECT kind, train_id, origin, destination, loss FROM who_pays": [
        ("station trains", None, C, None, 1),
        ("station wait", None, C, None, 54),
        ("station wait", None, D, None, 4),
        ("pair trains", None, A, C, 1),
        ("pair trains", None, B, C, 1),
        ("pair trains", None, C, D, 1),
        ("fastest journey", None, A, C, 6),
        ("mean journey", None, A, C, 2.5),
        ("train journey", "F4", A, D, 3),
    ],
}
RECOUNT = """
    SELECT
        sum(arrival_min) - sum(departure_min) + sum(dwell_min), count(*) FILTER (stops),
        sum(dwell_min),
        (SELECT count(*) FROM results.overtakes
            WHERE run_id = calls.run_id AND timetable = calls.timetable)
    FROM results.both_timetables AS calls WHERE run_id > 1
    GROUP BY run_id, timetable ORDER BY run_id, timetable
"""
PAIRS = """
    SELECT run_id, origin, destination, optimised_trains, optimised_fastest_min
    FROM results.pair_service WHERE optimised_trains > 0 ORDER BY ALL
"""
PAIRS_RECOUNTED = """
    SELECT run_id, origin, destination, count(*), min(journey_min)
    FROM results.journeys WHERE timetable = 'optimised' GROUP BY ALL ORDER BY ALL
"""


@pytest.mark.parametrize("sql", CASES, ids=lambda sql: sql.split("FROM ")[1].split()[0])
def test_a_view_gives_the_worked_figures(one_run, rows, sql):
    found = rows(one_run, sql.replace("FROM ", "FROM results."))
    assert sorted(found, key=str) == sorted(CASES[sql], key=str)


def test_the_views_agree_with_the_verifier_on_random_timetables(workspace):
    """They need not keep the rules, which makes for many ties and overtakes."""
    rng, expected = random.Random(1), []
    with writers_lock(workspace.database), transaction(workspace.database) as con:
        for _ in range(12):
            plan = {
                train: (
                    origin,
                    1430 + rng.randrange(12),
                    {m: rng.randrange(12) for m in range(origin + 1, 3) if rng.random() < 0.6},
                )
                for train, (origin, _, _) in PUBLISHED.items()
            }
            record = make_record(plan=plan)
            timetable = replace(record.timetable, slots={"F2": 480, "F4": 365})
            record = replace(record, timetable=timetable)
            insert_run(con, snapshot_batch("valley", "2026-01-01", make_raw()) | run_batch(record))
            for each in (timetable, record.published):
                v = check(record.problem, each)
                expected.append((v.travel, v.stops, v.dwell, v.extra, v.deviation, v.overtakes))
    with connect(workspace) as con:
        found = con.execute(
            "SELECT travel_min, stops, dwell_min, extra_min, deviation_min, overtakes "
            "FROM results.totals WHERE run_id > 1 ORDER BY run_id, timetable"
        ).fetchall()
        recounted = con.execute(RECOUNT).fetchall()
        assert con.execute(PAIRS_RECOUNTED).fetchall() == con.execute(PAIRS).fetchall()
        shifts = con.execute(
            "SELECT sum(abs(shift_min)) FROM results.departures WHERE run_id > 1 "
            "GROUP BY run_id ORDER BY run_id"
        ).fetchall()
        late = con.execute("SELECT max(arrival) FROM results.timetable").fetchall()[0][0]
    assert found == expected
    assert recounted == [(*row[:3], row[-1]) for row in expected]
    assert shifts == [(row[4],) for row in expected[::2]]
    assert max(row[-1] for row in found) > 1 and late > "24:00"


def test_the_summary_says_when_the_split_is_estimated(workspace, rows):
    store_run(workspace, retimed=None)
    found = rows(workspace, "SELECT split_estimated FROM results.run_summary ORDER BY run_id")
    assert found == [(False,), (True,)]


def test_latest_runs_sweeps_and_months(workspace, rows):
    store_run(workspace, snapshot="2026-02-01")
    store_run(workspace, snapshot="2026-02-01", plan=RETIMED | {"F4": OPTIMISED["F4"]})
    store_run(workspace, snapshot="2026-02-01", sweep=SweepMark("s", "max_shift", 5))
    store_run(workspace, scenario="even")
    store_run(workspace, snapshot="2025-12-01")
    latest = "SELECT scenario, run_id FROM results.latest_runs ORDER BY run_id"
    assert rows(workspace, latest) == [(None, 3), ("even", 5)]
    swept = "SELECT setting, value, run_id, dwell_min, deviation_min FROM results.sweeps"
    assert rows(workspace, swept) == [("max_shift", 5, 4, 12, 2)]
    assert rows(
        workspace,
        "SELECT month, run_id, saved_min, saved_change_min FROM results.monthly_trend "
        "WHERE scenario IS NULL ORDER BY month",
    ) == [("2025-12", 6, 7, None), ("2026-01", 1, 7, 0), ("2026-02", 3, 4, -3)]
    compared = rows(workspace, "FROM results.compare_runs(1, 3)")
    assert {("travel_min", 172, 175, 3), ("stops", 15, 16, 1)} < set(compared)
