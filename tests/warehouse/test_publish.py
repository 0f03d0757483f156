from dataclasses import fields, replace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stopwise.model.errors import InputError, StopwiseError
from stopwise.model.run_record import SweepMark
from stopwise.warehouse.publish import publish, store_failed_checks, store_snapshot
from stopwise.warehouse.read import (
    connect,
    last_run,
    load_run,
    previous_train_count,
    resolve_run,
)
from support.runs import HOSTILE_NAMES, OPTIMISED, make_checks, make_raw, make_record, store_run


def test_a_run_comes_back_as_it_was_stored(empty):
    record = make_record(
        names=HOSTILE_NAMES,
        demand=[(0, 1, 360, 480, 100)],
        line="a'; DROP",
        scenario="even",
        sweep=SweepMark("s", "max_shift", 2.5),
        note="reconstructed",
        flow_run_id="f",
    )
    timetable = replace(record.timetable, slots={"F2": 365})
    record = replace(record, timetable=timetable)
    run_id = publish(empty, record, make_raw())
    with connect(empty) as con:
        loaded = load_run(con, run_id)
    assert loaded.run_id == run_id == 1
    for name in {field.name for field in fields(record)} - {"run_id"}:
        stored, given = getattr(loaded, name), getattr(record, name)
        if name in ("curated", "analysis"):
            assert stored.keys() == given.keys()
            for table in given:
                assert_frame_equal(stored[table], given[table])
        elif name == "checks":
            assert_frame_equal(stored, given)
        else:
            assert stored == given, name


def test_a_run_needs_no_bound_and_no_seed(empty, command, rows):
    run_id = store_run(empty, optimiser=None)
    with connect(empty) as con:
        loaded = load_run(con, run_id)
    assert loaded.optimiser is None and loaded.after == make_record().after
    assert rows(empty, "SELECT bound, seed, travel_min FROM results.runs") == [(None, None, 172)]
    for words in ("runs",), ("report", "1"), ("diff", "1", "1"), ("export", "1", "--format=xlsx"):
        assert command(empty, *words)[0] == 0


def test_loading_a_snapshot_again_changes_nothing(empty):
    assert store_snapshot(empty, "valley", "2026-01-01", make_raw()) == 1
    before = empty.database.read_bytes()
    assert store_snapshot(empty, "valley", "2026-01-01", make_raw()) == 1
    assert empty.database.read_bytes() == before


def test_changed_files_or_a_new_reading_make_a_new_version(workspace, rows):
    raw = make_raw()
    store_snapshot(workspace, "valley", "2026-01-01", make_raw("other files"))
    store_snapshot(workspace, "valley", "2026-01-01", replace(raw, rows=raw.rows.head(3)))
    assert rows(
        workspace,
        "SELECT snapshot_version, content_hash, count(*) "
        "FROM raw.snapshots JOIN raw.rows USING (source_id) GROUP BY ALL ORDER BY ALL",
    ) == [(1, "first files", 16), (2, "other files", 16), (3, "first files", 3)]


def test_runs_share_raw_rows_and_equal_curated_rows(workspace, rows):
    store_run(workspace)
    store_run(workspace, max_shift=5)
    links = "SELECT run_id, snapshot_id, derivation_id FROM results.runs ORDER BY 1"
    assert rows(workspace, links) == [(1, 1, 1), (2, 1, 2), (3, 1, 2)]
    assert rows(workspace, "SELECT count(*) FROM raw.rows") == [(16,)]
    assert rows(workspace, "SELECT count(*) FROM curated.calls") == [(2 * 15,)]


def test_lines_from_one_scrape_share_its_rows(workspace, rows):
    assert store_snapshot(workspace, "coast", "2026-01-01", make_raw()) == 2
    assert rows(workspace, "SELECT line, source_id FROM raw.snapshots") == [
        ("valley", 1),
        ("coast", 1),
    ]
    assert rows(workspace, "SELECT count(*) FROM raw.rows") == [(16,)]


def test_a_retry_stores_the_run_once(workspace, rows):
    record = make_record()
    assert [publish(workspace, record, make_raw()) for _ in range(2)] == [2, 2]
    assert rows(workspace, "SELECT count(*) FROM results.run_calls") == [(2 * 19,)]


def test_a_timetable_that_breaks_a_rule_is_refused(empty):
    with pytest.raises(StopwiseError, match="F4 leaves 30 min from 08:00"):
        store_run(empty, plan=OPTIMISED | {"F4": (0, 510, {1: 1})})
    assert not empty.curated.exists()


def test_an_error_at_the_last_table_leaves_no_trace_and_holds_up_no_later_run(workspace):
    before = workspace.database.read_bytes()
    with pytest.raises(StopwiseError, match="NOT NULL"):
        store_run(workspace, snapshot="2026-02-01", warnings=(None,))
    assert workspace.database.read_bytes() == before
    assert store_run(workspace) == 2


@pytest.mark.parametrize(("train_id", "calls"), [("S1", 15), (None, 0)])
def test_failed_checks_are_stored_without_a_timetable(empty, rows, train_id, calls):
    curated = dict(make_record().curated)
    curated["curated.calls"] = curated["curated.calls"].with_columns(
        train_id=pl.lit(train_id, pl.String)
    )
    store_failed_checks(
        empty,
        line="valley",
        snapshot="2026-01-01",
        scenario=None,
        raw=make_raw(),
        curated=curated,
        checks=make_checks(passed=False),
    )
    assert rows(
        empty,
        "SELECT line, run_id, rule, passed "
        "FROM results.checks JOIN results.failed_runs USING (failed_run_id)",
    ) == [("valley", None, "times_run_forward", False)]
    assert rows(empty, "SELECT count(*) FROM curated.calls") == [(calls,)]
    assert rows(empty, "FROM results.runs") == rows(empty, "FROM results.run_calls") == []


def test_the_last_run_is_that_of_the_same_snapshot_and_scenario(workspace):
    assert last_run(workspace, "valley", "2026-01-01", "even") is None
    store_run(workspace, snapshot="2026-02-01", fingerprint="february")
    store_run(workspace, sweep=SweepMark("s", "max_shift", 5), fingerprint="swept")
    assert last_run(workspace, "valley", "2026-01-01", None)[:2] == (1, "first inputs")
    log = replace(make_record().optimiser, interrupted=True)
    store_run(workspace, fingerprint="cut short", optimiser=log)
    last = last_run(workspace, "valley", "2026-01-01", None)
    assert (last.fingerprint, last.interrupted) == ("cut short", True)


def test_the_train_count_comes_from_an_earlier_snapshot(workspace):
    assert previous_train_count(workspace, "valley", "2026-02-01") == 5
    assert previous_train_count(workspace, "valley", "2026-01-01") is None
    assert previous_train_count(workspace, "coast", "2026-02-01") is None


def test_look_ups_need_no_database(empty):
    assert last_run(empty, "valley", "2026-01-01", None) is None
    assert previous_train_count(empty, "valley", "2026-01-01") is None


def test_a_lines_name_means_its_latest_base_run(workspace):
    store_run(workspace, snapshot="2025-12-01")
    store_run(workspace, scenario="even")
    store_run(workspace, line="coast", sweep=SweepMark("s", "max_shift", 5))
    with connect(workspace) as con:
        assert [resolve_run(con, text) for text in ("valley", "3", 2, None)] == [1, 3, 2, 4]
        for text, message in (("valey", "Did you mean 'valley'"), ("coast", "only runs of")):
            with pytest.raises(InputError, match=message):
                resolve_run(con, text)
        with pytest.raises(InputError, match="stopwise runs"):
            resolve_run(con, "9" * 50)
