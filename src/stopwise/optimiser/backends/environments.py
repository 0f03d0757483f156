"""Gurobi's environments. Each start takes a licence seat or queues a job, so they are reused.

A thread's models share one, no two threads have the same one at once, and an idle one is closed.
"""

import atexit
import threading
from concurrent.futures import Future, wait
from math import inf
from time import monotonic

import gurobipy as gp

IDLE_SECONDS = 30.0  # longer than the pause between a solve's bound and its polish
_LEAST_PATIENCE_SECONDS = 0.25  # even a licence on this machine takes a moment


class NoSeat(Exception):
    """The licence server has not answered in time."""


class Environment:
    """It starts in a thread of its own, since nothing else limits the wait for a licence."""

    def __init__(self) -> None:
        self.began = monotonic()
        self.users, self.broken = 0, False
        self.thread: int | None = None
        self.closing: threading.Timer | None = None
        self.started: Future[gp.Env] = Future()
        threading.Thread(target=self._start, name="stopwise-gurobi-start", daemon=True).start()

    @property
    def failed(self) -> bool:
        return self.broken or (self.started.done() and self.started.exception() is not None)

    def _start(self) -> None:
        try:
            self.started.set_result(quiet_environment())
        except Exception as error:
            self.started.set_exception(error)


_lock = threading.RLock()
_environments: list[Environment] = []


def quiet_environment() -> gp.Env:
    """Output is turned off before the start, or the licence banner lands on standard output."""
    environment = gp.Env(empty=True)
    try:
        environment.setParam("OutputFlag", 0)
        environment.start()
    except gp.GurobiError:
        environment.close()
        raise
    return environment


def borrow(patience: float = inf, stop: threading.Event | None = None) -> Environment:
    """Raises NoSeat once a start has taken `patience` seconds, even one begun for another model."""
    environment, patience = _claim(), max(patience, _LEAST_PATIENCE_SECONDS)
    try:
        while not environment.started.done():
            if monotonic() > environment.began + patience or (stop and stop.is_set()):
                raise NoSeat("The Gurobi licence server has not answered in time")
            wait([environment.started], 0.02)
        environment.started.result()
    except BaseException:
        give_back(environment)
        raise
    return environment


def give_back(environment: Environment, *, broken: bool = False) -> None:
    """A `broken` one, such as one that has lost its server, is not lent again."""
    with _lock:
        environment.broken |= broken
        environment.users -= 1
    environment.started.add_done_callback(lambda _: _close_later(environment))


@atexit.register
def close_idle() -> None:
    for environment in list(_environments):
        _close_if_idle(environment)


def _claim() -> Environment:
    thread = threading.get_ident()
    with _lock:
        free = [e for e in _environments if not e.failed and (not e.users or e.thread == thread)]
        if not free:
            _environments.append(Environment())
        best = max(free or _environments[-1:], key=lambda e: (e.users, e.started.done()))
        best.users, best.thread = best.users + 1, thread
        if best.closing:
            best.closing.cancel()
        return best


def _close_later(environment: Environment) -> None:
    with _lock:
        if environment.closing:
            environment.closing.cancel()
        if not environment.users:
            environment.closing = threading.Timer(IDLE_SECONDS, _close_if_idle, [environment])
            environment.closing.daemon = True
            environment.closing.start()


def _close_if_idle(environment: Environment) -> None:
    with _lock:
        if environment.users or environment not in _environments:
            return
        _environments.remove(environment)
    environment.started.add_done_callback(_close)


def _close(started: "Future[gp.Env]") -> None:
    if not started.exception():
        started.result().close()
