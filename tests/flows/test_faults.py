"""Short forms of the fault and cluster scripts."""

import socket

import pytest

from stopwise.model.errors import StopwiseError
from support.flows import run_script

pytestmark = pytest.mark.slow


def test_sigkill_loses_nothing_and_leaves_no_server(server):
    done = run_script("faults.py", "--rounds", "2")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "2 kills" in done.stdout
    assert "killed during a write" in done.stdout


def test_killing_a_dask_worker_mid_solve_loses_no_line(server):
    done = run_script("cluster.py", "--lines", "3", "--seconds", "2")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "All 3 lines stored once" in done.stdout


def test_a_cluster_that_is_down_is_named(run, monkeypatch):
    monkeypatch.setattr("stopwise.runtime.cluster.CONNECT_S", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(StopwiseError, match=f"No Dask scheduler answers at {address}"):
            run(cluster=address)
