"""Time and memory of adding a year of records for a large network, and then a further month.

    python benchmarks/actuals.py [--trains 2000] [--months 12] [--by-times] [--one-file]

The network and its records are generated. Each figure is that of a whole `stopwise add-actuals`,
from the start of its process. With nothing new, the command only derives the timetable and
sums up the records, so that row is the fixed cost within the other two.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

TRAINS_PER_ROUTE = 100
CLOCKS = pl.Series([f"{s // 3600:02d}:{s // 60 % 60:02d}:{s % 60:02d}" for s in range(86_400)])


def timetable(trains: int, stops: int) -> pl.DataFrame:
    """Return routes that leave one hub and come back to it, with their times in seconds."""
    rows = []
    for train in range(trains):
        route, n = divmod(train, TRAINS_PER_ROUTE)
        stations = ["Hub", *(f"Route {route} stop {k}" for k in range(1, stops))]
        start = 5 * 60 + 21 * (n // 2) + route
        for k, station in enumerate(stations[::-1] if n % 2 else stations):
            arrival = 60 * (start + 5 * k)
            times = arrival if k else None, arrival + 60 if k < stops - 1 else None
            rows.append((f"T{train}", station, *times))
    return pl.DataFrame(rows, ["train", "station", "arrival", "departure"], orient="row")


def clock(seconds: pl.Series) -> pl.Series:
    return CLOCKS.gather(seconds % 86_400)


def month_of_records(calls: pl.DataFrame, stops: int, month: int, by_times: bool) -> pl.DataFrame:
    """Return a month's calls, with actual times to the second. `month` counts from January 2025."""
    first, after = (date(2025 + m // 12, m % 12 + 1, 1) for m in (month, month + 1))
    days = pl.date_range(first, after - timedelta(1), eager=True).to_frame("date")
    rows = days.join(calls, how="cross", maintain_order="left_right")
    steps = np.random.default_rng(month).exponential(20, (rows.height // stops, stops))
    late = pl.Series(steps.cumsum(axis=1).ravel().astype(int))
    return rows.select(
        "date",
        # An id that the timetable lacks leaves only the scheduled times to match by.
        pl.format("{}/{}", "date", "train").alias("train") if by_times else "train",
        "station",
        scheduled_arrival=clock(rows["arrival"]),
        scheduled_departure=clock(rows["departure"]),
        actual_arrival=clock(rows["arrival"] + late),
        actual_departure=clock(rows["departure"] + late),
    )


def write_files(args: argparse.Namespace) -> None:
    """Write `timetable.csv`, the year's records in `year/`, and `month.csv`."""
    folder, calls = args.write, timetable(args.trains, args.stops)
    times = {event: clock(calls[event]) for event in ("arrival", "departure")}
    calls.with_columns(**times).write_csv(folder / "timetable.csv")
    (folder / "year").mkdir()
    for month in range(args.months + 1):
        name = "year/all.csv" if args.one_file else f"year/{month + 1:02d}.csv"
        path = folder / ("month.csv" if month == args.months else name)
        with path.open("ab") as file:
            records = month_of_records(calls, args.stops, month, args.by_times)
            records.write_csv(file, include_header=not file.tell())


def stopwise(home: Path, *words: object) -> tuple[dict, float, float]:
    """Run a command, and return its JSON, its seconds and its peak memory in GB."""
    command = [sys.executable, "-m", "stopwise", *map(str, words), "--home", str(home), "--json"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"stopwise {words[0]} failed.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(output), time.perf_counter() - start, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--trains", type=int, default=2000)
    parser.add_argument("--stops", type=int, default=15, help="of each train")
    parser.add_argument("--months", type=int, default=12)
    parser.add_argument("--by-times", action="store_true", help="give the runs unknown ids")
    parser.add_argument("--one-file", action="store_true", help="in place of one for each month")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the files")
    args = parser.parse_args()
    if args.write:
        return write_files(args)
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        # A child inherits its parent's peak memory, so this process must stay small.
        subprocess.run([sys.executable, __file__, *sys.argv[1:], "--write", home], check=True)
        stopwise(home, "add-line", "net", home / "timetable.csv", "--network")
        print("| step | rows in all | seconds | peak memory | database |\n|---|---|---|---|---|")
        for step, sources in (
            (f"{args.months} months", [home / "year"]),
            ("a further month", [home / "month.csv"]),
            ("nothing new", []),
        ):
            found, seconds, peak = stopwise(home, "add-actuals", "net", *sources, "--days", "all")
            if found["used_rows"] != found["rows"]:
                sys.exit(f"Some generated rows were not used: {found['left_out']}")
            size = (home / "data_curated" / "stopwise.duckdb").stat().st_size / 1e6
            print(f"| {step} | {found['rows']:,} | {seconds:.1f} | {peak:.2f} GB | {size:.0f} MB |")
    return None


if __name__ == "__main__":
    main()
