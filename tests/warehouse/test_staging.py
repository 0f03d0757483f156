"""The staging area, where a snapshot's rows land first."""

from dataclasses import fields, replace
from datetime import date

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from stopwise.model.scratch import remove_abandoned
from stopwise.model.workspace import Workspace
from stopwise.readers.snapshot import read_snapshot
from stopwise.warehouse import staging
from stopwise.warehouse.staging import stage, staging_folder
from support.analysis import EXAMPLES


@pytest.fixture
def snapshot():
    return read_snapshot(EXAMPLES / "toy/2026-01-01")


def assert_same(staged, snapshot):
    read = staged.read()
    for field in fields(snapshot):
        expected, found = getattr(snapshot, field.name), getattr(read, field.name)
        if isinstance(expected, pl.DataFrame):
            assert_frame_equal(found, expected, check_exact=True)
        else:
            assert found == expected


def test_a_snapshot_reads_back_with_the_same_rows_order_and_types(tmp_path, snapshot):
    many = pl.DataFrame({"order": range(300_000, 0, -1)}).with_columns(
        text=pl.lit("武汉\0'"),
        day=date(2026, 1, 1),
        kind=pl.lit("a", pl.Enum(["b", "a"])),
        nothing=pl.lit(None, pl.Int32),
    )
    snapshot = replace(snapshot, stations=many, other_rows=snapshot.other_rows.clear())
    with staging_folder(Workspace(tmp_path)) as folder:
        assert_same(stage(folder, snapshot), snapshot)
        assert [path.suffix for path in folder.iterdir()] == [".duckdb"]
    assert list(folder.parent.iterdir()) == []


def test_a_workspace_that_takes_no_folder_stages_in_memory(tmp_path, snapshot):
    (tmp_path / "data_curated").touch()
    with staging_folder(Workspace(tmp_path)) as folder:
        assert folder is None
        assert_same(stage(folder, snapshot), snapshot)


def test_a_full_disk_stages_in_memory(tmp_path, snapshot, monkeypatch):
    def full(path, read_only):
        path.write_text("half")
        raise duckdb.IOException("No space left on device")

    monkeypatch.setattr(staging, "attach", full)
    assert_same(stage(tmp_path, snapshot), snapshot)
    assert list(tmp_path.iterdir()) == []


def test_a_killed_runs_files_are_removed_and_a_live_runs_stay(tmp_path, snapshot):
    workspace = Workspace(tmp_path)
    with staging_folder(workspace) as live:
        staged = stage(live, snapshot)
        (killed := live.with_name("killed")).mkdir()
        stage(killed, snapshot)

        remove_abandoned(workspace)

        assert {path.stem for path in live.parent.iterdir()} == {live.name}
        assert_same(staged, snapshot)
