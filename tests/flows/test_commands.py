"""`init`, `run` and `sweep`, as a user meets them."""

import contextlib
import json
import os
import pty
import signal
import socket
import threading
from pathlib import Path
from unittest.mock import patch

import pytest

from stopwise.cli.main import main
from stopwise.model.workspace import Workspace
from stopwise.runtime.environment import prepare_environment, team_server
from support.flows import OWN_SERVER, QUICK_FLAGS, STUDY, left_running, rows, start, wait_until
from support.sites import Site

pytestmark = pytest.mark.slow


def test_init_overwrites_nothing(home, capsys):
    settings = home / "data_raw/toy/line.toml"
    settings.write_text("# mine")
    (home / "prefect.yaml").unlink()

    assert main(["init", str(home), "--json"]) == 0

    assert json.loads(capsys.readouterr().out)["lines"] == ["toy", STUDY]
    assert settings.read_text() == "# mine"
    assert "monthly" in (home / "prefect.yaml").read_text()


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("init prefect.yaml", 1, "is a file"),
        ("run toi", 1, "Did you mean 'toy'?"),
        ("run --home data_raw", 1, "not a workspace"),
        ("run --seconds 0", 2, "above 0"),
        ("run --exact --moves 5", 2, "no search"),
        ("run --max-changed-trains few", 2, "or `all`"),
        ("sweep toy --set max_changed_trains=1 --max-changed-trains 2", 2, "leave out"),
        ("sweep toy --set max_shfit=1,2", 1, "Did you mean 'max_shift'"),
        ("sweep toy --set max_shift=1,2.5", 1, "whole number"),
        ("sweep toy --set max_shift=1,nan", 2, "a setting and numbers"),
        ("sweep toy --set max_shift=1 --set buffer=1", 2, "one setting"),
    ],
)
def test_a_slip_is_explained_before_prefect_starts(home, words, status, said):
    process = start(home, *words.split())
    out, err = process.communicate()
    assert (process.returncode, out) == (status, "")
    assert said in err
    assert "Traceback" not in err
    assert "Prefect" not in err


@pytest.mark.parametrize("text", ["deployments: [", "name: nothing", "deployments: [3]"])
def test_serve_explains_a_broken_schedule(home, text, capsys):
    (home / "prefect.yaml").write_text(text)
    assert main(["serve", "--home", str(home)]) == 1
    assert "prefect.yaml" in capsys.readouterr().err


def test_a_team_server_that_is_down_is_named(home, tmp_path, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        (home / "prefect.toml").write_text(f'api.url = "http://{address}/api"')
        monkeypatch.delenv("PREFECT_API_URL", raising=False)
        process = start(home, "run", "toy", env={"PREFECT_HOME": str(tmp_path)})
        _, err = process.communicate()
    assert process.returncode == 1
    assert f"No Prefect server answers at {address}" in err
    assert "Traceback" not in err


TEAM = "http://127.0.0.1:1/api"
NAMING_THE_SERVER = {
    "prefect.toml": f'[api]\nurl = "{TEAM}"\nkey = "k"',
    "pyproject.toml": f'[tool.prefect.api]\nurl = "{TEAM}"\nkey = "k"',
    ".env": f"PREFECT_API_URL={TEAM}\nPREFECT_API_KEY=k",
    ".prefect/profiles.toml": "active = 'team'\n[profiles.team]\n"
    f'PREFECT_API_URL = "{TEAM}"\nPREFECT_API_KEY = "k"',
}


@pytest.mark.parametrize("working_there", [True, False])
@pytest.mark.parametrize("file", NAMING_THE_SERVER)
def test_a_team_server_is_found_wherever_prefect_finds_it(home, monkeypatch, file, working_there):
    from prefect import context

    monkeypatch.setattr(context, "GLOBAL_SETTINGS_CONTEXT", context.GLOBAL_SETTINGS_CONTEXT)
    monkeypatch.chdir(home if working_there else home.parent)
    workspace = Workspace(home)
    with patch.dict(os.environ, PREFECT_HOME=str(home / ".prefect")):
        os.environ.pop("PREFECT_API_URL", None)
        assert team_server(workspace) is None
        (home / ".prefect").mkdir(exist_ok=True)
        (home / file).write_text(NAMING_THE_SERVER[file])
        assert team_server(workspace) == TEAM
        assert (os.environ["PREFECT_API_URL"], os.environ["PREFECT_API_KEY"]) == (TEAM, "k")
        os.environ["PREFECT_API_URL"] = ""
        assert team_server(workspace) is None


def test_the_workspaces_custom_headers_reach_the_team_server_from_another_folder(home, monkeypatch):
    from prefect import context, get_client

    monkeypatch.setattr(context, "GLOBAL_SETTINGS_CONTEXT", context.GLOBAL_SETTINGS_CONTEXT)
    monkeypatch.chdir(home.parent)
    with Site().answer("true") as site, patch.dict(os.environ, no_proxy="127.0.0.1"):
        os.environ.pop("PREFECT_API_URL", None)
        (home / "prefect.toml").write_text(
            f'api.url = "{site.url}/api"\n[client]\nserver_version_check_enabled = false\n'
            'custom_headers = { X-Gateway = "pass" }'
        )
        team_server(Workspace(home))
        with get_client(sync_client=True) as client:
            client.api_healthcheck()
    assert {sent["X-Gateway"] for _, sent in site.requests} == {"pass"}


def test_a_user_whom_the_system_does_not_know_gets_a_home_in_the_workspace(home, monkeypatch):
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    with patch.dict(os.environ, clear=True):
        prepare_environment(Workspace(home))
        assert Path.home() == Path(os.environ["PREFECT_HOME"]) == home / ".prefect"


def test_two_forced_runs_at_once_both_land_with_servers_of_their_own(home):
    """In a new workspace, so that both also want to make Prefect's database."""
    # A proxy in the environment must not come between a command and its own server.
    env = OWN_SERVER | {"ALL_PROXY": "socks5://127.0.0.1:1", "HOME": "/dev/null/none"}
    both = [start(home, "run", "toy", *QUICK_FLAGS, "--force", env=env) for _ in range(2)]

    for process in both:
        out, err = process.communicate()
        assert process.returncode == 0, err
        assert all(word in out for word in ("published", "optimised", "bound", "gap", "duckdb"))
        assert "Traceback" not in err
        assert "Task run" not in err
    assert rows(home, "SELECT run_id FROM results.runs ORDER BY 1") == [(1,), (2,)]
    assert left_running(home) == []


def test_ctrl_c_during_the_search_stores_the_best_so_far(home, server):
    flags = ("--seconds", "3000", "--threads", "1", "--solver", "none", "--json")
    screen, terminal = pty.openpty()
    options = {"stderr": terminal, "start_new_session": True, "env": {"TERM": "xterm"}}
    process = start(home, "run", STUDY, *flags, **options)
    os.close(terminal)
    shown = bytearray()

    def watch():
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown.extend(more)

    threading.Thread(target=watch, daemon=True).start()
    try:
        wait_until(lambda: b"best 9," in shown or process.poll() is not None, 600)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        out, _ = process.communicate(timeout=300)
    finally:
        process.kill()

    assert process.returncode == 0, shown.decode()
    assert [(entry["status"], entry["interrupted"]) for entry in json.loads(out)] == [
        ("stored", True)
    ]
    assert b"Traceback" not in shown
    assert b"UserWarning" not in shown
    assert rows(home, "SELECT interrupted FROM results.runs") == [(True,)]
    assert left_running(home) == []
