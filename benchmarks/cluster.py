"""Runs many lines on a Dask scheduler with two worker processes, and kills one mid-solve.

python benchmarks/cluster.py [--lines 20] [--seconds 3]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import duckdb
from distributed import Client, LocalCluster
from processes import STOPWISE, start, wait_until

EXAMPLE = "wuhan-guangzhou"  # too hard to be proven optimal, so every search takes its full time


def start_worker(address: str, name: str, folder: Path) -> "subprocess.Popen[bytes]":
    """In a folder of its own, and with no nanny to bring it back."""
    (folder / name).mkdir()
    words = ["worker", address, "--name", name, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    words += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    env = {**os.environ, "DO_NOT_TRACK": "1", "PREFECT_HOME": str(folder / name)}
    with (folder / name / "log").open("w") as log:
        command = [sys.executable, "-m", "dask", *words]
        return subprocess.Popen(command, cwd=folder / name, env=env, stdout=log, stderr=log)


def searching() -> bool:
    """Run on a worker."""
    for frame in sys._current_frames().values():
        inner = frame
        while inner:
            if inner.f_globals.get("__name__") == "stopwise.optimiser.solve":
                return inner.f_code.co_name == "solve"
            inner = inner.f_back  # type: ignore[assignment]
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=20)
    parser.add_argument("--seconds", default="3")
    args = parser.parse_args()
    names = [f"line-{number:02}" for number in range(1, args.lines + 1)]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stopwise-cluster-")))
        home = folder / "workspace"
        subprocess.run([*STOPWISE, "init", home], check=True, stdout=subprocess.DEVNULL)
        for name in names:
            shutil.copytree(home / "data_raw" / EXAMPLE, home / "data_raw" / name)
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
        scheduler = stack.enter_context(LocalCluster(n_workers=0, **local))
        client, address = stack.enter_context(Client(scheduler)), scheduler.scheduler_address
        workers = {name: start_worker(address, name, folder) for name in ("one", "two")}
        for worker in workers.values():
            stack.enter_context(worker)
            stack.callback(worker.kill)
        client.wait_for_workers(2, timeout=120)
        known = client.scheduler_info()["workers"]

        began = time.monotonic()
        flags = ("--cluster", address, "--seconds", args.seconds, "--solver", "none", "--json")
        run = stack.enter_context(start(home, "run", *names, *flags, stderr=None))
        stack.callback(run.kill)

        busy: list[str] = []

        def is_searching() -> bool:
            """Either will do: on a slow machine, one worker may be given every line."""
            busy.extend(where for where, found in client.run(searching).items() if found)
            return bool(busy)

        wait_until(lambda: run.poll() is not None or is_searching(), 900)
        if run.poll() is not None:
            sys.exit("FAILED: the run ended before a worker was seen solving.")
        workers[known[busy[0]]["name"]].kill()
        print("Killed one worker in the middle of a solve.", flush=True)
        out, _ = run.communicate()
        with duckdb.connect(home / "data_curated" / "stopwise.duckdb", read_only=True) as con:
            stored = [line for (line,) in con.sql("SELECT line FROM results.runs").fetchall()]
    if run.returncode or sorted(stored) != sorted(names):
        failures = [entry for entry in json.loads(out or "[]") if entry["error"]]
        sys.exit(f"FAILED: exit code {run.returncode}, stored {sorted(stored)}, {failures}")
    print(f"All {len(names)} lines stored once, in {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    main()
