"""The optimiser's benchmark: `stopwise solve` on each problem file, and HiGHS alone beside it.

Run it on an otherwise idle machine. Every figure is the median over the seeds.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from math import inf
from pathlib import Path
from statistics import median
from time import monotonic
from typing import Any

HEADER = (
    "problem",
    "engine",
    "s",
    "objective",
    "best to worst",
    "bound",
    "gap",
    "first valid s",
    "M moves/s",
    "overhead s",
    "peak MB",
)


@dataclass(frozen=True)
class Run:
    result: dict[str, Any] | None  # None if it found no timetable
    overhead: float
    megabytes: float


def solve(problem: Path, out: Path, seconds: float, *flags: str) -> Run:
    """One whole command, start-up included. The solver is HiGHS: Gurobi forbids its timings."""
    command = [sys.executable, "-m", "stopwise", "solve", str(problem), "--out", str(out), "--json"]
    command += ["--solver", "highs", "--seconds", str(seconds), *flags]
    began = monotonic()
    with out.with_suffix(".json").open("w+") as answer, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(command, stdout=answer, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        overhead = monotonic() - began - seconds
        answer.seek(0)
        errors.seek(0)
        if status and "No timetable found" not in (message := errors.read()):
            sys.exit(message)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Run(None if status else json.load(answer), overhead, megabytes)


def cells(runs: list[Run], searched: bool) -> list[str]:
    found = [run.result for run in runs if run.result]
    objectives = sorted(run.result["objective"] if run.result else inf for run in runs)

    def figure(objective: float) -> str:
        return "none" if objective == inf else f"{objective:.1f}"

    row = [figure(median(objectives)), "", "", "", "", ""]
    if found and searched:
        row[1:] = [
            f"{figure(objectives[0])} to {figure(objectives[-1])}",
            f"{median(r['bound'] for r in found):.1f}",
            f"{median(r['gap'] for r in found):.2%}",
            f"{median(r['progress'][0]['seconds'] for r in found):.2f}",
            f"{median(r['moves'] / r['stages'][0]['seconds'] for r in found) / 1e6:.1f}",
        ]
    overhead, megabytes = median(r.overhead for r in runs), median(r.megabytes for r in runs)
    return [*row, f"{overhead:.1f}", f"{megabytes:.0f}"]


def print_row(*row: str) -> None:
    widths = (22, 11, 3, 9, 18, 8, 5, 13, 9, 10, 7)
    padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
    print(f"| {' | '.join(padded)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", type=Path, nargs="+", help="problem files, or folders of them")
    parser.add_argument("--seconds", type=float, nargs="+", default=[10])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--max-shift", help="in place of each problem's own")
    parser.add_argument("--max-changed-trains", help="likewise")
    parser.add_argument("--no-baseline", action="store_true", help="leave out HiGHS alone")
    parser.add_argument("--keep", type=Path, help="a folder for each run's timetable and JSON")
    args = parser.parse_args()
    files = [f for p in args.problems for f in (sorted(p.glob("*.json")) if p.is_dir() else [p])]
    if not files:
        parser.error("found no problem file")
    rules = ["--max-shift", args.max_shift] if args.max_shift else []
    rules += ["--max-changed-trains", args.max_changed_trains] if args.max_changed_trains else []

    with tempfile.TemporaryDirectory() as scratch:
        solve(files[0], Path(scratch, "warm-up.csv"), 0.1)  # compiles, the first time
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        print_row(*HEADER)
        print_row(*("---" for _ in HEADER))
        for file in files:
            for seconds in args.seconds:
                name = f"{file.stem}_{seconds:g}s"
                runs = [
                    solve(file, folder / f"{name}_{seed}.csv", seconds, "--seed", str(seed), *rules)
                    for seed in range(1, args.seeds + 1)
                ]
                print_row(file.stem, "Stopwise", f"{seconds:g}", *cells(runs, searched=True))
            if not args.no_baseline:
                seconds = max(args.seconds)
                alone = solve(file, folder / f"{file.stem}_exact.csv", seconds, "--exact", *rules)
                print_row(file.stem, "HiGHS alone", f"{seconds:g}", *cells([alone], searched=False))


if __name__ == "__main__":
    main()
