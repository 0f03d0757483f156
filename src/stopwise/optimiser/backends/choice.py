"""Which solver runs, given what the user asked for and the Gurobi licence at hand.

Gurobi's environments. Each start takes a licence seat or queues a job, so they are reused.

A thread's models share one, no two threads have the same one at once, and an idle one is closed.
"""

import atexit
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass
from math import inf
from time import monotonic
from typing import Literal, NamedTuple

import gurobipy as gp

from stopwise.model.solution import SolverName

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


RESTRICTED_SIZE = 2000  # variables, and rows, under the licence that comes with gurobipy


@dataclass(frozen=True)
class SolverChoice:
    name: Literal["gurobi", "highs", "none"]
    size_limit: int | None = None
    note: str | None = None  # why this is not the solver that the user might expect

    def admits(self, size: int) -> bool:
        return self.size_limit is None or size <= self.size_limit


class Licence(NamedTuple):
    fault: str | None = None  # why Gurobi cannot run at all
    size_limit: int | None = None


def choose_solver(name: SolverName, seconds: float = 8.0) -> SolverChoice:
    """`auto` is Gurobi under a full licence and HiGHS otherwise. No licence is ever an error.

    `seconds` are those of the whole solve, and a licence server gets a quarter of them to answer.
    """
    if name == "highs" or name == "none":
        return SolverChoice(name)
    licence = gurobi_licence(seconds / 4)
    if licence.fault:
        return SolverChoice("highs", note=f"{licence.fault}, so HiGHS runs in its place.")
    if name == "auto" and licence.size_limit:
        return SolverChoice(
            "highs",
            note=f"The Gurobi licence admits only {licence.size_limit:,} variables and rows, "
            "so HiGHS runs in its place.",
        )
    return SolverChoice("gurobi", licence.size_limit)


def gurobi_licence(patience: float) -> Licence:
    """Gurobi tells a licence's size limit only by refusing a model, so offer it one."""
    try:
        import gurobipy

    except ImportError:
        return Licence("Gurobi (gurobipy) is not installed")
    environment, licence = None, Licence()
    try:
        environment = borrow(patience)
        with gurobipy.Model(env=environment.started.result()) as model:
            model.addVars(RESTRICTED_SIZE + 1)
            model.optimize()
    except NoSeat as error:
        licence = Licence(str(error))
    except gurobipy.GurobiError as error:
        too_large = error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
        licence = Licence(size_limit=RESTRICTED_SIZE) if too_large else Licence(gurobi_fault(error))
    finally:
        if environment:
            give_back(environment, broken=bool(licence.fault))
    return licence


def gurobi_fault(error: Exception) -> str:
    if "expired" in str(error).casefold():
        return "The Gurobi licence has expired"
    reason = str(error).strip().partition("\n")[0].rstrip(".")
    trouble = "has no usable licence" if "licens" in reason.casefold() else "cannot run"
    return f"Gurobi {trouble} ({reason})"
