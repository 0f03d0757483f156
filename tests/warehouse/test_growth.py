"""What a new month costs, and pruning the old ones."""

import json
import random
from dataclasses import replace

import pytest

from stopwise.schema import raw
from stopwise.schema.columns import frame_of
from stopwise.warehouse import pending, write
from stopwise.warehouse.engine import attach
from stopwise.warehouse.publish import RunKept, keep_run, publish, store_runs, store_snapshot
from stopwise.warehouse.read import connect, load_run
from support.formats import build_format
from support.runs import make_raw, make_record, store_run

pytestmark = pytest.mark.slow
EVERY_TABLE = "SELECT schema_name || '.' || table_name FROM duckdb_tables() ORDER BY 1"


def feed(version, texts):
    """Every tenth text is no call."""
    places = [("calls.csv", None, n, version, text) for n, text in enumerate(texts, 1)]
    calls = [place for n, place in enumerate(places) if n % 10]
    return replace(
        make_raw(version),
        rows=frame_of(raw.ROWS, [(n, *place) for n, place in enumerate(calls, 1)]),
        other_rows=frame_of(raw.OTHER_ROWS, places[::10]),
    )


def months(count, size=200):
    """Each drops, changes, repeats and inserts a row, so that the others move."""
    chance = random.Random(1)
    texts = [f"{chance.getrandbits(256):x}" for _ in range(size)]
    for month in range(1, count + 1):
        yield f"2026-{month:02}-01", feed(f"month {month}", texts)
        del texts[chance.randrange(size)]
        texts[chance.randrange(size - 1)] = f"changed in {month}"
        texts.insert(chance.randrange(size - 1), f"new in {month}")
        texts.append(texts[0])


def assert_holds(workspace, rows, snapshot, source):
    for name in (raw.ROWS.name, raw.OTHER_ROWS.name):
        of_it = f"SELECT source_id FROM raw.snapshots WHERE snapshot = '{snapshot}'"
        sql = f"SELECT * EXCLUDE (source_id) FROM {name} WHERE source_id = ({of_it})"
        assert rows(workspace, f"{sql} ORDER BY position") == source.frames[name].rows()


def test_a_changed_feed_stores_only_its_new_texts_and_every_version_reads_whole(empty, rows):
    versions = dict(months(3))
    for snapshot, source in versions.items():
        store_snapshot(empty, "valley", snapshot, source)
        store_snapshot(empty, "coast", f"of {snapshot}", feed(snapshot, ["another", "feed"]))
    assert rows(empty, "SELECT count(*) FROM raw.row_texts") == [(200 + 2 * 2 + 2,)]
    for snapshot, source in versions.items():
        assert_holds(empty, rows, snapshot, source)


def test_the_first_formats_rows_come_through_the_migration_once_each(workspace, rows, tmp_path):
    versions = dict(months(2))
    for snapshot, source in versions.items():
        store_snapshot(workspace, "coast", f"of {snapshot}", source)
    today = workspace.database.rename(tmp_path / "today.duckdb")
    build_format(workspace.database, 1, rows_from=today)
    store_run(workspace)
    assert rows(workspace, "SELECT count(*) FROM raw.row_texts") == [(16 + 200 + 2,)]
    for snapshot, source in versions.items():
        assert_holds(workspace, rows, f"of {snapshot}", source)


def test_the_runs_of_a_month_share_one_copy_of_the_database(workspace, monkeypatch):
    copies, copy = [], write.copy_database
    monkeypatch.setattr(write, "copy_database", lambda *a, **k: copies.append(a) or copy(*a, **k))
    kept = [keep_run(workspace, make_record(line=line), make_raw()) for line in "abc"]
    assert store_runs(workspace, kept) == [2, 3, 4]
    assert len(copies) == 1
    assert pending.waiting(workspace) == []


def test_a_run_that_does_not_fit_holds_up_none_of_its_month(workspace):
    records = [make_record(line="a"), make_record(warnings=(None,)), make_record(line="c")]
    first, unfit, last = store_runs(
        workspace, [keep_run(workspace, r, make_raw()) for r in records]
    )
    assert (first, last) == (2, 3)
    assert isinstance(unfit, RunKept) and "NOT NULL" in str(unfit)


def test_a_kept_run_that_another_command_stored_is_found(workspace):
    kept = keep_run(workspace, make_record(line="slow"), make_raw())
    assert store_run(workspace, line="quick") == 3
    assert store_runs(workspace, [kept]) == [2]


def test_pruning_shrinks_the_file_and_keeps_all_else(empty, rows, command):
    versions = dict(months(2))
    versions["2025-12-01"] = next(months(1, size=40_000))[1]
    for snapshot, source in sorted(versions.items()):
        publish(empty, make_record(snapshot=snapshot), source)
    store_snapshot(empty, "coast", "of January", versions["2026-01-01"])
    with attach(empty.database, read_only=False) as con:
        con.execute("CREATE TABLE mine AS SELECT 7 AS n; CREATE VIEW seen AS FROM mine")
    names = [name for (name,) in rows(empty, EVERY_TABLE) if not name.startswith("raw.row_")]
    queries = [f"FROM {name}" for name in (*names, "seen", "results.compare_runs(1, 2)")]
    queries += ["SELECT table_name, column_name, comment FROM duckdb_columns() ORDER BY ALL"]

    def contents():
        with connect(empty) as con:
            found = [
                con.execute(f"{sql} ORDER BY ALL" if "ORDER" not in sql else sql).fetchall()
                for sql in queries
            ]
            return found, (record := load_run(con, 1)).timetable, record.optimiser

    before, file = contents(), empty.database.read_bytes()
    assert "Would delete 40,000 raw rows" in command(empty, "prune", "--keep=1", "--dry-run")[1]
    assert empty.database.read_bytes() == file

    status, out, err = command(empty, "prune", "--keep=1", "--json")

    done = json.loads(out)
    assert (status, done["snapshots"]) == (0, [{"line": "valley", "snapshot": "2025-12-01"}])
    assert "no longer has the files of valley 2025-12-01" in err
    assert empty.database.stat().st_size == done["bytes_after"] < len(file) - 1_000_000
    assert contents() == before
    for snapshot in ("2026-01-01", "2026-02-01"):  # January's is still the newest of "coast"
        assert_holds(empty, rows, snapshot, versions[snapshot])
    storage = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE path IS NOT NULL"
    assert rows(empty, storage) == [("v1.0.0+",)]
    assert "Nothing to prune" in command(empty, "prune", "--keep=1")[1]


def test_running_a_pruned_snapshot_again_brings_its_rows_back(workspace, rows, command):
    assert command(workspace, "prune", "--keep=0")[0] == 0
    assert rows(workspace, "FROM raw.rows") == rows(workspace, "FROM raw.row_texts") == []
    store_run(workspace)
    assert_holds(workspace, rows, "2026-01-01", make_raw())
