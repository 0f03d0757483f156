"""One real `stopwise serve` for the whole session: Prefect takes long to start."""

import contextlib
import io
import os
import signal
from types import SimpleNamespace

import pytest

from stopwise.cli.main import main
from stopwise.runtime.environment import NO_TELEMETRY
from support.flows import OWN_SERVER, QUICK, left_running, start

os.environ.update(NO_TELEMETRY)  # before any test module imports Prefect


def init(folder):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["init", str(folder)]) == 0
    return folder.resolve()


@pytest.fixture
def home(tmp_path):
    return init(tmp_path / "workspace")


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """Its end is a test too: Ctrl-C stops the server and the worker."""
    home = init(tmp_path_factory.mktemp("served") / "our workspace")
    own_server = OWN_SERVER | {"PREFECT_WORKER_QUERY_SECONDS": "2"}
    with (home / "log").open("w") as log:
        process = start(home, "serve", "--port", "0", env=own_server, stderr=log)
    try:
        first = process.stdout.readline()
        assert first.startswith("Serving"), (home / "log").read_text()
        yield SimpleNamespace(home=home, url=f"{first.split()[-1]}/api", pid=process.pid)
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=120)
    assert process.returncode == 0
    assert left_running(home) == []


@pytest.fixture
def server(served, monkeypatch, tmp_path):
    """The served API as a team's own, for flows in this process and for commands."""
    monkeypatch.setenv("PREFECT_API_URL", served.url)
    monkeypatch.setenv("PREFECT_HOME", str(served.home / ".prefect"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: served.url}):
        yield served.url
        EventsWorker.drain_all()
        APILogWorker.drain_all()


@pytest.fixture
def run(server, home):
    """Run the pipeline in this process, and return each line's outcome."""
    from stopwise.flows.pipeline import plan_lines

    def run(*lines, **parameters):
        return plan_lines(list(lines) or ["toy"], home=str(home), **QUICK | parameters)

    return run
