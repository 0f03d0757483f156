"""Inside a flow: what its log and the person at the terminal are told, and their Ctrl-C."""

import logging
import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from prefect import get_run_logger
from prefect.runtime import flow_run

from stopwise.jobs import Interrupted
from stopwise.model.errors import StopwiseError
from stopwise.runtime.compiler import await_compiler, is_compiling
from stopwise.runtime.watcher import COMPILING, WATCHER

_stops: dict[str | None, threading.Event] = {}


def tell(message: str, level: int = logging.INFO) -> None:
    """To the run's log in Prefect, and to the terminal."""
    get_run_logger().log(level, message)
    WATCHER.get().say(f"Warning: {message}" if level == logging.WARNING else message)


def log(message: str) -> None:
    """For what the terminal shows with the result."""
    get_run_logger().info(message)


def warn(message: str) -> None:
    tell(message, logging.WARNING)


def log_failure(message: str, error: Exception) -> None:
    """The terminal lists failures at the end, so now it gets only a fault's traceback."""
    get_run_logger().error(message)
    if not isinstance(error, StopwiseError | OSError):
        WATCHER.get().say("".join(traceback.format_exception(error)))


def search_bar() -> AbstractContextManager[Any]:
    """Tasks go to Dask workers with the globals that they name, and WATCHER cannot be pickled."""
    return WATCHER.get().search_bar()


def busy(what: str) -> AbstractContextManager[Any]:
    return WATCHER.get().busy(what)


def wait_for_the_compiler() -> None:
    if is_compiling():
        tell(COMPILING)
        with busy("compiling"):
            await_compiler(raise_if_stopped)


def stop_event(flow_run_id: str | None = None) -> threading.Event:
    """By flow run, since one Dask worker may serve several."""
    return _stops.setdefault(flow_run_id or flow_run.id, threading.Event())


def stop_searches(flow_run_id: str) -> None:
    stop_event(flow_run_id).set()


def raise_if_stopped() -> None:
    if stop_event().is_set():
        raise Interrupted("Interrupted before a timetable was found.")


@contextmanager
def ctrl_c_keeps_the_best() -> Iterator[None]:
    """The first Ctrl-C ends the searches and lets their timetables be stored; a second quits."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stop, say = stop_event(), WATCHER.get().say

    def first(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop.set()
        # The signal may have come in the middle of a write to the terminal.
        words = "Stopping, and storing the best timetable so far. Ctrl-C again quits at once."
        threading.Thread(target=say, args=(words,)).start()

    before = signal.signal(signal.SIGINT, first)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
