"""Calls that only set down or only pick up make no direct train the other way, in any table."""

import openpyxl
import pytest

from stopwise.derive.pipeline import derive_line
from stopwise.exports.workbook import grid_workbook
from stopwise.model.run_record import RunRecord
from stopwise.passengers.table import read_demand
from stopwise.readers.snapshot import read_snapshot
from stopwise.report.figures.service import stop_plan
from stopwise.settings.load import parse_settings
from stopwise.warehouse.insert import preview
from stopwise.warehouse.publish import publish
from stopwise.warehouse.read import connect
from support.formats import build_format
from support.runs import make_checks, new_workspace, run_fields, solution_of
from support.sources import calls_of, write_files
from support.updating import DAY, feed

A, B, C, D = range(4)
LOCAL = "A1 06:00:00, B1 06:10:00-06:11:00, C1 06:21:00-06:22:00, D1 06:32:00"
TRIPS = {"early": LOCAL, "late": LOCAL.replace("06:", "08:")}
SETS_DOWN, PICKS_UP = "1,0", "0,1"
# By arrival time. Only the late train sets down at B, and neither picks up at C.
ONE_WAY = {"06:10": PICKS_UP, "06:21": SETS_DOWN, "08:21": SETS_DOWN, "06:32": SETS_DOWN}
DIRECT = {(A, B): 1, (A, C): 2, (A, D): 2, (B, C): 2, (B, D): 2}
PERIODS = "origin,destination,from,to,trips\nA,B,05:00,09:00,400\nC,D,05:00,09:00,70\n"


def derived(folder, settings="format = 3", demand=None, flags=ONE_WAY):
    files = feed(TRIPS)
    header, *lines = files["stop_times.txt"].splitlines()
    lines = [f"{line},{flags.get(line.split(',')[1][:5], '0,0')}" for line in lines]
    files["stop_times.txt"] = "\n".join([f"{header},pickup_type,drop_off_type", *lines, ""])
    raw = read_snapshot(write_files(folder / "feed", files))
    text = f"{settings}\nstations = ['A', 'B', 'C', 'D']\nservice_day = '{DAY}'"
    parsed = parse_settings(text, "line.toml", "line")
    table = demand and read_demand(write_files(folder / "trips", {"demand.csv": demand}))
    return raw, parsed, derive_line(raw, parsed, DAY, table)


def unchanged_run(raw, settings, curated):
    problem, published = curated.problem, curated.published
    fields = run_fields(
        problem,
        published,
        solution_of(problem, published),
        days=20,
        obstacles=curated.obstacles,
        demand=curated.frames["curated.demand"],
    )
    return RunRecord(
        line="line",
        snapshot=DAY,
        snapshot_hash=raw.content_hash,
        fingerprint="inputs",
        settings_json=settings.as_json(),
        curated=curated.frames,
        checks=make_checks(),
        **fields,
    )


def minimums(problem):
    return {pair[:2]: pair.trains for pair in problem.od_minimum if not pair.period}


def test_the_indicators_count_the_stop_but_no_direct_train(tmp_path):
    curated = derived(tmp_path)[2]
    calls = curated.frames["curated.calls"]
    assert calls.filter("no_boarding")["station_id"].to_list() == ["C", "C"]
    assert calls.filter("no_alighting").select("train_id", "station_id").rows() == [("early", "B")]
    assert curated.frames["curated.stop_counts"]["stopping_trains"].to_list() == [2] * 4
    assert curated.frames["curated.accessibility"]["direct_trains"].to_list() == [1, 2, 2, 2, 2, 0]
    assert minimums(curated.problem) == DIRECT


def test_an_obstacle_adds_only_its_direct_trains_to_a_minimum(tmp_path):
    raw, settings, curated = derived(tmp_path, "format = 3\ntrains = ['late']")
    assert curated.obstacles == {"early"}
    assert minimums(curated.problem) == DIRECT
    name = "results.pair_service"
    pairs = preview(unchanged_run(raw, settings, curated), raw, [name])[name]
    assert pairs.sort("origin", "destination")["min_trains"].to_list() == [1, 1, 1, 1, 1, 0]


