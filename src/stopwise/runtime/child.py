"""A child process that ends with its parent, even if the parent is killed.

The parent holds the child's standard input open and never writes to it. However the parent ends,
the system closes the pipe, and the child, which is reading it, stops itself.

`python -m stopwise.runtime.child COMMAND` guards any other command in the same way.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

EXIT_WAIT_S = 30  # for a child to stop by itself, before it is killed
TERMINATE_WAIT_S = 10  # for a guarded command to obey SIGTERM, before it is killed


@contextmanager
def child(
    module: str, *arguments: str, env: Mapping[str, str] | None = None, log: Path | None = None
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run `python -m module arguments` for as long as the block lasts.

    The module must call `when_parent_ends`. `env` is added to this process's environment, and the
    child's standard error is appended to `log`.
    """
    errors = log.open("ab") if log else None
    process = subprocess.Popen(
        # -P: a workspace's own files must not shadow the libraries.
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env={**os.environ, **(env or {})},
        start_new_session=True,  # Ctrl-C is for the parent, which may have work to finish
    )
    assert process.stdin and process.stdout
    if errors:
        errors.close()
    try:
        yield process
    finally:
        process.stdin.close()
        try:
            process.wait(EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        process.stdout.close()


def when_parent_ends(stop: Callable[[], object]) -> None:
    """Call `stop` in a background thread as soon as the parent process has ended."""

    def wait() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop()

    threading.Thread(target=wait, daemon=True).start()


def _guard(command: list[str]) -> None:
    """Run a command, and end it and all its descendants when the parent process ends."""
    parent_ended = threading.Event()
    when_parent_ends(parent_ended.set)
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    while process.poll() is None and not parent_ended.wait(0.2):
        pass
    descendants = psutil.Process().children(recursive=True)
    for each in descendants:
        with suppress(psutil.NoSuchProcess):
            each.terminate()
    for each in psutil.wait_procs(descendants, TERMINATE_WAIT_S)[1]:
        with suppress(psutil.NoSuchProcess):
            each.kill()


if __name__ == "__main__":
    _guard(sys.argv[1:])
