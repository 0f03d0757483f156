"""Time and memory to search, analyse, store and report a generated network of 200 to 2,000 trains.

The search makes 500 moves for each train, and changes up to one train in thirteen.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from deriving import peak_bytes, regions  # also puts the tests' helpers on the path

from stopwise import solve
from stopwise.adding.draft import draft
from stopwise.adding.request import LineRequest
from stopwise.cli.output import print_table
from stopwise.derive.pipeline import derive_line
from stopwise.readers.snapshot import read_snapshot
from stopwise.report.page import write_report
from stopwise.warehouse.publish import publish
from support.runs import make_record, new_workspace, run_fields
from support.scrapes import write_csv

T = TypeVar("T")


def measure(trains: int, folder: Path) -> tuple[object, ...]:
    workspace, seconds = new_workspace(folder), []

    def timed(work: Callable[[], T]) -> T:
        began, result = time.perf_counter(), work()
        seconds.append(f"{time.perf_counter() - began:.1f}")
        return result

    source = write_csv(folder / "calls.csv", regions(trains))
    (added,) = draft(workspace, LineRequest(name="net", source=source, network=True))
    curated = derive_line(raw := read_snapshot(source), added.settings, added.snapshot)
    problem = curated.problem.with_rules(no_worse=False, max_changed_trains=trains // 13)
    published, search = curated.published, partial(solve, problem, threads=1, solver="none")
    search(moves=1)  # loads the compiled search
    solution = timed(lambda: search(moves=500 * trains))
    fields = timed(lambda: run_fields(problem, published, solution))
    record = make_record(settings_json=added.settings.as_json(), curated=curated.frames, **fields)
    run_id = timed(lambda: publish(workspace, record, raw))
    page = timed(lambda: write_report(workspace, run_id))
    sizes = (
        peak_bytes(lambda: search(moves=trains)),
        peak_bytes(lambda: write_report(workspace, run_id)),
        page.stat().st_size,
        workspace.database.stat().st_size,
    )
    return (
        trains,
        len(solution.change_list or ()),
        *seconds,
        *(f"{size / 1e6:.1f}" for size in sizes),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trains", nargs="*", type=int, default=[200, 500, 1000, 2000])
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(n, Path(folder, str(n))) for n in parser.parse_args().trains]
    times = "search s", "analyse s", "store s", "report s"
    sizes = "search MB", "report MB", "page MB", "database MB"
    print_table(("trains", "changes", *times, *sizes), rows, left=0)


if __name__ == "__main__":
    main()
