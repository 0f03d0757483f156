"""Plans on the earlier records of two real lines, and judges the plans on the later ones.

    python benchmarks/recorded.py FOLDER [NAME ...] [--solver highs] [--keep WORKSPACE]

docs/benchmarks.md lists what FOLDER holds. Each plan is `add-line`, `add-actuals` and `run`, with
no edit. The later days are never given to the run.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from samples import stopwise

from stopwise.arrays import ProblemArrays
from stopwise.delays.replay import RecordedReplay
from stopwise.derive.rules.recorded import with_recorded_days
from stopwise.evaluation.wording import percent_change
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.problem_file import load_problem
from stopwise.model.timetable import load_timetable

# The sample's folder, the records that are planned on, and their last day.
CASES = {
    "norwich": ("norwich-2018", "darwin-2018.zip", "2018-08-31"),
    "dart": ("dart-2025", "records.csv.gz", "2025-10-01"),
}
HEADER = (
    *("line", "limit", "changes", "trains", "lateness, held back", "lateness, later days"),
    *("knock-on, later days", "forecast's correlation", "seconds"),
)


def with_later_days(problem: Problem, records: Path, until: str) -> Problem:
    """Return the problem with the records after `until` in place of its own."""

    def minutes(column: str) -> pl.Expr:
        hours, rest = (pl.col(column).str.split(":").list.get(k).cast(pl.Float32) for k in (0, 1))
        return 60 * hours + rest

    rows = pl.read_csv(records, infer_schema=False).filter(pl.col("date") > until)
    delays = rows.select(
        pl.col("date").str.to_date(),
        train_id="train",
        station_id="station",
        **{
            f"{event}_delay_min": minutes(f"actual_{event}") - minutes(f"scheduled_{event}")
            for event in ("arrival", "departure")
        },
    )
    return replace(problem, recorded=with_recorded_days(problem, delays, None)[0].recorded)


def forecast_correlation(problem: Problem, later: RecordedReplay) -> float:
    """Correlate the planning days' lateness with the later days', by train and station."""
    assert problem.recorded is not None
    both = RecordedReplay(ProblemArrays.of(problem), problem.recorded.planning), later
    published = later.arrays.published
    counts = np.array([days.counted(published).sum(axis=1) for days in both])
    sums = np.array([(d.minutes_late(published) * d.counted(published)).sum(axis=1) for d in both])
    known = counts.all(axis=0)
    return float(np.corrcoef(sums[:, known] / counts[:, known])[0, 1])


def measure(folder: Path, home: Path, name: str, limit: str, solver: str) -> list[object]:
    (sample, records, until), line = CASES[name], f"{name}-{limit}"
    stopwise(home, [], "add-line", line, str(folder / sample / "timetable.csv"), "--network")
    began = time.monotonic()
    stopwise(home, [], "add-actuals", line, str(folder / sample / records), "--until", until)
    flags = ["--max-changed-trains", "all"] if limit == "all" else []
    (run,) = stopwise(home, [], "run", line, "--solver", solver, *flags)
    seconds = time.monotonic() - began
    for kind, suffix in ("problem", "json"), ("csv", "csv"):
        stopwise(home, [], "export", line, "--format", kind, "--out", f"{line}.{suffix}")
    problem = load_problem(home / f"{line}.json")
    judge = with_later_days(problem, folder / sample / "records.csv.gz", until)
    assert judge.recorded is not None
    later = RecordedReplay(ProblemArrays.of(judge), range(len(judge.recorded.dates)))
    was = later.run(later.arrays.published)
    now = later.run(Plan.of(problem, load_timetable(home / f"{line}.csv")))
    return [
        *(f"`{name}`", limit, run["change_count"], run["changed_trains"]),
        percent_change(run["published_mean_lateness_min"], run["mean_lateness_min"]),
        percent_change(was.mean_lateness_min.mean(), now.mean_lateness_min.mean()),
        f"{was.knock_on_min.mean():.1f} to {now.knock_on_min.mean():.1f} min",
        f"{forecast_correlation(problem, later):.2f}",
        f"{seconds:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(CASES))
    parser.add_argument("--solver", default="highs", help="Gurobi's timings may not be published")
    parser.add_argument("--keep", type=Path, help="a new workspace, in which the runs stay")
    args = parser.parse_args()
    if unknown := set(args.names) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        home = (args.keep or Path(scratch)).resolve()
        (home / "data_raw").mkdir(parents=True, exist_ok=True)
        print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
        for name in args.names or CASES:
            for limit in "all", "default":
                row = measure(args.folder.resolve(), home, name, limit, args.solver)
                print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
