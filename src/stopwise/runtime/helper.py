"""A process that works for this one on another core, and never outlives it."""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pkgutil import resolve_name
from typing import Any

from stopwise.runtime.gc_tuning import raise_gc_threshold

Submit = Callable[..., "Future[Any]"]  # takes the arguments of `call_by_name`


class HelperGone(Exception):
    """The process died, perhaps for want of memory."""


@contextmanager
def helper_process() -> Iterator[Submit]:
    """It is killed at the end, busy or not. A `ProcessPoolExecutor` would leak its semaphores."""
    ours, its = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=_serve, args=(its,), daemon=True)
    process.start()
    its.close()

    def call(*words: object) -> Any:
        try:
            ours.send(words)
            result, error = ours.recv()
        except (EOFError, OSError):
            raise HelperGone from None
        if error:
            raise error
        return result

    with ours, ThreadPoolExecutor(1) as thread:
        try:
            yield lambda *words: thread.submit(call, *words)
        finally:
            process.kill()
            process.join()


def call_by_name(function: str, *args: object) -> Any:
    """`function` is "module:name", so that only the process that runs it imports it."""
    return resolve_name(function)(*args)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # after Ctrl-C there is a result to check
    threading.Thread(target=_end_with_parent, daemon=True).start()
    raise_gc_threshold()
    while True:
        try:
            pipe.send((call_by_name(*pipe.recv()), None))
        except (EOFError, ConnectionError):
            return
        except Exception as error:
            error.add_note("".join(traceback.format_tb(error.__traceback__)))
            pipe.send((None, error))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(0)
