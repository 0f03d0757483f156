"""`stopwise serve` with its own server and worker. They start slowly, so this is one long story."""

import signal
import threading
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

from support.flows import (
    OWN_SERVER,
    QUICK,
    QUICK_FLAGS,
    add_settings,
    api,
    left_running,
    rows,
    start,
    started_in,
    wait_until,
)
from support.sites import Site

pytestmark = pytest.mark.slow
STORED = "SELECT snapshot, flow_run_id::VARCHAR FROM results.runs ORDER BY run_id"
ALERTS = {"filter": {"event": {"name": ["prefect.automation.triggered"]}}}
ENDS = ("COMPLETED", "FAILED", "CRASHED")


@contextmanager
def serving(home):
    with (home / "log").open("a") as log:
        env = OWN_SERVER | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
        process = start(home, "serve", "--port", "0", env=env, stderr=log)
    try:
        first = process.stdout.readline()
        assert first.startswith("Serving"), (home / "log").read_text()
        assert "monthly (0 10 1 * * UTC), manual (started by hand)" in process.stdout.readline()
        yield f"{first.split()[-1]}/api", process
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=120)


def trigger(url, name, **parameters):
    deployment = api(url, f"deployments/name/stopwise/{name}")["id"]
    body = {"parameters": {"lines": ["toy"], **QUICK, **parameters}}
    return api(url, f"deployments/{deployment}/create_flow_run", body)["id"]


def states_at_the_end(url, run):
    assert wait_until(lambda: api(url, f"flow_runs/{run}")["state_type"] in ENDS, 600, 0.5)
    states = sorted(api(url, f"flow_run_states/?flow_run_id={run}"), key=lambda s: s["timestamp"])
    return [state["name"] for state in states]


def test_a_deployed_run_outlives_an_outage_a_kill_and_a_second_run(used_home, tmp_path):
    home = used_home
    table = (home / "data_raw/toy/2026-01-01/timetable.csv").read_bytes()
    back, go_on = threading.Event(), threading.Event()
    with Site() as source:
        source.answer("<html>Maintenance</html>").answer(table)
        source.answer(table, waits=back).answer(table, waits=go_on)
        add_settings(home, f'[fetch]\nurl = "{source.url}/{{date}}"\nattempts = 1\ntimeout = 600')

        with serving(home) as (url, process):
            first = trigger(url, "monthly", snapshot="2026-02-01", retry_minutes=[0])
            it_keeps_to_itself(home, url, tmp_path)
            states = states_at_the_end(url, first)
            assert "AwaitingRetry" in states and states[-1] == "Completed", states
            assert "Failed" not in states
            assert rows(home, STORED) == [("2026-02-01", first)]

            alert_on_crashes(url)
            killed = trigger(url, "manual", snapshot="2026-03-01", force=True)
            assert wait_until(lambda: len(source.requests) == 3, 600)
            for each in started_in(home):  # as a power cut does
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            back.set()

        with serving(home) as (url, process):
            assert states_at_the_end(url, killed)[-2:] == ["Running", "Crashed"]
            assert wait_until(lambda: len(source.requests) == 4, 600)
            words = ("run", "toy", "--snapshot", "2026-03-01", *QUICK_FLAGS)
            by_hand = start(home, *words, env=OWN_SERVER)
            assert "Connecting to Prefect" in by_hand.stderr.readline()  # it starts no server
            assert "waiting for another run" in by_hand.stderr.readline()
            go_on.set()
            assert "skipped, unchanged since run 2" in by_hand.communicate()[1]

            [_, (snapshot, repeat)] = rows(home, STORED)
            assert (snapshot, states_at_the_end(url, repeat)[-1]) == ("2026-03-01", "Completed")
            assert api(url, f"flow_runs/{repeat}")["name"] == "toy 2026-03-01"
            assert wait_until(lambda: api(url, "events/filter", ALERTS)["total"], 120)
    assert (by_hand.returncode, process.returncode) == (0, 0)
    assert len(rows(home, STORED)) == 2
    assert left_running(home) == []


def alert_on_crashes(url):
    """The first alert of docs/operations.md."""
    trigger = {"type": "event", "posture": "Reactive", "expect": ["prefect.flow-run.Crashed"]}
    body = {"name": "alert", "trigger": trigger, "actions": [{"type": "do-nothing"}]}
    api(url, "automations/", body)


def it_keeps_to_itself(home, url, tmp_path):
    sockets = []
    for process in started_in(home):
        with suppress(psutil.NoSuchProcess):
            sockets += process.net_connections()
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert api(url, "admin/settings")["server"]["analytics_enabled"] is False

    twice = start(home, "serve", "--port", "0", env=OWN_SERVER)
    assert "already running" in twice.communicate()[1]
    elsewhere = OWN_SERVER | {"PREFECT_HOME": str(tmp_path / "elsewhere")}
    taken = start(home, "serve", "--port", str(httpx.URL(url).port), env=elsewhere)
    assert "Choose another port with --port" in taken.communicate()[1]
    assert (twice.returncode, taken.returncode) == (1, 1)
