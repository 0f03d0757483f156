"""`python -m ...guard COMMAND`: run a command, and end it and its children with our parent."""

import subprocess
import sys
import threading
from contextlib import suppress

import psutil

from stopwise.runtime.child import when_parent_ends

PATIENCE_S = 10


def main(command: list[str]) -> None:
    over = threading.Event()
    when_parent_ends(over.set)
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    while process.poll() is None and not over.wait(0.2):
        pass
    family = psutil.Process().children(recursive=True)
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.terminate()
    for member in psutil.wait_procs(family, PATIENCE_S)[1]:
        with suppress(psutil.NoSuchProcess):
            member.kill()


if __name__ == "__main__":
    main(sys.argv[1:])
