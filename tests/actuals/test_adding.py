import json
import os
import shutil
from pathlib import Path

import polars as pl
import pytest

from stopwise.actuals import loading, recorded
from stopwise.actuals.filing import add_actuals
from stopwise.cli.main import main
from stopwise.jobs.due import jobs_of
from stopwise.jobs.job import RunOptions
from stopwise.model.clock import to_minutes
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.actuals import ActualsSettings
from stopwise.settings.load import load_settings
from stopwise.validation import stopping, warnings_of
from stopwise.validation.actuals import validate_records
from stopwise.warehouse.files import stamp
from stopwise.warehouse.publish import prune, store_snapshot
from support.flows import rows
from support.records import MONDAY, TIMETABLE, days, make_line, records
from support.sources import write_files


def late(day, train, station):
    """S1 leaves a minute early, loses 7 min before Cedar, and wins 2 back. Weekends are worse."""
    usual = {"Alder": -1, "Birch": -1, "Cedar": 6, "Damson": 4}[station] if train == "S1" else 0
    return usual + 10 * (day.weekday() > 4)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A workspace with two weeks of records, and their account. Tests must not change it."""
    home = tmp_path_factory.mktemp("stored")
    make_line(home)
    write_files(home, {"march.csv": records(days(14), late)})
    return home, add_actuals(Workspace(home), "valley", [home / "march.csv"], {}, {}).records


@pytest.fixture
def home(stored, tmp_path):
    return shutil.copytree(stored[0], tmp_path / "home")


def add(home, capsys, *words, line="valley"):
    assert main(["add-actuals", line, *map(str, words), "--home", str(home), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_figures_are_of_weekdays_with_an_early_arrival_as_zero(stored):
    figures = stored[1].figures()
    keys = "days", "trains", "arrivals", "unmatched_rows", "mean_lateness_min", "other_day_rows"
    assert [figures[key] for key in keys] == [10, 3, 80, 0, 1.25, 44]


def test_the_delays_to_plan_on_are_those_of_the_latest_days(stored, monkeypatch):
    workspace, account = Workspace(stored[0]), stored[1]
    frame, note = recorded.recorded_delays(workspace, account, ActualsSettings())
    assert (frame.height, note) == (110, None)
    assert frame.dtypes == [pl.Date, pl.String, pl.String, pl.Float32, pl.Float32]
    assert frame.filter(train_id="S1").row(0) == (MONDAY, "S1", "Alder", None, -1)
    monkeypatch.setattr(recorded, "MOST_CALLS", 40)
    frame, note = recorded.recorded_delays(workspace, account, ActualsSettings())
    assert sorted(set(frame["date"])) == days(14)[9:12] and "latest 3 of the 10" in note
    assert recorded.recorded_delays(workspace, account, ActualsSettings(max_days=7))[0].height == 77


def test_analysts_see_the_punctuality_and_the_tight_and_loose_legs(stored):
    def weekdays(columns, view, where="true"):
        sql = f"SELECT {columns} FROM results.{view} WHERE day_type = 'weekdays' AND {where}"
        return rows(stored[0], f"{sql} ORDER BY ALL")

    figures = "arrivals, mean_lateness_min, punctual_percent"
    assert weekdays(figures, "punctuality_by_train", "train_id = 'S1'") == [(30, 3.33, 66.7)]
    assert weekdays(figures, "punctuality_by_station", "station_id = 'Cedar'") == [(30, 2, 66.7)]
    assert weekdays("hour, arrivals", "punctuality_by_hour") == [
        (0, 20),
        (8, 30),
        (9, 20),
        (23, 10),
    ]
    assert weekdays("month, days", "punctuality_by_month") == [("2026-03", 10)]
    assert weekdays(
        "to_name, usual_overrun_min, verdict", "recorded_legs", "verdict <> 'fits'"
    ) == [
        ("Cedar", 7, "too tight"),
        ("Damson", -2, "too loose"),
    ]
    assert weekdays("train_id, station_id, verdict", "recorded_stops") == [("S1", "Cedar", "fits")]


def test_a_further_file_costs_only_its_own_days(home, capsys, monkeypatch):
    read, matched = [], []
    reader, matcher = loading.read_records, loading.match_rows
    monkeypatch.setattr(loading, "read_records", lambda n, *a: read.append(n) or reader(n, *a))
    monkeypatch.setattr(
        loading, "match_rows", lambda r, p: matched.extend(set(r["date"])) or matcher(r, p)
    )
    database = Workspace(home).database
    before = stamp(database)
    shutil.copy(home / "march.csv", home / "again.csv")
    assert add(home, capsys, home / "again.csv")["days"] == 10
    assert (read, matched, stamp(database)) == ([], [], before)

    # It has the first file's name, and corrects that file's last Friday.
    write_files(home, {"march.csv": records([days(14)[11], days(15)[14]])})
    found = add(home, capsys, home / "march.csv")
    assert (found["days"], found["left_out"]) == (11, {"repeated": 11})
    assert (read, sorted(matched)) == (["02/march.csv"], [days(14)[11], days(15)[14]])
    sql = "SELECT DISTINCT arrival_delay_s FROM curated.actual_calls WHERE date = '2026-03-13'"
    assert set(rows(home, sql)) == {(120,), (None,)}

    shutil.rmtree(home / "data_raw/valley/actuals/02")
    assert add(home, capsys)["mean_lateness_min"] == 1.25
    assert rows(home, "SELECT count(*) FROM raw.actual_rows") == [(154,)]


def test_each_snapshot_has_its_own_matches_of_the_same_raw_rows(home, capsys):
    later = TIMETABLE.replace("S1,Damson,08:34", "S1,Damson,08:35")
    write_files(home / "data_raw/valley", {"2026-04-01/timetable.csv": later})
    found = add(home, capsys)
    assert (found["trains"], found["unmatched_rows"]) == (2, 40)
    sql = "SELECT snapshot, count(*) FROM results.recorded_calls GROUP BY ALL ORDER BY ALL"
    assert rows(home, sql) == [("2026-03-01", 154), ("2026-04-01", 98)]
    assert rows(home, "SELECT count(*) FROM raw.actual_rows") == [(154,)]


def test_flags_are_kept_in_the_settings_and_a_bad_file_only_warns(home, capsys):
    odd = records(days(16)[14:]).replace("Birch", "BRCHJN").replace("actual_arrival", "Q1")
    write_files(home, {"odd.csv": odd, "data_raw/valley/actuals/broken.zip": b"PK\x03\x04..."})
    flags = ["--column", "actual_arrival=Q1", "--alias", "BRCHJN=Birch", "--from", "2026-03-13"]
    found = add(home, capsys, home / "odd.csv", *flags, "--until", "2026-03-16")
    assert (found["days"], found["arrivals"]) == (2, 16)
    assert "broken.zip is not used" in found["warnings"][0]
    assert str(load_settings(home / "data_raw/valley").actuals.until) == "2026-03-16"
    assert main(["add-actuals", "valley", "--days", "sundays", "--home", str(home)]) == 0
    assert "1 Sunday, 2026-03-15" in capsys.readouterr().out


def test_an_undated_timetable_is_of_the_days_whose_records_fit_it(home, capsys):
    text = "".join(
        line if n == 0 or "-03-07" in line else line.replace("08:34", "08:39")
        for n, line in enumerate(records(days(7)).splitlines(keepends=True))
    )
    write_files(home, {"data_raw/valley/actuals/march.csv": text})
    assert add(home, capsys)["day_type"] == "saturdays"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (TIMETABLE, [], "no column for actual_arrival"),
        ("", [], "empty"),
        (records([]), [], "no rows"),
        (records([MONDAY]), ["--column", "station=Halt"], "no file has that header"),
        (records([MONDAY]), ["--alias", "X=Brich"], "Birch"),
        (records([MONDAY]), ["--from", "2026-05-01", "--until", "2026-04-01"], "before `from`"),
    ],
)
def test_a_mistake_is_explained_and_nothing_is_written(tmp_path, capsys, text, flags, message):
    make_line(tmp_path)
    write_files(tmp_path, {"new.csv": text})
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    words = ["add-actuals", "valley", str(tmp_path / "new.csv"), "--home", str(tmp_path)]
    assert main([*words, *flags]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_the_folder_of_records_is_no_snapshot(stored):
    workspace = Workspace(stored[0])
    assert workspace.snapshots("valley") == ["2026-03-01"]
    with pytest.raises(InputError, match="rename it"):
        workspace.snapshot_folder("valley", "actuals")


def test_an_earlier_snapshot_called_actuals_is_not_passed_over_in_silence(home):
    folder, workspace = home / "data_raw/valley/actuals", Workspace(home)
    shutil.rmtree(folder)
    assert loading.forget_records(workspace, "valley")
    assert rows(home, "FROM raw.actual_rows") == rows(home, "FROM curated.actual_calls") == []
    write_files(folder, {"timetable.csv": TIMETABLE})
    store_snapshot(workspace, "valley", "actuals", read_snapshot(folder))
    with pytest.raises(InputError, match="was a snapshot"):
        add_actuals(workspace, "valley", [], {}, {})


def test_pruning_deletes_an_old_snapshots_matches_and_keeps_the_records(home):
    folder, workspace = home / "data_raw/valley", Workspace(home)
    write_files(folder, {"2026-04-01/timetable.csv": TIMETABLE.replace("08:34", "08:35")})
    for name in workspace.snapshots("valley"):
        store_snapshot(workspace, "valley", name, read_snapshot(folder / name))
    prune(workspace, 1)
    assert rows(home, "FROM curated.actual_calls") == []
    assert rows(home, "SELECT count(*) FROM raw.actual_rows") == [(154,)]


def test_only_new_content_changes_a_jobs_fingerprint_and_no_address_is_stored(home):
    def job():
        return jobs_of(Workspace(home), "valley", None, None, RunOptions())[0]

    folder, first = home / "data_raw/valley/actuals", job().fingerprint("")
    (folder / "march.csv").rename(folder / "renamed.csv")
    with (folder.parent / "line.toml").open("a") as file:
        file.write('[actuals.fetch]\nurl = "https://rail.example/?key=secret"\n')
    assert job().fingerprint("") == first and "secret" not in job().settings.as_json()
    (folder / "renamed.csv").write_text(records(days(14)))
    assert job().fingerprint("") != first


def test_bad_records_warn_and_only_a_fault_of_ours_stops_a_run(stored):
    settings = ActualsSettings()
    frame, _ = recorded.recorded_delays(Workspace(stored[0]), stored[1], settings)
    unused = pl.DataFrame({"reason": ["impossible time"], "rows": [50]})
    checks = validate_records(frame, unused, 160, 110, 0, settings)
    assert stopping(checks).is_empty()
    assert ["impossible_share" in warning for warning in warnings_of(checks)] == [True]
    checks = validate_records(pl.concat([frame, frame[0]]), unused, 161, 110, 0, settings)
    assert set(stopping(checks)["rule"]) == {"rows_accounted_for", "one_row_per_call"}


@pytest.mark.slow
def test_darwin_files_give_the_norwich_runs_that_were_matched_independently(tmp_path, capsys):
    if not (samples := os.environ.get("STOPWISE_SAMPLES")):
        pytest.skip("STOPWISE_SAMPLES does not name the folder of public samples")
    folder = Path(samples) / "norwich-2018"
    words = ["add-line", "norwich", str(folder / "timetable.csv"), "--network", "--json"]
    assert main([*words, "--home", str(tmp_path)]) == 0
    capsys.readouterr()
    found = add(tmp_path, capsys, folder / "darwin-2018.zip", line="norwich")
    assert (found["days"], found["trains"]) == (130, 70)
    sql = "SELECT date::TEXT, train_id, station_id, arrival_delay_min FROM results.recorded_calls"
    ours = {row[:3]: row[3] for row in rows(tmp_path, sql)}
    theirs = pl.read_csv(folder / "records.csv.gz", infer_schema=False).drop_nulls("actual_arrival")
    for day, train, station, scheduled, _, actual, _ in theirs.rows():
        assert ours[day, train, station] == to_minutes(actual) - to_minutes(scheduled)
    # The other table leaves out a partly cancelled run whole.
    assert theirs.height <= found["arrivals"] <= 1.02 * theirs.height
