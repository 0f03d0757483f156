"""Times publishing and the latest-run views in a database of many runs.

    python benchmarks/warehouse.py [LINE_FOLDER] [--runs 1000] [--lines 20]

One real run of the line is stored again and again, as the monthly runs of many lines that share a
scrape. Each run has curated rows and a problem of its own, and each month its own raw rows.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from stopwise.analysis.run import analyse
from stopwise.cli.output import print_table
from stopwise.demand.table import read_demand
from stopwise.derive.line import derive_line
from stopwise.model.rules import DelayModel
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.optimiser.solve import solve
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import load_settings
from stopwise.validation.before import validate_inputs
from stopwise.verifier.check import check
from stopwise.warehouse.batch import run_batch, snapshot_batch
from stopwise.warehouse.insert import insert_run
from stopwise.warehouse.publish import publish
from stopwise.warehouse.read import connect, load_run
from stopwise.warehouse.views import views
from stopwise.warehouse.write import transaction, writers_lock

REPEATS = 5
LATEST = "SELECT run_id FROM results.latest_runs WHERE line = 'line-0'"


def real_run(folder: Path) -> tuple[RunRecord, RawSnapshot]:
    snapshot = Workspace(folder.parents[1]).snapshot_folder(folder.name)
    settings = load_settings(folder)
    raw = read_snapshot(snapshot, settings.read_options())
    curated = derive_line(raw, settings, snapshot.name, read_demand(snapshot))
    problem, published, demand = (
        curated.problem,
        curated.published,
        curated.frames["curated.demand"],
    )
    solution = solve(problem, seconds=3, solver="none", draft=True)
    return RunRecord(
        line=folder.name,
        snapshot=snapshot.name,
        snapshot_hash=raw.content_hash,
        fingerprint="",
        settings_json=settings.as_json(),
        problem=problem,
        published=published,
        solution=solution,
        verdict=check(problem, solution.timetable),
        curated=curated.frames,
        analysis=analyse(
            problem,
            published,
            solution,
            retimed=None,
            free=None,
            demand=demand,
            delays=DelayModel(),
        ),
        checks=validate_inputs(raw, curated, settings, None),
    ), raw


def nth_run(
    record: RunRecord, raw: RawSnapshot, n: int, lines: int
) -> tuple[RunRecord, RawSnapshot]:
    month, line = divmod(n, lines)
    snapshot = f"{2000 + month // 12}-{month % 12 + 1:02d}-01"
    # Equal texts would compress better than real months do.
    rows = raw.rows.with_columns(pl.col("content") + snapshot)
    problem = replace(record.problem, name=f"run {n}")
    record = replace(record, line=f"line-{line}", snapshot=snapshot, key=str(n), problem=problem)
    return record, replace(raw, rows=rows, content_hash=snapshot)


def fill(workspace: Workspace, record: RunRecord, raw: RawSnapshot, runs: int, lines: int) -> None:
    """A month to a transaction."""
    for first in range(0, runs, lines):
        with writers_lock(workspace.database), transaction(workspace.database) as con:
            for n in range(first, min(first + lines, runs)):
                run, source = nth_run(record, raw, n, lines)
                insert_run(con, snapshot_batch(run.line, run.snapshot, source) | run_batch(run))


def ask(workspace: Workspace, sql: str) -> None:
    with connect(workspace) as con:
        con.execute(sql).fetchall()


def load(workspace: Workspace) -> None:
    with connect(workspace) as con:
        load_run(con, 1)


def timed(name: str, actions: list[Callable[[], object]]) -> tuple[str, ...]:
    seconds = []
    for action in actions:
        start = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - start)
    return name, f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    example = Path(__file__).parents[1] / "data_raw" / "wuhan-guangzhou"
    parser.add_argument("line_folder", nargs="?", type=Path, default=example)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--lines", type=int, default=20)
    args = parser.parse_args()
    record, raw = real_run(args.line_folder.resolve())
    with tempfile.TemporaryDirectory() as home:
        workspace = Workspace(Path(home))
        fill(workspace, record, raw, args.runs, args.lines)
        print(f"{args.runs} runs, {workspace.database.stat().st_size / 1e6:.0f} MB")
        more = [nth_run(record, raw, args.runs + n, args.lines) for n in range(REPEATS)]
        rows = [timed("publish a run", [partial(publish, workspace, *run) for run in more])]
        rows.append(timed("load a run", [partial(load, workspace)] * REPEATS))
        queries = {"latest_runs": "FROM results.latest_runs"} | {
            f"{view.name} of a line's latest run": f"FROM {view.name} WHERE run_id = ({LATEST})"
            for view in views()
            if not view.parameters
        }
        for name, sql in queries.items():
            rows.append(timed(name, [partial(ask, workspace, sql)] * REPEATS))
    print_table(("with opening the file", "median s", "worst s"), rows)


if __name__ == "__main__":
    main()
