"""What a new user gets from each public timetable: `add-line` and `run`, with no edit.

    python benchmarks/samples.py FOLDER [NAME ...] [--keep WORKSPACE]

docs/benchmarks.md lists what FOLDER holds. A network's time includes writing its updated feed.
"""

import argparse
import json
import shlex
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from processes import OWN_SERVER, start

from stopwise.evaluation.wording import percent_change

CALTRAIN = "--from 'San Francisco Caltrain Station' --to 'Gilroy Station' --date 2026-09-02"
SAMPLES = {
    "wuhan-guangzhou-2016": "china-2016-03 --from 武汉 --to 广州南 --date 2016-03-10",
    "beijing-shanghai": "china-2016-03 --from 北京南 --to 上海虹桥 --date 2016-03-10 --trains G*",
    "wuhan-guangzhou-october": "china-2016-10 --from 武汉 --to 广州南 --trains G*",
    "taiwan": "taiwan-2026-01 --from 南港 --to 左營",
    "caltrain": f"caltrain-2026-06 {CALTRAIN}",
    "new-haven": "metro-north-2026-09 --from 'New Haven' --to 'Grand Central' --date 2026-09-10",
    "saronno": "trenord-2022-02 --from SARONNO --to 'MILANO CADORNA' --date 2022-02-10",
    "lecco": "trenord-2022-02 --from LECCO --to TIRANO --date 2022-02-10",
    "caltrain-network": "caltrain-2026-06 --network --date 2026-09-02",
    "metro-north": "metro-north-2026-09 --network --date 2026-09-10",
    "path": "path-2026-01 --network --date 2026-01-15",
    "caltrain-2019": "caltrain-2019/gtfs.zip --network --date 2019-02-07",
    "bart": "bart-2018/gtfs.zip --network --date 2018-10-11",
    "ktmb": "ktmb-2026/gtfs.zip --network --routes 'Padang Besar Line,Ipoh Line' --date 2026-06-11",
    "trenord": "trenord-2022-02 --network --date 2022-02-10",
}
FIGURES = "objective", "travel_min", "passenger_min", "knock_on_min", "mean_lateness_min"


def stopwise(home: Path, peaks: list[int], *words: str) -> Any:
    """Notes the memory of the command and all its children together, twice a second."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        command = start(home, *words, "--json", env=OWN_SERVER, stdout=out, stderr=errors)
        while command.poll() is None:
            with suppress(psutil.Error):
                process = psutil.Process(command.pid)
                family = process, *process.children(recursive=True)
                peaks.append(sum(each.memory_info().rss for each in family))
            time.sleep(0.5)
        out.seek(0)
        errors.seek(0)
        if command.returncode:
            sys.exit(errors.read())
        return json.load(out)


def measure(folder: Path, home: Path, name: str) -> list[object]:
    source, *flags = shlex.split(SAMPLES[name])
    began, peaks = time.monotonic(), [0]
    added = stopwise(home, peaks, "add-line", name, str(folder / source), *flags)
    (run,) = stopwise(home, peaks, "run", name, "--solver", "highs")
    if "--network" in flags:
        stopwise(home, peaks, "export", name, "--format", "gtfs-update", "--out", f"{name}.zip")
    return [
        f"`{name}`",
        f"{added['trains']:,} × {added['stations']}",
        f"{run['change_count']} to {run['changed_trains']}",
        *(percent_change(run[f"published_{key}"], run[key]) for key in FIGURES),
        f"{time.monotonic() - began:.0f}",
        f"{max(peaks) / 1e9:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(SAMPLES))
    parser.add_argument("--keep", type=Path, help="a new workspace, in which the runs stay")
    args = parser.parse_args()
    if unknown := set(args.names) - set(SAMPLES):
        parser.error(f"no such sample: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        home = (args.keep or Path(scratch)).resolve()
        (home / "data_raw").mkdir(parents=True, exist_ok=True)
        print("sample", "size", "changes to trains", *FIGURES, "s", "GB", sep=" | ")
        for name in args.names or SAMPLES:
            print(*measure(args.folder.resolve(), home, name), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
