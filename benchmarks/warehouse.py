"""The database's size, and the time to publish a month, over years of monthly runs of many lines.

    python benchmarks/warehouse.py [--months 36] [--lines 20] [--changed 0.1] [-- SOURCE FLAGS...]

SOURCE and FLAGS are those of `stopwise add-line`; without them the feed is generated, with 100,000
stop times. One real run of that line is stored as every line's run of every month, each with
curated rows of its own. Each month, a share of the feed's rows changes and the others move.
"""

import argparse
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl
from processes import STOPWISE

from stopwise.cli.output import print_table
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import read_snapshot
from stopwise.warehouse.publish import keep_run, prune, store_runs
from stopwise.warehouse.read import connect, load_run
from stopwise.warehouse.views import views

ROUTES, STATIONS, TRAINS, CALLS = (
    50,
    24,
    100,
    20,
)  # stations and trains of a route, calls of a train
LATEST = "SELECT run_id FROM results.latest_runs WHERE line = 'line-0'"


def generated_feed(folder: Path) -> list[str]:
    chance = random.Random(0)
    files = {
        "agency": ["agency_name,agency_url,agency_timezone", "Rail,https://example.org,UTC"],
        "calendar_dates": ["service_id,date,exception_type", "day,20260101,1"],
        "routes": ["route_id,route_short_name,route_type"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"],
        "trips": ["route_id,service_id,trip_id"],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"],
    }
    for route in range(ROUTES):
        files["routes"].append(f"{route},R{route},2")
        files["stops"] += [f"{route}-{n},Halt {route}-{n},{route},{n / 9}" for n in range(STATIONS)]
        for train in range(TRAINS):
            trip, minute = f"{chance.getrandbits(40):x}", 300 + 10 * train
            files["trips"].append(f"{route},day,{trip}")
            stops = {0, STATIONS - 1, *chance.sample(range(1, STATIONS - 1), CALLS - 2)}
            for n in range(STATIONS):
                if n in stops:
                    times = ",".join(f"{t // 60:02}:{t % 60:02}:00" for t in (minute, minute + 1))
                    files["stop_times"].append(f"{trip},{times},{route}-{n},{n}")
                minute += 5 + (n in stops)
    folder.mkdir()
    for name, rows in files.items():
        (folder / f"{name}.txt").write_text("\n".join(rows) + "\n")
    return [str(folder), "--from", "Halt 0-0", "--to", f"Halt 0-{STATIONS - 1}"]


def real_run(home: Path, source: list[str]) -> tuple[RunRecord, RawSnapshot]:
    for words in (
        ("init", home),
        ("add-line", "real", *source, "--home", home),
        ("run", "real", "--seconds", "5", "--home", home),
    ):
        subprocess.run([*STOPWISE, *words], check=True, stdout=subprocess.DEVNULL)
    workspace = Workspace(home)
    with connect(workspace) as con:
        return load_run(con, 1), read_snapshot(workspace.snapshot_folder("real"))


def next_month(raw: RawSnapshot, month: int, changed: float) -> RawSnapshot:
    """Rows change twenty at a time, as trains do, and move to the file's end."""

    def edited(rows: pl.DataFrame) -> pl.DataFrame:
        is_new = (pl.int_range(pl.len()) // 20).hash(month) % 1000 < 1000 * changed
        text = pl.col("content").str.replace(r"\d*$", f"{month:02}")
        content = (
            pl.when(is_new).then(text).otherwise("content").sort_by(is_new, maintain_order=True)
        )
        return rows.with_columns(content.alias("content"), file_hash=pl.lit(f"{month:064}"))

    return replace(
        raw, rows=edited(raw.rows), other_rows=edited(raw.other_rows), content_hash=str(month)
    )


def publish(
    workspace: Workspace, record: RunRecord, raw: RawSnapshot, month: int, lines: list[str]
) -> None:
    """As `stopwise run` does: each run is verified and kept, and one write stores them all."""
    snapshot, kept = f"{2026 + month // 12}-{month % 12 + 1:02}-01", []
    for line in lines:
        name = f"{line} {snapshot}"
        problem = replace(record.problem, name=name)
        run = replace(record, line=line, snapshot=snapshot, key=name, problem=problem)
        kept.append(keep_run(workspace, run, raw))
    for stored in store_runs(workspace, kept):
        if isinstance(stored, Exception):
            raise stored


def ask(workspace: Workspace, sql: str) -> None:
    with connect(workspace) as con:
        con.execute(sql).fetchall()


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="*")
    parser.add_argument("--months", type=int, default=36)
    parser.add_argument("--lines", type=int, default=20)
    parser.add_argument("--changed", type=float, default=0.1)
    args = parser.parse_args()
    lines = [f"line-{n}" for n in range(args.lines)]
    with tempfile.TemporaryDirectory(prefix="stopwise-warehouse-") as folder:
        source = args.source or generated_feed(Path(folder, "feed"))
        record, raw = real_run(Path(folder, "real"), source)
        print(f"{raw.rows.height:,} calls in the feed, {len(record.problem.trains)} trains a line")
        workspace, took, alone = Workspace(Path(folder)), [], []
        for month in range(args.months):
            raw = next_month(raw, month, args.changed)
            took.append(seconds(partial(publish, workspace, record, raw, month, lines)))
            if month in (0, args.months - 1):
                alone.append(seconds(partial(publish, workspace, record, raw, month, ["alone"])))
            size = workspace.database.stat().st_size / 1e6
            print(f"month {month + 1}: {took[-1]:.1f} s, {size:.0f} MB", flush=True)
        print(f"The last month took {took[-1] / took[0]:.2f} times as long as the first.")
        print(f"One more line alone took {alone[0]:.1f} s at first and {alone[-1]:.1f} s at last.")
        queries = {"results.latest_runs": "FROM results.latest_runs"} | {
            view.name: f"FROM {view.name} WHERE run_id = ({LATEST})"
            for view in views()
            if not view.parameters
        }
        medians = {
            name: statistics.median(seconds(partial(ask, workspace, sql)) for _ in range(3))
            for name, sql in queries.items()
        }
        rows = [(name, f"{median:.2f}") for name, median in medians.items()]
        print_table(("a line's latest run, with opening the file", "median s"), rows)
        print(f"After `prune --keep 3`: {prune(workspace, 3).bytes_after / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
