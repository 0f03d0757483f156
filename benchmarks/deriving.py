"""Time and memory for reading and deriving a generated network, from 200 to 2,000 trains.

The network grows with its trains, at one station for every five, so that they are as dense.
"""

import argparse
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from stopwise.adding.draft import draft
from stopwise.adding.request import LineRequest
from stopwise.cli.output import print_table
from stopwise.derive.pipeline import derive_line
from stopwise.model.workspace import Workspace
from stopwise.readers.snapshot import read_snapshot

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.scrapes import random_network, write_csv

REGION_TRAINS, REGION_STATIONS = 100, 20


def regions(trains: int) -> list[list[str]]:
    """Rows of several random regional networks, which meet at one hub."""
    return [
        [f"R{region}{number}", "Hub" if station == "S0" else f"R{region}{station}", *times]
        for region in range(trains // REGION_TRAINS)
        for number, station, *times in random_network(region, REGION_TRAINS, REGION_STATIONS)[1]
    ]


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(trains: int, folder: Path) -> tuple[object, ...]:
    rows = regions(trains)
    source, marks = write_csv(folder / "calls.csv", rows), [time.perf_counter()]
    (added,) = draft(Workspace(folder), LineRequest(name="net", source=source, network=True))
    marks.append(time.perf_counter())
    raw = read_snapshot(source)
    marks.append(time.perf_counter())
    derive_line(raw, added.settings, added.snapshot)
    marks.append(time.perf_counter())
    peak = peak_bytes(lambda: derive_line(read_snapshot(source), added.settings, added.snapshot))
    seconds = (f"{marks[k + 1] - marks[k]:.1f}" for k in range(3))
    return trains, len(rows), *seconds, f"{peak / 1e6:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trains", nargs="*", type=int, default=[200, 500, 1000, 2000])
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(trains, Path(folder)) for trains in parser.parse_args().trains]
    print_table(("trains", "calls", "add-line s", "read s", "derive s", "Python MB"), rows, left=0)


if __name__ == "__main__":
    main()
