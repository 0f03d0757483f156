"""Solves a model once, or again and again as it grows. Solvers are imported on first use."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from threading import get_ident
from time import monotonic
from typing import Protocol, Self

import numpy as np

from stopwise.optimiser.backends.choice import SolverChoice, gurobi_fault
from stopwise.optimiser.backends.model import Limits, Model, Outcome

NO_LIMITS = Limits()


class BackEnd(Protocol):
    def add_variables(self, first: int, columns: list[dict[int, float]]) -> None: ...
    def add_rows(self, first: int) -> None: ...
    def change_costs(self, changed: list[int]) -> None: ...
    def solve(self, limits: Limits, start: Sequence[float] | None) -> Outcome: ...
    def close(self, broken: bool = False) -> None: ...


class Session:
    """Between solves the model may gain variables and rows; an LP goes on from its last basis.

    A model that Gurobi will not take moves to HiGHS, and `name` and `note` say so.
    With `relaxed`, whole-number variables are continuous.
    """

    def __init__(self, model: Model, choice: SolverChoice, *, relaxed: bool = False) -> None:
        if choice.name == "none":
            raise ValueError("a model cannot be solved with the solver 'none'")
        self.model, self.choice, self.relaxed = model, choice, relaxed
        self.name = choice.name
        self.note: str | None = None
        self._back_end: BackEnd | None = None
        self._thread = get_ident()
        self._variables = self._rows = 0  # how many the back end has
        self._changed: set[int] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self, broken: bool = False) -> None:
        if self._back_end:
            self._back_end.close(broken)
        self._back_end, self._variables, self._rows = None, 0, 0

    def set_cost(self, variable: int, cost: float) -> None:
        self.model.cost[variable] = cost
        self._changed.add(variable)

    def solve(self, limits: Limits = NO_LIMITS, start: Sequence[float] | None = None) -> Outcome:
        """`start` gives a value for every variable. The objective must be bounded below."""
        began, choice = monotonic(), self.choice
        if not self.model.low:
            return self._without_variables()
        if limits.stop is not None and limits.stop.is_set():
            return Outcome(status="cut off")
        if self.name == "gurobi" and not choice.admits(self.model.size):
            self._fall_back(
                f"The Gurobi licence admits only {choice.size_limit:,} variables and rows and the "
                f"model needs {self.model.size:,}"
            )
        if self.name == "gurobi":
            from gurobipy import GurobiError

            from stopwise.optimiser.backends.choice import NoSeat

            if self._thread != get_ident():  # the old thread's other models share its environment
                self.close()
                self._thread = get_ident()
            try:
                return self._solve(limits, start, began)
            except GurobiError as error:  # such as a shared licence whose last seat was just taken
                self.close(broken=True)
                self._fall_back(gurobi_fault(error))
            except NoSeat as error:
                if limits.stop is not None and limits.stop.is_set():
                    return Outcome(status="cut off")
                self._fall_back(str(error))
        return self._solve(limits, start, began)

    def _solve(self, limits: Limits, start: Sequence[float] | None, began: float) -> Outcome:
        back_end = self._up_to_date(limits)
        if limits.seconds is not None:
            limits = replace(limits, seconds=limits.seconds - (monotonic() - began))
        return back_end.solve(limits, start)

    def _fall_back(self, why: str) -> None:
        self.close()
        self.name, self.note = "highs", f"{why}, so HiGHS runs in its place."

    def _up_to_date(self, limits: Limits) -> BackEnd:
        model = self.model
        back_end = self._back_end = self._back_end or self._open(limits)
        columns = [
            {row: value for row, value in model.columns.get(v, {}).items() if row < self._rows}
            for v in range(self._variables, len(model.low))
        ]
        back_end.add_variables(self._variables, columns)
        back_end.add_rows(self._rows)
        back_end.change_costs(sorted(self._changed))
        self._variables, self._rows, self._changed = len(model.low), len(model.rows), set()
        return back_end

    def _open(self, limits: Limits) -> BackEnd:
        if self.name == "gurobi":
            from stopwise.optimiser.backends.gurobi import Gurobi

            return Gurobi(self.model, self.relaxed, limits)
        from stopwise.optimiser.backends.highs import Highs

        return Highs(self.model, self.relaxed)

    def _without_variables(self) -> Outcome:
        """HiGHS calls such a model "empty" without looking at its rows."""
        model = self.model
        if any(
            not low <= 0 <= high for low, high in zip(model.row_low, model.row_high, strict=True)
        ):
            return Outcome(status="infeasible", bound=inf)
        return Outcome(
            status="optimal",
            values=np.zeros(0),
            objective=model.offset,
            bound=model.offset,
            duals=np.zeros(len(model.rows)),
        )


def solve(
    model: Model,
    choice: SolverChoice,
    limits: Limits = NO_LIMITS,
    start: Sequence[float] | None = None,
) -> Outcome:
    with Session(model, choice) as session:
        return session.solve(limits, start)
