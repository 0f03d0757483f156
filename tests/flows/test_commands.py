"""`init`, `run` and `sweep`, as a user meets them."""

import contextlib
import json
import os
import pty
import signal
import socket
import threading

import pytest

from stopwise.cli.main import main
from stopwise.runtime.environment import team_server
from support.flows import OWN_SERVER, QUICK_FLAGS, STUDY, left_running, rows, start, wait_until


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


def test_a_team_server_that_is_down_is_named(home, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        env = {"PREFECT_API_URL": f"http://{address}/api", "PREFECT_HOME": str(tmp_path)}
        process = start(home, "run", "toy", env=env)
        _, err = process.communicate()
    assert process.returncode == 1
    assert f"No Prefect server answers at {address}" in err
    assert "Traceback" not in err


def test_a_profile_names_the_team_server_unless_the_environment_does(tmp_path, monkeypatch):
    profile = 'active = "team"\n[profiles.team]\nPREFECT_API_URL = "http://127.0.0.1:1/api"'
    (tmp_path / "profiles.toml").write_text(profile)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    assert team_server() == "http://127.0.0.1:1/api"
    monkeypatch.setenv("PREFECT_API_URL", "")
    assert team_server() is None


def test_two_commands_at_once_both_land_with_servers_of_their_own(home):
    both = [
        start(home, "run", "toy", *QUICK_FLAGS, "--seed", seed, env=OWN_SERVER) for seed in "12"
    ]

    for process in both:
        out, err = process.communicate()
        assert process.returncode == 0, err
        assert all(word in out for word in ("published", "optimised", "bound", "gap", "duckdb"))
        assert "Traceback" not in err
        assert "Task run" not in err
    assert rows(home, "SELECT seed FROM results.runs ORDER BY 1") == [(1,), (2,)]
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
