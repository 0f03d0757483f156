"""Runs at the same time, killed runs, and disks that are full or locked."""

import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import duckdb
import pytest
from filelock import FileLock

from stopwise.model.errors import InputError
from stopwise.warehouse import pending, replaced, write
from stopwise.warehouse.publish import RunKept, notices, publish_pending, store_snapshot
from stopwise.warehouse.read import connect, load_run
from support.runs import make_raw, make_record, new_workspace, store_run
from support.sessions import Session, exit_code, start, store_and_die, store_on_a_full_disk

pytestmark = pytest.mark.slow
CALLS_PER_RUN = """
    SELECT line, count(train_id) FROM results.runs FULL JOIN results.run_calls USING (run_id)
    GROUP BY run_id, line ORDER BY run_id
"""


@pytest.fixture
def locked(workspace, monkeypatch):
    monkeypatch.setattr(write, "LOCK_SECONDS", 0.05)
    with FileLock(workspace.curated / ".stopwise.lock") as lock:
        yield lock


def test_runs_at_once_all_land(empty, rows):
    processes = [start(store_run, empty, line=f"process {n}") for n in range(3)]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda n: store_run(empty, line=f"thread {n}"), range(2)))
    assert [exit_code(process) for process in processes] == [0, 0, 0]
    lines = ["process 0", "process 1", "process 2", "thread 0", "thread 1"]
    assert sorted(rows(empty, CALLS_PER_RUN)) == [(line, 19) for line in lines]
    assert pending.waiting(empty) == []


def test_a_kill_before_any_change_to_a_file_loses_nothing(workspace, rows, tmp_path):
    with Session(workspace.database) as analyst:
        analyst.sql("CREATE TABLE mine AS SELECT 7 AS n")
        analyst.crash()
    landed = set()
    for step in count(1):
        copy = new_workspace(shutil.copytree(workspace.home, tmp_path / "copy"))
        status = exit_code(start(store_and_die, copy, step, line="killed"))
        if status == 0:
            break
        assert status == -signal.SIGKILL
        with duckdb.connect(copy.database, read_only=True) as con:
            found = con.execute(CALLS_PER_RUN).fetchall()
        assert found in ([("valley", 19)], [("valley", 19), ("killed", 19)])
        landed.add(len(found))

        store_run(copy, line="next")
        lines = ["valley", "killed", "next"] if step > 1 else ["valley", "next"]
        assert rows(copy, CALLS_PER_RUN) == [(line, 19) for line in lines]
        assert rows(copy, "FROM mine") == [(7,)]
        assert notices(copy) == [] and not replaced.folder(copy.database).exists()
        shutil.rmtree(copy.home)
    assert landed == {1, 2}


@pytest.mark.parametrize("room", [-100_000, 0], ids=["to copy", "to grow"])
def test_a_run_outlives_a_disk_with_no_room(workspace, rows, room):
    before = workspace.database.read_bytes()
    assert exit_code(start(store_on_a_full_disk, workspace, len(before) + room, line="kept")) == 3
    assert workspace.database.read_bytes() == before
    assert "A finished run of kept waits" in notices(workspace)[0]
    assert not (workspace.curated / ".stopwise.draft").exists()

    assert store_run(workspace, line="next") == 3
    assert rows(workspace, CALLS_PER_RUN) == [("valley", 19), ("kept", 19), ("next", 19)]
    assert notices(workspace) == []


def test_a_run_outlives_a_lock_and_is_stored_exactly_once(workspace, rows, locked):
    assert store_snapshot(workspace, "valley", "2026-02-01", make_raw()) is None
    with pytest.raises(RunKept, match="the next run will store it"):
        store_run(workspace, snapshot="2026-02-01", snapshot_hash="other files")
    assert publish_pending(workspace) == []
    [path] = pending.waiting(workspace)
    content = path.read_bytes()

    locked.release()
    assert publish_pending(workspace) == [2]
    path.write_bytes(content)  # as if that writer had died before deleting it
    publish_pending(workspace)
    assert rows(workspace, CALLS_PER_RUN) == [("valley", 19)] * 2
    assert rows(workspace, "SELECT count(*) FROM raw.rows") == [(32,)]
    with connect(workspace) as con:
        loaded, record = load_run(con, 2), make_record()
        assert (loaded.timetable, loaded.optimiser) == (record.timetable, record.optimiser)


def test_a_run_waits_on_another_disk_if_the_workspace_takes_no_file(empty, rows, tmp_path):
    empty.curated.write_text("in the way")
    with pytest.raises(RunKept, match=str(tmp_path / "state")):
        store_run(empty)
    empty.curated.unlink()
    assert publish_pending(empty) == [1]
    assert pending.waiting(empty) == []


def test_a_damaged_waiting_run_is_named_and_holds_up_no_other(workspace):
    damaged = workspace.curated / "pending" / "damaged.zip"
    damaged.write_bytes(b"PK")
    assert store_run(workspace) == 2
    assert notices(workspace)[0].startswith(f"The run in {damaged} cannot be stored")


@pytest.mark.parametrize("size", [0, 100, 20_000])
def test_a_damaged_database_is_named_and_left_alone(workspace, rows, size):
    content = workspace.database.read_bytes()[:size]
    workspace.database.write_bytes(content)
    with pytest.raises(InputError, match="Restore it from a backup"):
        rows(workspace, "SELECT 1")
    with pytest.raises(RunKept, match="Restore it from a backup"):
        store_run(workspace)
    assert workspace.database.read_bytes() == content


def test_damage_inside_the_file_gets_a_message(workspace, command):
    with connect(workspace) as con:
        blocks = "SELECT max(block_id) FROM pragma_storage_info('results.runs')"
        [(block,)] = con.execute(blocks).fetchall()
    with workspace.database.open("rb+") as file:
        file.seek(3 * 4096 + block * 256 * 1024 + 8)
        file.write(b"damage")
    status, _, error = command(workspace, "runs")
    assert status == 1 and "Restore it from a backup" in error


def test_a_half_written_run_is_cleared_away_once_nobody_can_be_writing_it(workspace):
    old, new = (workspace.curated / "pending" / name for name in ("old.part", "new.part"))
    old.touch()
    os.utime(old, (0, 0))
    new.touch()
    store_run(workspace)
    assert list(new.parent.iterdir()) == [new]
