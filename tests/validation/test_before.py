import json
import shutil
from dataclasses import replace

import polars as pl
import pytest

from stopwise.derive.trains.ledger import LeftOut
from stopwise.validation import ChecksFailed, raise_if_failed
from stopwise.validation.before import input_checks, validate_inputs
from stopwise.validation.engine import run_checks
from support.analysis import EXAMPLES, derive, with_cell

# The check, and the one cell that makes it fail. The first five calls are T1's, from 07:00.
DAMAGE = {
    ("calls", "times_run_forward"): ("calls", 1, "arrival_min", 419),
    ("calls", "leaves_after_arriving"): ("calls", 1, "departure_min", 434),
    ("calls", "calls_in_line_order"): ("calls", 2, "position", 2),
    ("calls", "known_station"): ("calls", 1, "station_id", "Nowhere"),
    ("calls", "known_train"): ("calls", 1, "train_id", "T0"),
    ("calls", "plausible_dwell"): ("calls", 1, "dwell_min", 121),
    ("calls", "plausible_running_time"): ("calls", 4, "arrival_min", 600),
    ("row_fates", "fates_add_up"): ("row_fates", 0, "fate", "lost"),
    ("row_fates", "used_rows_agree"): ("row_fates", 0, "fate", "off"),
    ("row_fates", "rejected_rows_agree"): ("row_fates", 0, "fate", "rejected"),
    ("trains", "problem_totals_agree"): ("trains", 0, "travel_min", 1),
}
TESTED_SINGLY = {"file_rows_agree", "rejected_share", "train_count_change"}


def damaged(curated, table, *cell):
    name = f"curated.{table}"
    return replace(curated, frames={**curated.frames, name: with_cell(curated.frames[name], *cell)})


def outcome(rule, raw, curated, settings, previous=None, table=None):
    checks = input_checks(raw, curated, settings, previous)
    chosen = [c for c in checks if c.rule == rule and table in (None, c.table)]
    (row,) = run_checks("before", chosen).to_dicts()
    return row


def test_a_sound_snapshot_passes_and_every_check_has_a_failing_test(toy, capfd):
    raw, settings, curated = toy
    checks = validate_inputs(raw, curated, settings, 6)
    raise_if_failed(checks)
    assert capfd.readouterr() == ("", "")
    assert not checks.select("table_name", "rule").is_duplicated().any()
    own = checks.filter(~pl.col("rule").str.contains("^unique_key$|_filled$|_in_range$"))
    assert own.height == len(DAMAGE) + len(TESTED_SINGLY)
    assert set(own["rule"]) == {rule for _, rule in DAMAGE} | TESTED_SINGLY


@pytest.mark.parametrize(("table", "rule"), DAMAGE)
def test_each_check_fails_on_its_damage(toy, table, rule):
    raw, settings, curated = toy
    broken = damaged(curated, *DAMAGE[table, rule])
    row = outcome(rule, raw, broken, settings, table=f"curated.{table}")
    assert not row["passed"]
    assert len(json.loads(row["offending_rows"])) == row["failed_rows"] == 1


def test_a_planned_running_time_far_above_the_published_one_is_implausible(toy):
    raw, settings, curated = toy
    broken = damaged(curated, "running_times", 0, "run_min", 120)
    assert not outcome("plausible_running_time", raw, broken, settings)["passed"]


def test_a_row_lost_between_the_files_and_the_raw_table(toy):
    raw, settings, curated = toy
    row = outcome("file_rows_agree", replace(raw, rows=raw.rows[1:]), curated, settings)
    assert json.loads(row["offending_rows"]) == [{"in_files": 24, "in_rows": 23}]


@pytest.mark.parametrize(("faulty", "parallel", "passed"), [(1, 9, True), (2, 0, False)])
def test_only_faulty_trains_count_as_rejected(toy, faulty, parallel, passed):
    raw, settings, curated = toy
    left_out = [LeftOut("X", "", "", True)] * faulty + [LeftOut("Y", "", "", False)] * parallel
    curated = replace(curated, left_out=tuple(left_out))
    assert outcome("rejected_share", raw, curated, settings)["passed"] is passed


@pytest.mark.parametrize(("before", "passed"), [(4, False), (5, True), (8, True), (9, False)])
def test_a_train_count_far_from_the_snapshot_before(toy, before, passed):
    raw, settings, curated = toy
    assert outcome("train_count_change", raw, curated, settings, before)["passed"] is passed


def failure_after_editing(folder, *edits):
    shutil.copytree(EXAMPLES / "toy", folder / "toy")
    file = folder / "toy" / "2026-01-01" / "timetable.csv"
    for old, new in edits:
        file.write_text(file.read_text().replace(old, new))
    raw, settings, curated = derive(folder / "toy", "2026-01-01")
    with pytest.raises(ChecksFailed) as failure:
        raise_if_failed(validate_inputs(raw, curated, settings, None))
    return str(failure.value)


def test_a_failure_names_the_rule_the_row_and_the_cure(tmp_path):
    message = failure_after_editing(tmp_path, ("09:22,09:24", "09:22,12:24"), ("09:37", "12:37"))
    assert "plausible_dwell (curated.calls)" in message
    assert "train_id=T11, station_id=DUN, dwell_min=182, source=timetable.csv, row 24" in message
    assert "checks.max_dwell" in message


def test_too_many_rejected_trains_stop_the_run_and_are_listed(tmp_path):
    message = failure_after_editing(tmp_path, ("07:44", "soon"), ("08:45", "later"))
    assert "33.3% are" in message
    assert "train_id=T3" in message
    assert "train_id=T9" in message
    assert "checks.max_rejected_share" in message
