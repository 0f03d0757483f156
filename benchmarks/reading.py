"""Time and memory of reading a workbook's calls at several multiples of its size.

    python benchmarks/reading.py WORKBOOK.xlsx [--times 1 10]

The largest sheet is copied with new train numbers, as a workbook and as a CSV file.
Each read runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import csv
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook
from xlsxwriter import Workbook

from stopwise.readers.snapshot import read_snapshot


def copies(source: Path, times: int) -> Iterator[list[Any]]:
    book = CalamineWorkbook.from_path(source)
    header, *rows = max((book.get_sheet_by_name(n).to_python() for n in book.sheet_names), key=len)
    yield header
    for copy in range(times):
        for train, *cells in rows:
            yield [train and f"{train}-{copy}", *cells]


def write(source: Path, times: int, path: Path) -> None:
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(copies(source, times))
        return
    with Workbook(path) as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": "hh:mm"})
        for row, cells in enumerate(copies(source, times)):
            for column, cell in enumerate(cells):
                if hasattr(cell, "minute"):
                    sheet.write_datetime(row, column, cell, clock)
                elif cell != "":
                    sheet.write(row, column, str(cell) if hasattr(cell, "year") else cell)


def measure(path: Path) -> tuple[int, float, float]:
    """Rows, seconds and peak megabytes."""
    start = time.perf_counter()
    rows = read_snapshot(path).rows.height
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rows, seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def apart(job: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workbook", type=Path, help="calls, with the train in the first column")
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10])
    args = parser.parse_args()
    print("| format | size | rows | seconds | peak MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("xlsx", "csv"):
            for times in args.times:
                path = Path(folder, f"calls.{kind}")
                apart(write, args.workbook, times, path)
                rows, seconds, peak = apart(measure, path)
                print(f"| {kind} | {times}× | {rows:,} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
