import csv
import io
import json
from dataclasses import replace

import pytest

from stopwise.model.run_record import SweepMark
from stopwise.model.timetable import Timetable
from support.runs import HOSTILE_NAMES, RETIMED, make_record, store_run

NAMES = "SELECT station_name FROM results.run_stations WHERE run_id = 2 ORDER BY position"


def test_names_stay_text_in_every_format(workspace, command):
    store_run(workspace, names=HOSTILE_NAMES)
    table = command(workspace, "sql", NAMES)[1]
    assert [line.strip() for line in table.splitlines()[2:]] == list(HOSTILE_NAMES)
    found = json.loads(command(workspace, "sql", NAMES, "--format", "json")[1])
    assert found == [{"station_name": name} for name in HOSTILE_NAMES]
    cells = csv.reader(io.StringIO(command(workspace, "sql", NAMES, "--format", "csv")[1]))
    assert [cell for (cell,) in cells][1:] == ["<script>", "'=1+1", "a'; DROP", "[red]武汉"]


def test_values_keep_their_kind(one_run, command):
    sql = "SELECT -1 AS n, 1.5 AS n, 'nan'::DOUBLE AS x, DATE '2026-01-02' AS d, [true] AS l"
    assert json.loads(command(one_run, "sql", sql, "--json")[1]) == [
        {"n": -1, "n_1": 1.5, "x": None, "d": "2026-01-02", "l": [True]}
    ]
    sql = "SELECT -1 AS n, NULL AS x, true AS b, 'a' || chr(13) || 'b' AS t"
    assert command(one_run, "sql", sql, "--format", "csv")[1] == 'n,x,b,t\n-1,,true,"a\rb"\n'


@pytest.mark.parametrize(
    ("sql", "shown"),
    [
        ("FROM latest_runs", "valley"),
        ("DESCRIBE results.timetable", "published_arrival"),
        ("SHOW ALL TABLES", "row_fates"),
        ("PIVOT results.stop_plan ON station_name USING first(change) GROUP BY train_id", "added"),
        ("SELECT settings_json ->> '$.time_zone' FROM results.run_inputs", "Europe/London"),
    ],
)
def test_any_query_that_reads_is_answered(one_run, command, sql, shown):
    status, out, _ = command(one_run, "sql", sql)
    assert status == 0 and shown in out


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM results.runs",
        "SELECT 1; DROP TABLE results.runs",
        "CREATE TABLE mine AS SELECT 1",
        "COPY results.runs TO 'runs.csv'",
        "EXPLAIN ANALYZE COPY results.runs TO 'runs.csv'",
        "EXPLAIN ANALYZE DELETE FROM results.runs",
        "EXPORT DATABASE 'export'",
        "ATTACH 'other.duckdb'",
        "INSTALL './absent.duckdb_extension'",
        "SET enable_external_access = true",
        "FROM read_csv('mine.csv')",
    ],
)
def test_a_query_can_change_nothing(workspace, command, monkeypatch, sql):
    monkeypatch.chdir(workspace.home)
    (workspace.home / "mine.csv").write_text("a\n1\n")

    def files():
        return {path: path.stat().st_mtime_ns for path in workspace.home.rglob("*")}

    before = files()
    status, out, error = command(workspace, "sql", sql)
    assert (status, out) == (1, "") and "read" in error
    assert files() == before


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", "syntax error"),
        ("FROM results.run", "Did you mean"),
        ("", "one SQL statement"),
        ("SELECT 1; SELECT 2", "one SQL statement"),
        ("SELECT '\udcff'", "UTF-8"),
    ],
)
def test_a_slip_gets_a_message(one_run, command, sql, message):
    status, _, error = command(one_run, "sql", sql)
    assert status == 1 and message in error


def test_a_long_table_says_where_it_was_cut(one_run, command, monkeypatch):
    monkeypatch.setattr("stopwise.cli.queries.TABLE_ROWS", 5)
    _, out, error = command(one_run, "sql", "FROM range(8)")
    assert len(out.splitlines()) == 2 + 5 and "5 of 8 rows" in error


def test_before_any_run(empty, command):
    assert command(empty, "runs", "--json")[:2] == (0, "[]\n")
    for words in (("sql", "SELECT 1"), ("diff", "1", "2")):
        status, _, error = command(empty, *words)
        assert status == 1 and "`stopwise run` makes it" in error
    assert not empty.curated.exists()


def test_runs_are_listed_newest_first(workspace, command):
    store_run(workspace, line="coast", sweep=SweepMark("s", "max_shift", 5), note="Made up.")
    keys = ("run_id", "line", "objective", "published_objective", "bound")
    listed = json.loads(command(workspace, "runs", "--json")[1])
    assert [[run[key] for key in keys] for run in listed] == [
        [2, "coast", 150.0, 155.2, 148.0],
        [1, "valley", 150.0, 155.2, 148.0],
    ]
    _, out, error = command(workspace, "runs", "--limit", "1")
    assert "max_shift=5" in out and "valley" not in out and error == "coast: Made up.\n"
    assert "coast" not in command(workspace, "runs", "valley")[1]
    assert "Did you mean 'valley'" in command(workspace, "runs", "valey")[2]


def test_diff_names_stops_shifts_settings_and_inputs(workspace, command):
    demand = [(0, 1, 360, 480, 100)]
    store_run(workspace, plan=RETIMED, max_shift=5, snapshot_hash="other files", demand=demand)
    diff = json.loads(command(workspace, "diff", "1", "valley", "--json")[1])
    assert diff["stops_added"] == [{"train": "S3", "station": "Cedar"}]
    assert diff["stops_dropped"] == [{"train": "F4", "station": "Birch"}]
    assert [tuple(row.values()) for row in diff["trains_shifted"]] == [
        ("S3", "07:02", "07:00", -2, 1, -2),
        ("F4", "08:00", "08:00", 0, -3, -3),
    ]
    assert diff["settings"] == diff["rules"] == [{"key": "rules.max_shift", "a": 10, "b": 5}]
    assert [row["key"] for row in diff["inputs"]] == ["snapshot_hash", "file calls.csv"]
    text = command(workspace, "diff", "1", "2")[1]
    assert all(word in text for word in ("Cedar", "Birch", "rules.max_shift", "calls.csv", "07:02"))


def test_diff_names_trains_that_only_one_run_has(workspace, command):
    record = make_record()
    calls = {train: way for train, way in record.timetable.calls.items() if train != "S5"}
    store_run(
        workspace,
        problem=replace(record.problem, trains=record.problem.trains[:-1]),
        timetable=Timetable(calls),
    )
    diff = json.loads(command(workspace, "diff", "1", "2", "--json")[1])
    assert (diff["trains_added"], diff["trains_dropped"]) == ([], ["S5"])
    assert diff["stops_dropped"] == diff["trains_shifted"] == []


def test_a_run_does_not_differ_from_itself(one_run, command):
    assert "No inputs changed, no settings changed" in command(one_run, "diff", "1", "1")[1]
