"""The Gurobi back end."""

from collections.abc import Sequence
from math import inf
from threading import Event

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from stopwise.optimiser.backends.choice import borrow, give_back
from stopwise.optimiser.backends.model import ABSOLUTE_GAP, Limits, Model, Outcome


class Gurobi:
    def __init__(self, model: Model, relaxed: bool, limits: Limits) -> None:
        self.model, self.relaxed = model, relaxed
        # Half of the time at most, so that HiGHS can still do the work.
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
        self._run(limits.stop or Event())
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
            duals=None if solver.IsMIP else self._duals(),
        )

    def _run(self, stop: Event) -> None:
        """`optimize` would take Ctrl-C for itself, and print; the background call does neither."""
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
        rows = [r for r, sides in enumerate(self.sides) for _ in sides]
        duals = np.zeros(len(self.sides))
        np.add.at(duals, rows, self.solver.getAttr("Pi", self.solver.getConstrs()))
        return duals
