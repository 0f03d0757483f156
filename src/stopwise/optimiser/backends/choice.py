"""Which solver runs, given what the user asked for and the Gurobi licence at hand."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from stopwise.model.solution import SolverName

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

        from stopwise.optimiser.backends.environments import NoSeat, borrow, give_back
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
