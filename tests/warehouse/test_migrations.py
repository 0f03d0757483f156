import json
from hashlib import sha256
from pathlib import Path

import pytest

from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse import views
from stopwise.warehouse.dictionary import dictionary
from stopwise.warehouse.engine import attach
from stopwise.warehouse.publish import RunKept, store_snapshot
from stopwise.warehouse.read import connect, load_run
from stopwise.warehouse.views import NewerDatabase
from support.formats import build_format
from support.runs import make_raw, make_record, store_run

pytestmark = pytest.mark.slow
LATEST = max(views.migrations())


@pytest.fixture
def next_release(monkeypatch):
    """Adds a migration to the ones that ship."""
    shipped = views.scripts

    def add(sql):
        added = {"migrations": {f"{LATEST + 1:04d}_next.sql": sql}}
        monkeypatch.setattr(views, "scripts", lambda f: shipped(f) | added.get(f, {}))

    return add


def test_the_migrations_make_exactly_the_declared_tables(one_run, rows):
    made = rows(
        one_run,
        "SELECT schema_name || '.' || table_name, column_name, data_type, is_nullable "
        "FROM duckdb_columns() WHERE table_oid IN (SELECT table_oid FROM duckdb_tables())",
    )
    as_views = ("raw.rows", "raw.other_rows")
    for name in as_views:
        assert [row[:2] for row in rows(one_run, f"DESCRIBE {name}")] == [
            (column.name, column.type) for column in STORED_TABLES[name].columns
        ]
    assert set(made) == {
        (name, column.name, column.type, column.nullable)
        for name, table in STORED_TABLES.items()
        for column in table.columns
        if name not in as_views
    }


def test_a_released_format_never_changes():
    """A database gets new views only with a migration, so changed views need one too."""
    released = json.loads(Path(__file__).with_name("released_formats.json").read_text())
    cure = "add a migration instead, even an empty one, and its hashes to released_formats.json"

    def digest(text):
        return sha256(text.encode()).hexdigest()

    assert {str(n): digest(sql) for n, sql in views.migrations().items()} == {
        number: hashes["migration"] for number, hashes in released.items()
    }, cure
    text = "".join(views.scripts("views").values())
    assert digest(text) == released[str(LATEST)]["views"], cure


def test_every_column_has_a_comment_in_the_database(one_run, rows):
    comments = rows(
        one_run, "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
    )
    assert (
        "run_calls",
        "arrival_min",
        "Arrival since midnight; NULL at the origin. [min]",
    ) in comments
    assert ("stop_plan", "change", "'kept', 'added' or 'dropped'.") in comments
    assert [row for row in comments if not row[2]] == []


def test_the_dictionary_is_current():
    page = Path(__file__).parents[2] / "docs" / "tables.md"
    cure = "run: python -m stopwise.warehouse.dictionary > docs/tables.md"
    assert page.read_text("utf-8") == dictionary(), cure


@pytest.mark.parametrize("number", range(1, LATEST + 1))
def test_each_released_format_takes_a_new_run_and_keeps_its_own(empty, one_run, rows, number):
    build_format(empty.database, number, rows_from=one_run.database)
    assert store_run(empty) == 2
    with connect(empty) as con:
        loaded, record = load_run(con, 1), make_record()
        assert (loaded.timetable, loaded.optimiser) == (record.timetable, record.optimiser)
    assert rows(empty, "SELECT count(*) FROM results.run_summary") == [(2,)]


def test_an_older_format_is_read_untouched_and_migrated_by_a_run(workspace, rows, next_release):
    next_release("ALTER TABLE results.run_messages ADD COLUMN later INTEGER DEFAULT 7")
    before = workspace.database.read_bytes()
    assert rows(workspace, "SELECT DISTINCT later FROM results.run_messages") == [(7,)]
    assert workspace.database.read_bytes() == before
    store_run(workspace)
    with attach(workspace.database, read_only=True) as con:
        assert views.stored_format(con, workspace.database) == LATEST + 1


def test_a_migration_that_fails_changes_nothing(workspace, next_release):
    next_release("CREATE TABLE results.half (n INTEGER); SELECT error('the second half')")
    before = workspace.database.read_bytes()
    with pytest.raises(RunKept, match="the second half"):
        store_run(workspace)
    assert workspace.database.read_bytes() == before


def test_a_newer_database_is_refused_untouched(workspace, command):
    with attach(workspace.database, read_only=False) as con:
        con.execute("INSERT INTO results.migrations VALUES (999, '9.0.0', '2030-01-01')")
    before = workspace.database.read_bytes()
    with pytest.raises(NewerDatabase, match=r"format 999, from Stopwise 9\.0\.0"):
        store_snapshot(workspace, "valley", "2026-02-01", make_raw())
    with pytest.raises(RunKept, match="Upgrade Stopwise"):
        store_run(workspace)
    status, _, error = command(workspace, "runs")
    assert status == 1 and "Upgrade Stopwise" in error
    assert workspace.database.read_bytes() == before


def test_a_run_restores_a_view_that_was_dropped(workspace, rows):
    with attach(workspace.database, read_only=False) as con:
        con.execute("DROP VIEW results.stop_plan")
    store_run(workspace)
    assert rows(workspace, "SELECT count(DISTINCT run_id) FROM results.stop_plan") == [(2,)]
