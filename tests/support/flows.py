"""Workspaces, commands and Prefect's records, for the tests of the flows."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import httpx

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
sys.path.append(str(BENCHMARKS))  # the tests watch processes as the fault script does

from processes import OWN_SERVER, left_running, start, started_in, wait_until  # noqa: E402

__all__ = ["OWN_SERVER", "left_running", "start", "started_in", "wait_until"]

QUICK = {"moves": 20_000, "threads": 1, "solver": "none"}
QUICK_FLAGS = ("--moves", "20000", "--threads", "1", "--solver", "none")
STUDY = "wuhan-guangzhou"


def rows(home, sql):
    with duckdb.connect(home / "data_curated" / "stopwise.duckdb", read_only=True) as con:
        return con.sql(sql).fetchall()


def copy_line(home, name, of="toy"):
    return shutil.copytree(home / "data_raw" / of, home / "data_raw" / name)


def add_snapshot(home, name, line="toy"):
    folder = home / "data_raw" / line
    return shutil.copytree(folder / "2026-01-01", folder / name)


def add_settings(home, text, line="toy"):
    with (home / "data_raw" / line / "line.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{text}\n")


def api(server, path, body=None):
    """GET, or POST if there is a body. While its SQLite is locked, Prefect answers 503."""
    method = "GET" if body is None else "POST"
    for _ in range(60):
        reply = httpx.request(method, f"{server}/{path}", json=body, timeout=60, trust_env=False)
        if reply.status_code != httpx.codes.SERVICE_UNAVAILABLE:
            break
        time.sleep(0.5)
    return reply.raise_for_status().json()


def of_flow_run(server, kind, flow_run_id):
    return api(server, f"{kind}/filter", {"flow_runs": {"id": {"any_": [str(flow_run_id)]}}})


def run_script(name, *words):
    command = [sys.executable, BENCHMARKS / name, *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=1800)
