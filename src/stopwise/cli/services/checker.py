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
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from stopwise.cli.garbage import collect_rarely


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
    collect_rarely()
    import_module("stopwise.validation.before")
    gc.freeze()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(0)
