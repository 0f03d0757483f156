"""Times what a warm `stopwise run` of the study's line spends outside the optimiser.

python benchmarks/overhead.py [--runs 5]
"""

import argparse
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
    began = time.monotonic()
    run = start(home, "run", "wuhan-guangzhou", "--force", f"--seconds={SECONDS}", env=OWN_SERVER)
    _, said = run.communicate()
    if run.returncode:
        sys.exit(said)
    return time.monotonic() - began - SECONDS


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
        show("first run in a workspace", [outside_the_optimiser(home)])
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
