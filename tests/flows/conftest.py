"""One real Prefect server for the whole session: it takes long to start."""

import contextlib
import gc
import io
import shutil
import sqlite3
from types import SimpleNamespace

import pytest

from stopwise.cli.main import main
from stopwise.runtime.server import server_process

gc.set_threshold(500_000)  # fewer garbage collections halve the time of a flow in this process


@pytest.fixture
def home(tmp_path):
    folder = tmp_path / "our workspace"
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["init", str(folder)]) == 0
    return folder.resolve()


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    home = tmp_path_factory.mktemp("prefect")
    with server_process(home, port=0, temporary=False) as started:
        started.wait()
        blank = tmp_path_factory.mktemp("blank")
        shutil.copy(home / "prefect.db.version", blank)
        with (
            contextlib.closing(sqlite3.connect(home / "prefect.db")) as source,
            contextlib.closing(sqlite3.connect(blank / "prefect.db")) as copy,
        ):
            source.backup(copy)
        yield SimpleNamespace(home=home, url=started.url, blank=blank)


@pytest.fixture
def used_home(home, shared_server):
    """A workspace whose own server need not make its database first, which is half of a start."""
    shutil.copytree(shared_server.blank, home / ".prefect")
    return home


@pytest.fixture
def server(shared_server, monkeypatch, tmp_path):
    """Its API as a team's own, for flows in this process and for commands."""
    monkeypatch.setenv("PREFECT_API_URL", shared_server.url)
    monkeypatch.setenv("PREFECT_HOME", str(shared_server.home))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: shared_server.url}):
        yield shared_server.url
        EventsWorker.drain_all()
        APILogWorker.drain_all()


@pytest.fixture
def client(server):
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        yield client


@pytest.fixture
def run(server, home):
    """Run the pipeline in this process, and return each line's outcome."""
    from stopwise.flows.pipeline import plan_lines
    from support.flows import QUICK

    def run(*lines, **parameters):
        return plan_lines(list(lines) or ["toy"], home=str(home), **QUICK | parameters)

    return run
