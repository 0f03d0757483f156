"""Starts `stopwise` as a user would, and finds the processes that it leaves behind."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

STOPWISE = (sys.executable, "-P", "-m", "stopwise")
MARK = "STOPWISE_STARTED_IN"
OWN_SERVER = {"PREFECT_API_URL": "", "PREFECT_HOME": ""}  # whatever the caller has set


def start(home: Path, *words: str, **options: Any) -> "subprocess.Popen[str]":
    """Every process that it starts in turn inherits a mark, by which `started_in` finds it."""
    env = {**os.environ, MARK: str(home), **options.pop("env", {})}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen([*STOPWISE, *words], cwd=home, env=env, text=True, **options)


def started_in(home: Path) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(MARK) == str(home):
                found.append(process)
    return found


def wait_until(done: Callable[[], object], seconds: float, pause: float = 0.1) -> bool:
    deadline = time.monotonic() + seconds
    while not done():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
    return True


def left_running(home: Path) -> list[str]:
    """After allowing them time to stop."""
    wait_until(lambda: not started_in(home), 30)
    return [" ".join(process.cmdline()) for process in started_in(home)]
