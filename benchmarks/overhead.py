"""Times what a user waits for: the demo on a new install, a warm run's overhead, and add-line.

python benchmarks/overhead.py [--runs 5]
"""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import OWN_SERVER, STOPWISE, start

SECONDS = 5  # far too few to prove this line optimal, so the optimiser uses them all


def outside_the_optimiser(home: Path) -> float:
    """Return the seconds that one run spends on everything but optimising."""
    return timed(home, "run", "wuhan-guangzhou", "--force", f"--seconds={SECONDS}") - SECONDS


def timed(home: Path, *words: str) -> float:
    """Run a `stopwise` command to its end, and return the seconds that it took."""
    began = time.monotonic()
    run = start(home, *words, env=OWN_SERVER)
    _, said = run.communicate()
    if run.returncode:
        sys.exit(said)
    return time.monotonic() - began


def show(case: str, seconds: list[float]) -> None:
    spread = f"{min(seconds):.1f} to {max(seconds):.1f}"
    print(f"{case}: {statistics.median(seconds):.1f} s ({spread})", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = range(parser.parse_args().runs)
    with tempfile.TemporaryDirectory(prefix="stopwise-overhead-") as folder:
        home = Path(folder)
        subprocess.run([*STOPWISE, "init", home], check=True, stdout=subprocess.DEVNULL)
        # As after an install: nothing compiled by Numba, and Python free to keep its bytecode.
        os.environ["NUMBA_CACHE_DIR"] = str(home / "numba")
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        demo = "run", "wuhan-guangzhou", "--seconds=10"
        show("the demo's first result, optimising included", [timed(home, *demo)])
        show("its second", [timed(home, *demo, "--scenario=adopt")])
        source = "data_raw/toy/2026-01-01/timetable.csv"
        adding = ("add-line", "new", source, "--from=Ashford Quay", "--to=Elmhaven", "--dry-run")
        show("add-line --dry-run", [timed(home, *adding) for _ in runs])
        show("warm, with a server of its own", [outside_the_optimiser(home) for _ in runs])
        with start(
            home, "serve", "--port", "0", env=OWN_SERVER, stderr=subprocess.DEVNULL
        ) as serve:
            try:
                if not (serve.stdout and serve.stdout.readline()):
                    sys.exit("`stopwise serve` did not start.")
                outside_the_optimiser(home)  # the worker is still starting
                show("warm, with a server up", [outside_the_optimiser(home) for _ in runs])
            finally:
                serve.send_signal(signal.SIGINT)
                serve.communicate()


if __name__ == "__main__":
    main()
