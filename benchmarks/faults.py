"""Kills `stopwise run` with SIGKILL at random moments, and checks that nothing is lost.

    python benchmarks/faults.py [--rounds 20] [--seed 0] [--line toy]

Four kills in five are aimed at a write: of the kept run, or of the database. A run that is killed
has a server of its own; the others use the one in PREFECT_API_URL, if that is set.
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import duckdb
from processes import OWN_SERVER, STOPWISE, left_running, start, wait_until

AIMS = ("run", "kept run", "any moment", "run", "run")
EFFORT = ("--moves", "20000", "--threads", "1", "--solver", "none", "--json")
Contents = dict[int, dict[str, tuple[int, int]]]  # by run, then table: its rows and their hash


class Trial:
    def __init__(self, home: Path, line: str, seed: int) -> None:
        self.home, self.line, self.chance = home, line, random.Random(seed)
        self.curated = home / "data_curated"
        self.draft = self.curated / ".stopwise.draft"
        self.run_seconds = self.write_seconds = 0.0
        self.reach = {"run": 0.9, "kept run": 0.0}  # in lengths of a write

    def whole_run(self) -> int:
        """Also measures how long a run and a write take, which is what the kills are aimed by."""
        began, process = time.monotonic(), self.start({}, "--force")
        while process.poll() is None:
            if self.writing():
                at = time.monotonic()
                wait_until(
                    lambda: not self.draft.exists() or process.poll() is not None, 600, 0.002
                )
                self.write_seconds = time.monotonic() - at
            time.sleep(0.002)
        self.run_seconds = time.monotonic() - began
        out, _ = process.communicate()
        require(process.returncode == 0, f"a run failed:\n{(self.home / 'log').read_text()}")
        return int(json.loads(out)[0]["run_id"])

    def killed_run(self, aim: str) -> tuple[bool, bool]:
        """Return whether the kill came during a write, and whether the run had been kept."""
        # An earlier kill may have left a half-written file, which is no sign of this run's write.
        stale = set(self.curated.glob("pending/*"))
        require(not self.draft.exists(), "a finished run has left its draft behind")

        def keeping() -> bool:
            return bool(set(self.curated.glob("pending/*")) - stale)

        process = self.start(OWN_SERVER)
        signs = {"kept run": keeping, "run": self.writing}
        if aim in signs:
            wait_until(lambda: signs[aim]() or process.poll() is not None, 600, 0.001)
            time.sleep(self.chance.uniform(0, self.reach[aim] * self.write_seconds))
        else:
            time.sleep(self.chance.uniform(0, self.run_seconds))
        process.send_signal(signal.SIGKILL)
        process.communicate()
        in_write = self.draft.exists() or keeping()
        if aim in signs and not in_write:
            self.reach[aim] *= 0.8
        return in_write, any(self.curated.glob("pending/*.zip"))

    def writing(self) -> bool:
        return self.draft.exists() and any(self.curated.glob("pending/*.zip"))

    def start(self, env: dict[str, str], *more: str) -> "subprocess.Popen[str]":
        with (self.home / "log").open("w") as log:
            return start(self.home, "run", self.line, *EFFORT, *more, env=env, stderr=log)

    def add_snapshot(self) -> None:
        newest = max(
            path for path in (self.home / "data_raw" / self.line).iterdir() if path.is_dir()
        )
        day = date.fromisoformat(newest.name) + timedelta(days=1)
        shutil.copytree(newest, newest.with_name(day.isoformat()))

    def contents(self) -> Contents:
        """Read with DuckDB alone, as an analyst would."""
        found: Contents = {}
        with duckdb.connect(self.curated / "stopwise.duckdb", read_only=True) as con:
            tables = con.sql(
                "SELECT schema_name || '.' || table_name FROM duckdb_tables() "
                "SEMI JOIN (FROM duckdb_columns() WHERE column_name = 'run_id') USING (table_oid)"
            ).fetchall()
            for (table,) in tables:
                sums = f"SELECT run_id, count(*), sum(hash(t)) FROM {table} t GROUP BY run_id"
                for run_id, rows, digest in con.sql(sums).fetchall():
                    found.setdefault(run_id, {})[table] = (rows, digest)
        return found


def one_round(trial: Trial, aim: str) -> bool:
    before = trial.contents()
    trial.add_snapshot()
    in_write, kept = trial.killed_run(aim)
    left = left_running(trial.home)
    require(not left, f"still running: {left}")
    after = trial.contents()
    require(all(after.get(run) == before[run] for run in before), "an earlier run has changed")
    require_whole(after)
    run_id = trial.whole_run()
    require(not any(trial.curated.glob(".staging/*/")), "staging files were left behind")
    final = trial.contents()
    require_whole(final)
    landed = kept or len(after) > len(before)
    require(run_id in final, "the next run is not in the database")
    require(len(final) == len(before) + landed + 1, "a finished run was lost, or stored twice")
    return in_write


def require_whole(contents: Contents) -> None:
    """Runs of the same files and settings have the same rows; only their number is compared."""
    varying = ("results.run_progress", "results.run_messages", "results.checks")
    shapes = {
        run_id: {table: 1 if table in varying else rows for table, (rows, _) in tables.items()}
        for run_id, tables in contents.items()
    }
    partial = [run_id for run_id, shape in shapes.items() if shape != shapes[min(shapes)]]
    require(not partial, f"runs {partial} are not whole")


def require(holds: object, otherwise: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {otherwise}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--line", default="toy", choices=("toy", "wuhan-guangzhou"))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="stopwise-faults-") as folder:
        subprocess.run([*STOPWISE, "init", folder], check=True, stdout=subprocess.DEVNULL)
        trial = Trial(Path(os.path.realpath(folder)), args.line, args.seed)
        trial.whole_run()
        hits: Counter[bool] = Counter()
        for number in range(args.rounds):
            aim = AIMS[number % len(AIMS)]
            hits[in_write := one_round(trial, aim)] += 1
            when = "during a write" if in_write else "outside the writes"
            print(f"{number + 1}: aimed at {aim}, killed {when}: all is well", flush=True)
    require(args.rounds < 20 or hits[True] > hits[False], "most kills missed the writes")
    print(f"{args.rounds} kills, {hits[True]} during writes: nothing lost, nothing left running.")


if __name__ == "__main__":
    main()
