"""The Gurobi back end, and the pool of Gurobi environments that its models use.

Starting an environment takes a licence seat or queues a job, so environments are reused. A thread's
models share one, no two threads use the same one at once, and an idle one is closed.
"""

import atexit
import threading
from collections.abc import Sequence
from concurrent.futures import Future, wait
from math import inf
from time import monotonic

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from stopwise.optimiser.backends.model import ABSOLUTE_GAP, Limits, Model, Outcome

IDLE_SECONDS = 30.0  # longer than the pause between a solve's bound and its polish
_LEAST_PATIENCE_SECONDS = 0.25  # even a licence on this machine takes a moment


class Gurobi:
    """A copy of a `Model` inside Gurobi. It implements the `BackEnd` protocol."""

    def __init__(self, model: Model, relaxed: bool, limits: Limits) -> None:
        self.model, self.relaxed = model, relaxed
        # Wait for a licence for half of the time at most, so that HiGHS can still take over.
        self.environment = borrow(
            inf if limits.seconds is None else limits.seconds / 2, limits.stop
        )
        try:
            self.solver = gp.Model(env=self.environment.started.result())
        except gp.GurobiError:
            give_back(self.environment, broken=True)
            raise
        self.solver.Params.MIPGap = 0
        self.solver.Params.MIPGapAbs = ABSOLUTE_GAP
        self.variables: list[gp.Var] = []
        self.sides: list[list[gp.Constr]] = []  # a range is two of Gurobi's rows

    def close(self, broken: bool = False) -> None:
        self.solver.close()
        give_back(self.environment, broken=broken)

    def add_variables(self, first: int, columns: list[dict[int, float]]) -> None:
        model = self.model
        for v, entries in enumerate(columns, first):
            sides = [(value, side) for row, value in entries.items() for side in self.sides[row]]
            column = gp.Column([v for v, _ in sides], [s for _, s in sides]) if sides else None
            kind = GRB.INTEGER if model.integer[v] and not self.relaxed else GRB.CONTINUOUS
            self.variables.append(
                self.solver.addVar(model.low[v], model.high[v], model.cost[v], kind, "", column)
            )

    def add_rows(self, first: int) -> None:
        model = self.model
        for r in range(first, len(model.rows)):
            row, low, high = model.rows[r], model.row_low[r], model.row_high[r]
            total = gp.LinExpr(list(row.values()), [self.variables[v] for v in row])
            limits = [("=", low)] if low == high else [(">", low), ("<", high)]
            self.sides.append(
                [self.solver.addLConstr(total, sense, to) for sense, to in limits if abs(to) < inf]
            )

    def change_costs(self, changed: list[int]) -> None:
        variables = [self.variables[v] for v in changed]
        self.solver.update()
        self.solver.setAttr("Obj", variables, [self.model.cost[v] for v in changed])

    def solve(self, limits: Limits, start: Sequence[float] | None) -> Outcome:
        solver = self.solver
        solver.ObjCon = self.model.offset
        solver.Params.TimeLimit = inf if limits.seconds is None else max(limits.seconds, 0)
        solver.Params.NodeLimit = inf if limits.nodes is None else limits.nodes
        solver.Params.Threads = limits.threads
        solver.update()
        if start is not None and solver.IsMIP:
            solver.setAttr("Start", self.variables, list(start))
        self._run(limits.stop or threading.Event())
        if solver.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return Outcome(status="infeasible", bound=inf)
        optimal = solver.Status == GRB.OPTIMAL
        if not (solver.SolCount if solver.IsMIP else optimal):
            return Outcome(status="cut off", bound=self._bound())
        return Outcome(
            status="optimal" if optimal else "cut off",
            values=np.array(solver.getAttr("X", self.variables)),
            objective=solver.ObjVal,
            bound=self._bound() if solver.IsMIP else solver.ObjVal,
            duals=self._duals() if limits.duals and not solver.IsMIP else None,
        )

    def _run(self, stop: threading.Event) -> None:
        """Run the solver in the background, since `optimize` would catch Ctrl-C and print."""
        self.solver.optimizeAsync()
        try:
            pause = 0.0002
            while self.solver.Status == GRB.INPROGRESS and not stop.wait(pause):
                pause = min(1.3 * pause, 0.02)
        finally:
            if self.solver.Status == GRB.INPROGRESS:
                self.solver.terminate()
            self.solver.sync()

    def _bound(self) -> float:
        bound = getattr(self.solver, "ObjBound", -inf) if self.solver.IsMIP else -inf
        return bound if abs(bound) < GRB.INFINITY else -inf

    def _duals(self) -> np.ndarray:
        """Return one dual for each row of the model, adding up the two halves of a range."""
        rows = [r for r, sides in enumerate(self.sides) for _ in sides]
        duals = np.zeros(len(self.sides))
        np.add.at(duals, rows, self.solver.getAttr("Pi", self.solver.getConstrs()))
        return duals


class NoSeat(Exception):
    """Raised when the licence server has not granted a seat in time."""


class Environment:
    """A Gurobi environment in the pool, with a count of the models that use it.

    It starts in a thread of its own, since Gurobi has no time limit on the wait for a licence.
    """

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
    """Start a Gurobi environment that prints nothing, not even the licence banner."""
    environment = gp.Env(empty=True)
    try:
        environment.setParam("OutputFlag", 0)
        environment.start()
    except gp.GurobiError:
        environment.close()
        raise
    return environment


def borrow(patience: float = inf, stop: threading.Event | None = None) -> Environment:
    """Return a started environment for this thread. Return it to the pool with `give_back`.

    Raises NoSeat if `stop` is set while it waits, or once the environment has been starting for
    `patience` seconds, even if that start began for another model.
    """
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
    """Return an environment to the pool, which never lends it again if it is `broken`."""
    with _lock:
        environment.broken |= broken
        environment.users -= 1
    environment.started.add_done_callback(lambda _: _close_later(environment))


@atexit.register
def close_idle() -> None:
    """Close every environment that no model uses, which frees its licence seat."""
    for environment in list(_environments):
        _close_if_idle(environment)


def _claim() -> Environment:
    """Reserve this thread's environment, or else an idle one, or else a new one."""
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
