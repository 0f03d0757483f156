"""The deployments of prefect.yaml, on the real server and worker of `stopwise serve`."""

import json

import httpx
import psutil
import pytest

from support.flows import (
    OWN_SERVER,
    QUICK,
    QUICK_FLAGS,
    add_snapshot,
    api,
    rows,
    start,
    started_in,
    wait_until,
)


def trigger(served, name):
    deployment = api(served.url, f"deployments/name/stopwise/{name}")["id"]
    body = {"parameters": {"lines": ["toy"], **QUICK}}
    flow_run = api(served.url, f"deployments/{deployment}/create_flow_run", body)["id"]
    ends = ("COMPLETED", "FAILED", "CRASHED")
    wait_until(lambda: api(served.url, f"flow_runs/{flow_run}")["state_type"] in ends, 600, 0.5)
    ended = api(served.url, f"flow_runs/{flow_run}")
    assert ended["state_type"] == "COMPLETED", (served.home / "log").read_text()
    return ended


def test_a_trigger_stores_a_run_a_new_snapshot_a_second_and_then_it_skips(served):
    stored = "SELECT snapshot, flow_run_id::VARCHAR FROM results.runs ORDER BY run_id"
    first = trigger(served, "monthly")
    assert rows(served.home, stored) == [("2026-01-01", first["id"])]

    add_snapshot(served.home, "2026-02-01")
    second = trigger(served, "monthly")
    both = [("2026-01-01", first["id"]), ("2026-02-01", second["id"])]
    assert rows(served.home, stored) == both
    assert second["name"] == "toy 2026-02-01"

    trigger(served, "manual")
    assert rows(served.home, stored) == both
    assert "skipped, unchanged since run 2" in (served.home / "log").read_text()

    # A command in the same workspace uses that server, and starts none.
    out, err = start(
        served.home, "run", "toy", *QUICK_FLAGS, "--json", env=OWN_SERVER
    ).communicate()
    assert [(entry["status"], entry["run_id"]) for entry in json.loads(out)] == [("skipped", 2)]
    assert "Connecting to Prefect" in err


def test_the_schedule_is_monthly_with_a_time_zone(served):
    (entry,) = api(served.url, "deployments/name/stopwise/monthly")["schedules"]
    assert entry["active"]
    assert entry["schedule"]["cron"].split()[2:] == ["1", "*", "*"]
    assert entry["schedule"]["timezone"]
    assert api(served.url, "deployments/name/stopwise/manual")["schedules"] == []


@pytest.mark.parametrize("parameters", [{"seconds": -1}, {"solver": "cplex"}, {"lines": 3}])
def test_parameters_are_typed(served, parameters):
    deployment = api(served.url, "deployments/name/stopwise/manual")["id"]
    with pytest.raises(httpx.HTTPStatusError, match=r"409|422"):
        api(served.url, f"deployments/{deployment}/create_flow_run", {"parameters": parameters})


def test_it_listens_on_this_machine_only_and_sends_no_telemetry(served):
    sockets = [each for process in started_in(served.home) for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert api(served.url, "admin/settings")["server"]["analytics_enabled"] is False


def test_a_second_serve_and_a_taken_port_are_refused(served, home):
    twice = start(served.home, "serve", "--port", "0", env=OWN_SERVER)
    assert "already running" in twice.communicate()[1]
    taken = start(home, "serve", "--port", str(httpx.URL(served.url).port), env=OWN_SERVER)
    assert "Choose another port with --port" in taken.communicate()[1]
    assert (twice.returncode, taken.returncode) == (1, 1)
