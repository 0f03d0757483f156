"""Runs beside sessions that hold the file open."""

import duckdb
import pytest

from stopwise.warehouse import replaced
from stopwise.warehouse.engine import attach
from stopwise.warehouse.files import has_log, logs_of
from stopwise.warehouse.publish import notices, publish_pending
from support.runs import store_run
from support.sessions import Session

pytestmark = pytest.mark.slow
RUNS = "SELECT count(*) FROM results.runs"


def test_a_reader_blocks_no_run_and_keeps_its_view(workspace, client):
    with Session(workspace.database, read_only=True, client=client) as analyst:
        assert store_run(workspace) == 2
        assert analyst.sql("SELECT count(*) FROM results.timetable") == [[19]]
    with Session(workspace.database, read_only=True, client=client) as analyst:
        assert analyst.sql("SELECT count(*) FROM results.timetable") == [[38]]
    assert notices(workspace) == []
    assert not replaced.folder(workspace.database).exists()


@pytest.mark.parametrize("in_log", [True, False])
def test_a_writers_tables_are_carried_over(workspace, rows, client, in_log):
    with Session(workspace.database, client=client) as analyst:
        analyst.sql("CREATE TABLE mine AS SELECT 7 AS n; CREATE VIEW results.seen AS FROM mine")
        if not in_log:
            analyst.sql("CHECKPOINT")
        assert has_log(workspace.database) == in_log
        assert rows(workspace, "FROM mine") == [(7,)]
        assert [store_run(workspace), store_run(workspace)] == [2, 3]
        assert "read-write" in notices(workspace)[0]
        assert analyst.sql(RUNS) == [[1]]
        analyst.sql("CHECKPOINT")
    with Session(workspace.database, client=client) as analyst:
        assert analyst.sql(f"SELECT n, ({RUNS}) FROM results.seen") == [[7, 3]]
    publish_pending(workspace)
    assert notices(workspace) == []
    assert not replaced.folder(workspace.database).exists()


@pytest.mark.parametrize("ending", ["closes", "crashes", "crashes after a second run"])
def test_what_a_writer_makes_later_is_kept_and_named(workspace, rows, client, ending):
    with Session(workspace.database, client=client) as analyst:
        analyst.sql("CREATE TABLE early AS SELECT 1 AS n")
        store_run(workspace)
        analyst.sql("CHECKPOINT")
        # So many rows go straight into the old file, and the log only points at them.
        analyst.sql("CREATE TABLE late AS SELECT hash(range) AS n FROM range(250000)")
        analyst.sql("INSERT INTO early VALUES (2)")
        total = analyst.sql("SELECT sum(n) FROM late")[0][0]
        assert rows(workspace, f"SELECT n, ({RUNS}) FROM early") == [(1, 2)]
        if ending == "crashes after a second run":
            store_run(workspace)
        if ending != "closes":
            analyst.crash()
    last = store_run(workspace)

    [(old, names)] = replaced.kept(workspace.database).items()
    assert names == "main.early, main.late"
    assert [str(old) in notice and names in notice for notice in notices(workspace)] == [True]
    with attach(old, read_only=True) as con:
        kept = con.execute("SELECT sum(n), (SELECT count(*) FROM early) FROM late").fetchall()
    assert kept == [(total, 2)]
    assert rows(workspace, f"SELECT n, ({RUNS}) FROM early") == [(1, last)]
    old.unlink()
    assert notices(workspace) == []


def test_the_log_of_a_crashed_session_is_carried_over(workspace, rows):
    with Session(workspace.database) as analyst:
        analyst.sql("CREATE TABLE mine AS SELECT 7 AS n")
        analyst.crash()
    assert store_run(workspace) == 2
    assert rows(workspace, "FROM mine") == [(7,)]
    assert notices(workspace) == []


@pytest.mark.parametrize("replaced_first", [False, True])
def test_commits_made_during_a_checkpoint_that_crashed_are_kept(workspace, rows, replaced_first):
    with Session(workspace.database) as analyst:
        if replaced_first:
            store_run(workspace)
            analyst.sql("CREATE TABLE first AS SELECT 1; CHECKPOINT")
        committed = analyst.crash_in_a_checkpoint()
    assert set(logs_of(workspace.database)) == {"", ".checkpoint"}

    store_run(workspace)

    assert logs_of(workspace.database) == {}
    [holder] = replaced.kept(workspace.database) if replaced_first else [workspace.database]
    with attach(holder, read_only=True) as con:
        assert con.execute("SELECT count(*) FROM during").fetchall() == [(committed,)]
    assert rows(workspace, RUNS) == [(2 + replaced_first,)]


def test_a_writer_that_reconnects_keeps_its_new_tables(workspace, rows):
    with Session(workspace.database):
        store_run(workspace)
    with Session(workspace.database) as analyst:
        analyst.sql("CREATE TABLE mine AS SELECT 7 AS n")
        store_run(workspace)
    assert rows(workspace, f"SELECT n, ({RUNS}) FROM mine") == [(7, 3)]


def test_an_open_transaction_is_not_carried_over_but_is_kept_once_committed(workspace, rows):
    with Session(workspace.database) as analyst:
        analyst.sql("BEGIN; CREATE TABLE mine AS SELECT 7 AS n")
        store_run(workspace)
        analyst.sql("COMMIT")
    publish_pending(workspace)
    assert list(replaced.kept(workspace.database).values()) == ["main.mine"]


def test_a_log_that_cannot_be_replayed_blocks_nothing_and_is_kept(workspace, rows):
    log = workspace.database.with_suffix(".duckdb.wal")
    with Session(workspace.database) as analyst:
        analyst.sql("CREATE TABLE mine AS SELECT 7 AS n")
        stale = log.read_bytes()
    log.write_bytes(stale)
    assert rows(workspace, RUNS) == [(1,)]
    assert store_run(workspace) == 2
    assert "could not be compared" in notices(workspace)[0]
    assert rows(workspace, "FROM mine") == [(7,)]


def test_commands_read_while_a_writer_holds_the_file(workspace, command):
    with Session(workspace.database):
        assert command(workspace, "sql", RUNS, "--format", "csv")[:2] == (0, "count_star()\n1\n")
        assert command(workspace, "runs")[0] == command(workspace, "diff", "1", "1")[0] == 0
        store_run(workspace)
        assert "set_aside" in command(workspace, "runs")[2]


def test_reading_keeps_the_lock_of_a_session_in_the_same_process(workspace, rows):
    with duckdb.connect(workspace.database):
        assert rows(workspace, RUNS) == [(1,)]
        with pytest.raises((ValueError, BrokenPipeError)):
            Session(workspace.database)


def test_a_file_that_an_analyst_made_first_is_adopted(empty, rows):
    empty.curated.mkdir()
    with Session(empty.database) as analyst:
        analyst.sql("CREATE TABLE mine AS SELECT 7 AS n")
    assert store_run(empty) == 1
    assert rows(empty, "FROM mine") == [(7,)]
    storage = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE path IS NOT NULL"
    assert rows(empty, storage) == [("v1.0.0+",)]


def test_the_files_permissions_outlast_a_run(workspace):
    workspace.database.chmod(0o640)
    store_run(workspace)
    assert workspace.database.stat().st_mode & 0o777 == 0o640
