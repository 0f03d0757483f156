"""Storing networks, obstacles and change lists. The runs are those of support/changed_runs.py."""

from dataclasses import replace

import polars as pl
import pytest

from stopwise.verifier.check import check
from stopwise.warehouse.diff import diff_runs
from stopwise.warehouse.read import connect, load_run
from stopwise.warehouse.views import scripts
from support.changed_runs import LINE, NETWORK, changed_record, store_changed
from support.runs import new_workspace
from support.sessions import Session

RUNS = {1: (NETWORK, "", 3), 2: (LINE, "", 3), 3: (NETWORK, "", 0)}
CASES = {
    "SELECT run_id, trains, is_network, change_count, changed_trains, demand FROM runs": [
        (1, 9, True, 3, 4, "assumed demand"),
        (2, 3, False, 2, 3, "assumed demand"),
        (3, 9, True, 0, 0, "assumed demand"),
    ],
    "SELECT timetable, travel_min, stops, dwell_min FROM totals WHERE run_id = 2": [
        ("published", 234, 13, 14),
        ("optimised", 234, 13, 14),
    ],
    "SELECT DISTINCT train_id FROM both_timetables WHERE run_id = 2": [("D1",), ("D2",), ("D3",)],
    "SELECT published_trains, max_service FROM station_service "
    "WHERE run_id = 2 AND station_name = 'E'": [(3, 3)],
    "SELECT string_agg(station_name, '' ORDER BY route_order) FROM timetable "
    "WHERE run_id = 1 AND train_id = 'B2'": [("QPCBA",)],
    "SELECT destination, journey_min FROM journeys "
    "WHERE run_id = 1 AND timetable = 'optimised' AND origin = 'Q'": [
        ("P", 19),
        ("C", 35),
        ("A", 71),
    ],
    "SELECT origin, destination, published_trains, optimised_trains FROM pair_service "
    "WHERE run_id = 1 AND 'B' IN (origin, destination) AND 'D' IN (origin, destination)": [
        ("B", "D", 3, 2),
        ("D", "B", 2, 2),
    ],
    "SELECT run_id, count(*) FROM pair_service WHERE run_id < 3 GROUP BY run_id": [
        (1, 30),
        (2, 10),
    ],
    # U1 and U3 leave D towards C 330 min apart, though other trains call in between.
    "SELECT published_longest_wait_min FROM station_service "
    "WHERE run_id = 1 AND station_name = 'D'": [(330,)],
    "SELECT rank, trains, travel_gain_min, changed_trains FROM change_list WHERE run_id = 1": [
        (1, ["D2", "D3"], 0, 2),
        (2, ["D1"], 0, 3),
        (3, ["B2"], 0, 4),
    ],
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    workspace = new_workspace(tmp_path_factory.mktemp("routes"))
    assert [store_changed(workspace, *run) for run in RUNS.values()] == list(RUNS)
    return workspace


@pytest.mark.parametrize("run_id", RUNS)
def test_a_run_comes_back_with_its_changes_obstacles_and_conflicts(stored, run_id):
    record = changed_record(*RUNS[run_id])
    with connect(stored) as con:
        loaded = load_run(con, run_id)
    for part in (
        "problem",
        "published",
        "timetable",
        "change_list",
        "optimiser",
        "before",
        "after",
        "obstacles",
    ):
        assert getattr(loaded, part) == getattr(record, part)
    assert all(frame.equals(record.analysis[name]) for name, frame in loaded.analysis.items())
    assert bool(loaded.obstacles) == (run_id == 2) and loaded.after.inherited


@pytest.mark.parametrize("sql", CASES, ids=lambda sql: sql.split("FROM ")[1].split()[0])
def test_a_view_gives_the_worked_figures(stored, rows, sql):
    found = rows(stored, sql.replace("FROM ", "FROM results."))
    assert sorted(found, key=str) == sorted(CASES[sql], key=str)


def test_the_change_list_ends_on_the_runs_own_figures(stored, rows):
    figures = "objective, travel_min, passenger_min, knock_on_min, mean_lateness_min"
    (last,) = rows(
        stored, f"SELECT {figures} FROM results.change_list WHERE run_id = 1 AND rank = 3"
    )
    whole = f"SELECT {figures} FROM results.totals WHERE run_id = 1 AND timetable = 'optimised'"
    assert last == pytest.approx(rows(stored, whole)[0], abs=1e-3)


def test_the_losers_are_those_that_the_verifier_counts(stored, rows):
    record = changed_record(*RUNS[1])
    names, expected = [station.name for station in record.problem.stations], {}
    for pair in {row[:2] for row in record.problem.demand}:
        demand = tuple(row for row in record.problem.demand if row[:2] == pair)
        alone = replace(record.problem, demand=demand)
        before, after = (check(alone, t) for t in (record.published, record.timetable))
        if (loss := after.passenger_min - before.passenger_min) > 0.001:
            expected[names[pair[0]], names[pair[1]]] = loss
    sql = "SELECT origin, destination, loss_min FROM results.who_loses WHERE run_id = 1 AND kind ="
    found = {row[:2]: row[2] for row in rows(stored, f"{sql} 'pair'")}
    assert ("B", "D") in found and found == pytest.approx(expected, abs=0.01)
    by_hour = rows(stored, f"{sql} 'pair and hour' AND origin = 'B' AND destination = 'D'")
    assert sum(row[2] for row in by_hour) >= found["B", "D"] - 0.01


def test_passenger_minutes_never_stand_without_the_kind_of_demand(stored, rows):
    tables = rows(
        stored,
        "SELECT table_name, bool_or(column_name = 'demand') FROM duckdb_columns() "
        "WHERE schema_name = 'results' GROUP BY ALL "
        "HAVING bool_or(column_name SIMILAR TO '.*passenger.*_min|loss_min')",
    )
    assert len(tables) > 10 and all(labelled for _, labelled in tables)


def test_a_diff_leaves_out_the_obstacles(stored):
    with connect(stored) as con:
        diff = diff_runs(con, 2, 1)
    assert diff["trains_dropped"] == [] and "X1" in diff["trains_added"]


def test_the_examples_on_changes_answer_their_questions(empty, client):
    record = changed_record()
    changes = record.analysis["results.run_changes"].with_columns(
        objective_gain=pl.Series([2.0, 3.0, 5.0]), worse_on=pl.Series([None, "travel", None])
    )
    published = check(record.problem, record.published).objective
    after = replace(record.after, objective=published - 10)
    store_changed(empty, after=after, analysis=record.analysis | {"results.run_changes": changes})
    examples = scripts("examples")
    with Session(empty.database, read_only=True, client=client) as analyst:
        assert [row[-2] for row in analyst.sql(examples["first_changes.sql"])] == [20, 50, 100]
        assert analyst.sql(examples["shortest_safe_list.sql"]) == [["branches", None, 3, 3, 4]]
        worst = analyst.sql(examples["passengers_who_lose.sql"])[0]
    assert "B" in worst[2:4] and worst[-1] == "assumed demand"
