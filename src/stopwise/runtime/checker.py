"""A second process for the data checks.

Great Expectations takes as long to import as Prefect and the rest of Stopwise together. Where no
server has to be started, the other core is free to do that meanwhile.
"""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from stopwise.runtime.gc_tuning import raise_gc_threshold

CHECKER: ContextVar[Executor | None] = ContextVar("checker", default=None)


def call_in_checker(function: str, *args: object) -> Any:
    """`function` is "module:name". Without a second process, it runs in this one."""
    if elsewhere := CHECKER.get():
        with suppress(BrokenExecutor):
            return elsewhere.submit(_call, function, *args).result()
    return _call(function, *args)


def _call(function: str, *args: object) -> Any:
    return resolve_name(function)(*args)


@contextmanager
def checker() -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin) as executor:
        loading = executor.submit(_load)
        started = set(multiprocessing.active_children()) - others
        try:
            yield executor
        finally:
            if not loading.done():  # no line needed checking, so do not wait for it
                for process in started:
                    process.kill()


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # after Ctrl-C there is a result to check
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _load() -> None:
    raise_gc_threshold()
    import_module("stopwise.validation.before")
    gc.freeze()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(0)