def test_assumed_trips_go_to_direct_trains_by_the_calls_that_they_can_use(tmp_path):
    demand = derived(tmp_path, "format = 3\ndemand.guess = 'flat'")[2].problem.demand
    assert {row[:2] for row in demand} == DIRECT.keys()
    assert sum(row.trips for row in demand) == pytest.approx(1200, abs=0.1)
    # The late train's pairs weigh 2 × 1 for A to B, and 2 × 2 for each of the other four.
    assert [row[2:] for row in demand if row[:2] == (A, B)] == [(420, 540, round(600 / 9, 2))]


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (PERIODS, "70 trips have no direct train"),
        ("origin,destination,trips\nA,B,400\nC,D,70\n", "70 trips have no direct train"),
        ("station,boardings,alightings\nA,400,0\nB,0,400\nC,70,0\nD,0,70\n", "70 boardings fit no"),
    ],
    ids=["periods", "totals", "counts"],
)
def test_no_form_of_demand_puts_trips_on_a_forbidden_pair(tmp_path, table, warning):
    curated = derived(tmp_path, demand=table)[2]
    assert (C, D) not in {row[:2] for row in curated.problem.demand}
    assert any(warning in each for each in curated.warnings)

    nobody_boards = dict.fromkeys(("06:00", "06:10", "06:21", "08:00", "08:10", "08:21"), SETS_DOWN)
    assert derived(tmp_path / "empty", demand=table, flags=nobody_boards)[2].problem.demand == ()


def test_the_rules_and_the_passengers_of_format_1_follow_them(tmp_path):
    raw, settings, curated = derived(tmp_path, "format = 1", PERIODS)
    assert [pair[:3] for pair in curated.problem.od_minimum if pair.period] == [(A, B, 1)]
    passengers = unchanged_run(raw, settings, curated).analysis["results.passengers"]
    figures = passengers.filter(timetable="published").select("direct_trains", "no_train_trips")
    assert figures.rows() == [(1, 100), (0, 70)]


def test_the_views_follow_them_and_an_older_run_has_none(tmp_path):
    raw, settings, curated = derived(tmp_path)
    workspace, older = new_workspace(tmp_path / "new"), new_workspace(tmp_path / "old")
    publish(workspace, unchanged_run(raw, settings, curated), raw)
    pair = "origin_position - 1, destination_position - 1"
    journeys = f"SELECT {pair}, count(*) FROM results.journeys WHERE timetable = ? GROUP BY ALL"
    marks = "SELECT count(*) FILTER (no_boarding), count(*) FILTER (NOT no_alighting) "
    marks += "FROM results.stop_plan"
    with connect(workspace) as con:
        for side in "published", "optimised":
            stored = f"SELECT {pair}, {side}_trains AS n FROM results.run_pairs WHERE n > 0"
            for found in con.execute(journeys, [side]).fetchall(), con.execute(stored).fetchall():
                assert {(m, n): trains for m, n, trains in found} == DIRECT
        assert con.execute(marks).fetchall() == [(2, 7)]
    build_format(older.database, 3, rows_from=workspace.database)
    with connect(older) as con:
        assert [row[2] for row in con.execute(journeys, ["optimised"]).fetchall()] == [2] * 6
        assert con.execute(marks).fetchall() == [(0, 8)]


def test_the_stop_plan_and_the_grid_mark_them_and_the_grid_reads_back(tmp_path):
    record = unchanged_run(*derived(tmp_path))
    chart = str(stop_plan(record))
    assert "early at B, 06:11, pick up only" in chart and "late at C, 08:22, set down only" in chart
    (path := tmp_path / "grid.xlsx").write_bytes(grid_workbook(record))
    sheet = openpyxl.load_workbook(path)["Timetable"]
    marks = [sheet[cell].number_format.removeprefix("[hh]:mm") for cell in ("C8", "D8", "C9")]
    assert marks == ['"u"', "", '"s"'] and "s: sets down only" in sheet["A2"].value
    assert calls_of(read_snapshot(path)) == {
        train: [(call.station, call.arrival, call.departure) for call in calls]
        for train, calls in record.timetable.calls.items()
    }
