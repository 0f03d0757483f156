"""Chooses between Gurobi and HiGHS, and solves a `Model` with the one chosen.

A missing, expired or too small Gurobi licence is never an error: HiGHS runs in its place. Each
solver is imported on first use, so that Stopwise also runs without gurobipy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from threading import get_ident
from time import monotonic
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np

from stopwise.model.solution import SolverName
from stopwise.optimiser.backends.model import Limits, Model, Outcome

RESTRICTED_SIZE = 2000  # the most variables, and the most rows, under gurobipy's own licence
NO_LIMITS = Limits()


@dataclass(frozen=True)
class SolverChoice:
    """The solver to use, and the most variables or rows that its licence admits."""

    name: Literal["gurobi", "highs", "none"]
    size_limit: int | None = None
    note: str | None = None  # why this is not the solver that the user might expect

    def admits(self, size: int) -> bool:
        return self.size_limit is None or size <= self.size_limit


class Licence(NamedTuple):
    """What the Gurobi licence on this machine allows. The default is a full licence."""

    fault: str | None = None  # why Gurobi cannot run at all
    size_limit: int | None = None


class Solvers(NamedTuple):
    """The solvers of one solve."""

    main: SolverChoice  # for the timetable and the bound
    small: SolverChoice  # for a model that is within the size of any Gurobi licence


def choose_solvers(name: SolverName, seconds: float = 8.0) -> Solvers:
    """Return the solvers to use for the user's `--solver`, given the Gurobi licence at hand.

    `auto` is Gurobi wherever its licence sets no limit on the model, and HiGHS otherwise. `seconds`
    is the time limit of the whole solve; a licence server gets a quarter of it to answer.
    """
    if name == "highs" or name == "none":
        return Solvers(SolverChoice(name), SolverChoice("highs"))
    licence = gurobi_licence(seconds / 4)
    if licence.fault:
        highs = SolverChoice("highs", note=f"{licence.fault}, so HiGHS runs in its place.")
        return Solvers(highs, highs)
    gurobi = SolverChoice("gurobi", licence.size_limit)
    if name == "auto" and licence.size_limit:
        note = (
            f"The Gurobi licence admits only {licence.size_limit:,} variables and rows, "
            "so HiGHS runs in its place."
        )
        return Solvers(SolverChoice("highs", note=note), gurobi)
    return Solvers(gurobi, gurobi)


def choose_solver(name: SolverName, seconds: float = 8.0) -> SolverChoice:
    """Return the solver for a model of any size."""
    return choose_solvers(name, seconds).main


def gurobi_licence(patience: float) -> Licence:
    """Find out what the Gurobi licence allows, waiting at most `patience` seconds for a server.

    Gurobi reveals a size limit only by refusing a model, so this solves one just above that limit.
    """
    try:
        import gurobipy

        from stopwise.optimiser.backends.gurobi import NoSeat, borrow, give_back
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
    """Describe a Gurobi error in a clause for the user, without a full stop."""
    if "expired" in str(error).casefold():
        return "The Gurobi licence has expired"
    reason = str(error).strip().partition("\n")[0].rstrip(".")
    trouble = "has no usable licence" if "licens" in reason.casefold() else "cannot run"
    return f"Gurobi {trouble} ({reason})"


class BackEnd(Protocol):
    """A solver's own copy of a `Model`, which a `Session` keeps up to date.

    `first` is the number of the first variable or row that the copy lacks. `columns` has each new
    variable's coefficients in the rows that the copy has already.
    """

    def add_variables(self, first: int, columns: list[dict[int, float]]) -> None: ...
    def add_rows(self, first: int) -> None: ...
    def change_costs(self, changed: list[int]) -> None: ...
    def solve(self, limits: Limits, start: Sequence[float] | None) -> Outcome: ...
    def close(self, broken: bool = False) -> None: ...


class Session:
    """Solves one model repeatedly as it gains variables and rows. An LP keeps its basis.

    If Gurobi refuses the model or fails, HiGHS takes over, and `name` and `note` say so. With
    `relaxed`, integer variables are treated as continuous.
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
        """Free the solver's copy of the model. `broken` means that its environment has failed."""
        if self._back_end:
            self._back_end.close(broken)
        self._back_end, self._variables, self._rows = None, 0, 0

    def set_cost(self, variable: int, cost: float) -> None:
        self.model.cost[variable] = cost
        self._changed.add(variable)

    def solve(self, limits: Limits = NO_LIMITS, start: Sequence[float] | None = None) -> Outcome:
        """Solve the model as it now stands. Its objective must be bounded below.

        `start` is a warm start for a mixed-integer model, with a value for every variable.
        """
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

            from stopwise.optimiser.backends.gurobi import NoSeat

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
        """Return the back end, after passing it all that has changed since the last solve."""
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
        """Solve a model with no variables, whose rows HiGHS would not check."""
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
    """Solve a model once. `start` is a warm start, with a value for every variable."""
    with Session(model, choice) as session:
        return session.solve(limits, start)
