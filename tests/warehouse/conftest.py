import os
import shutil

import pytest

from stopwise.cli.main import main
from stopwise.warehouse.read import connect
from support.runs import new_workspace, store_run


@pytest.fixture(autouse=True)
def state_home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def empty(tmp_path):
    return new_workspace(tmp_path / "it's a workspace")


@pytest.fixture(scope="session")
def one_run(tmp_path_factory):
    """Shared, so only for reading."""
    workspace = new_workspace(tmp_path_factory.mktemp("one_run"))
    store_run(workspace, demand=[(0, 1, 360, 480, 100)])
    return workspace


@pytest.fixture
def workspace(empty, one_run):
    """Holds run 1 of the line "valley"."""
    shutil.copytree(one_run.curated, empty.curated)
    return empty


@pytest.fixture(scope="session")
def rows():
    def fetch(workspace, sql):
        with connect(workspace) as con:
            return con.execute(sql).fetchall()

    return fetch


@pytest.fixture
def command(capsys):
    def run(workspace, *words):
        status = main([*words, "--home", str(workspace.home)])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def old_client():
    folder = os.environ.get("STOPWISE_OLD_DUCKDB")
    if not folder:
        pytest.skip("STOPWISE_OLD_DUCKDB does not name a folder with DuckDB 1.x installed in it")
    return folder


@pytest.fixture(params=["current", "old"])
def client(request):
    return request.getfixturevalue("old_client") if request.param == "old" else None
