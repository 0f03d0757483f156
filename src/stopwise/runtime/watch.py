"""Messages, progress displays and Ctrl-C handling for code that runs inside a flow."""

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
from stopwise.runtime.watcher import WATCHER

_stops: dict[str | None, threading.Event] = {}


def tell(message: str, level: int = logging.INFO) -> None:
    """Write a message to the run's log in Prefect and to the terminal."""
    get_run_logger().log(level, message)
    WATCHER.get().say(f"Warning: {message}" if level == logging.WARNING else message)


def log(message: str) -> None:
    """Write a message to the run's log in Prefect only."""
    get_run_logger().info(message)


def warn(message: str) -> None:
    """Write a warning to the run's log in Prefect and to the terminal."""
    tell(message, logging.WARNING)


def log_failure(message: str, error: Exception) -> None:
    """Log a line's failure, and print a traceback if it is a fault in Stopwise.

    The message is not printed, because the command lists all failures at its end.
    """
    get_run_logger().error(message)
    if not isinstance(error, StopwiseError | OSError):
        WATCHER.get().say("".join(traceback.format_exception(error)))


def search_bar() -> AbstractContextManager[Any]:
    """Return a context that shows the search's progress and yields its progress callback.

    Tasks call this function because WATCHER itself cannot be pickled for a Dask worker.
    """
    return WATCHER.get().search_bar()


def busy(what: str) -> AbstractContextManager[Any]:
    """Return a context that shows a spinner labelled `what` on the terminal."""
    return WATCHER.get().busy(what)


def stop_event(flow_run_id: str | None = None) -> threading.Event:
    """Return the event that stops the searches of a flow run, by default the current one.

    Each flow run has its own, because one Dask worker may serve several.
    """
    return _stops.setdefault(flow_run_id or flow_run.id, threading.Event())


def stop_searches(flow_run_id: str) -> None:
    """Stop a flow run's searches in this process. Dask calls it on each worker."""
    stop_event(flow_run_id).set()


def raise_if_stopped() -> None:
    """Raise Interrupted if the user has pressed Ctrl-C."""
    if stop_event().is_set():
        raise Interrupted("Interrupted before a timetable was found.")


@contextmanager
def ctrl_c_keeps_the_best() -> Iterator[None]:
    """Make the first Ctrl-C end the searches and store their timetables, and a second one quit."""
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
