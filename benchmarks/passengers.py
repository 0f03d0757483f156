"""Plans on one demand and judges on another, and times the count of journey minutes.

    python benchmarks/passengers.py FOLDER [NAME ...] [--seconds 5] [--keep WORKSPACE]

docs/benchmarks.md lists what FOLDER holds. Each plan is `add-line` and `run`, with no edit. Gains
are shares of the published passenger minutes, so a negative one is a loss.
"""

import argparse
import shlex
import tempfile
import time
from pathlib import Path

from samples import SAMPLES, stopwise

from stopwise.arrays import ProblemArrays
from stopwise.derive.pipeline import derive_line
from stopwise.evaluation.figures import journey_figures
from stopwise.evaluation.wording import number
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.timetable import load_timetable
from stopwise.passengers.table import read_demand
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import load_settings

# The timetable's name in SAMPLES, and the files beside it that are planned on and judged by.
CASES = {
    "caltrain-by-train": ("caltrain-2019", "counts-by-train.csv", "estimated-pairs.csv.gz"),
    "caltrain-by-hour": ("caltrain-2019", "counts-by-hour.csv", "estimated-pairs.csv.gz"),
    "caltrain-assumed": ("caltrain-2019", None, "estimated-pairs.csv.gz"),
    "ktmb": ("ktmb", "gates-june.csv.gz", "gates-august.csv.gz"),
    "ktmb-assumed": ("ktmb", None, "gates-august.csv.gz"),
    "bart": ("bart", "Ridership_201810.xlsx", "Ridership_201811.xlsx"),
}
TIMED = "trenord"
HEADER = "case", "planned on", "judged by", "changes", "claimed", "its range", "judged", "journeys"


def add(folder: Path, home: Path, name: str, sample: str, demand: str | None) -> None:
    source, *flags = shlex.split(SAMPLES[sample])
    beside = (folder / source).parent
    if demand:
        flags += ["--demand", str(beside / demand)]
        if (beside / "codes.csv").exists():
            flags += ["--aliases", str(beside / "codes.csv")]
    stopwise(home, [], "add-line", name, str(folder / source), *flags)


def problem_of(home: Path, name: str) -> Problem:
    """Derive an added line's problem, without running it."""
    line = home / "data_raw" / name
    settings, snapshot = load_settings(line), max(line.glob("[0-9]*/"))
    raw = read_snapshot(snapshot, settings.read_options())
    return derive_line(raw, settings, snapshot.name, read_demand(snapshot)).problem


def share(gain: float, published: float) -> str:
    return f"{number(100 * gain / published, 2)}%"


def measure(folder: Path, home: Path, name: str, effort: list[str]) -> list[object]:
    sample, planned_on, judged_by = CASES[name]
    add(folder, home, name, sample, planned_on)
    (run,) = stopwise(home, [], "run", name, "--solver", "highs", *effort)
    stopwise(home, [], "export", name, "--format", "csv", "--out", f"{name}.csv")
    add(folder, home, f"{name}-judge", sample, judged_by)
    judge = ProblemArrays.of(problem_of(home, f"{name}-judge"))
    plans = judge.published, Plan.of(judge.problem, load_timetable(home / f"{name}.csv"))
    before, after = map(judge.passenger_minutes, plans)
    was, now = (journey_figures(judge.problem, plan)["journey_min"] for plan in plans)
    claimed_on = run["published_passenger_min"]
    return [
        *(f"`{name}`", f"`{planned_on}`" if planned_on else "assumed demand", f"`{judged_by}`"),
        run["change_count"],
        share(claimed_on - run["passenger_min"], claimed_on),
        " to ".join(share(gain, claimed_on) for gain in run["passenger_gain_range"]),
        share(before - after, before),
        share(was - now, was),
    ]


def time_journeys(folder: Path, home: Path) -> str:
    """Time the first count in this process, which loads the compiled code, and a second one."""
    add(folder, home, TIMED, TIMED, None)
    problem, seconds = problem_of(home, TIMED), []
    published = ProblemArrays.of(problem).published
    for _ in range(2):
        began = time.perf_counter()
        minutes = journey_figures(problem, published)["journey_min"]
        seconds.append(time.perf_counter() - began)
    return (
        f"`journey_min` on `{TIMED}` ({len(problem.demand):,} rows of demand) is {minutes:,.0f}. "
        f"It takes {seconds[0]:.2f} s at first, and then {seconds[1]:.2f} s."
    )


def main() -> None:
    names = [TIMED, *CASES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(names))
    parser.add_argument("--seconds", help="for a short run, in place of the default effort")
    parser.add_argument("--keep", type=Path, help="a new workspace, in which the runs stay")
    args = parser.parse_args()
    if unknown := set(args.names) - set(names):
        parser.error(f"no such case: {', '.join(unknown)}")
    folder, names = args.folder.resolve(), args.names or names
    effort = ["--seconds", args.seconds] if args.seconds else []
    with tempfile.TemporaryDirectory() as scratch:
        home = (args.keep or Path(scratch)).resolve()
        (home / "data_raw").mkdir(parents=True, exist_ok=True)
        if TIMED in names:
            print(time_journeys(folder, home), end="\n\n", flush=True)
        print(f"| {' | '.join(HEADER)} |\n{'|---' * len(HEADER)}|")
        for name in (name for name in names if name != TIMED):
            print(f"| {' | '.join(map(str, measure(folder, home, name, effort)))} |", flush=True)


if __name__ == "__main__":
    main()
