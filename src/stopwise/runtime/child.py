"""A child process that ends with its parent, even if the parent is killed.

The parent holds the child's standard input open and never writes to it. However the parent ends,
the system closes the pipe, and the child, which is reading it, stops itself.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

PATIENCE_S = 30


@contextmanager
def child(
    module: str, *words: str, env: Mapping[str, str] | None = None, log: Path | None = None
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a module that calls `when_parent_ends`, for as long as the block lasts."""
    errors = log.open("ab") if log else None
    process = subprocess.Popen(
        # -P: a workspace's own files must not shadow the libraries.
        [sys.executable, "-P", "-m", module, *words],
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
            process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        process.stdout.close()


def when_parent_ends(stop: Callable[[], object]) -> None:
    def wait() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop()

    threading.Thread(target=wait, daemon=True).start()
