"""Solves or exports the model of the whole line."""

import shutil
from dataclasses import dataclass
from math import inf, isfinite
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.optimiser.backends.builder import Abandoned
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.backends.outcome import Limits, Status
from stopwise.optimiser.backends.session import Session
from stopwise.optimiser.exact.build import whole_model
from stopwise.optimiser.exact.formulation import Formulation


@dataclass(frozen=True, kw_only=True)
class Solved:
    """What a solver made of a line. "infeasible" and "optimal" are proofs; "cut off" is none."""

    status: Status
    plan: Plan | None  # never worse than the start
    bound: float | None = None
    solver: str  # the one that ran
    notes: tuple[str, ...] = ()


def solve_whole(
    network: Network,
    choice: SolverChoice,
    *,
    seconds: float | None = None,
    start: Plan | None = None,
    slots: bool = False,
    threads: int = 1,
    stop: Event | None = None,
) -> Solved:
    """`start` must keep every rule. A model too large for the Gurobi licence goes to HiGHS."""
    deadline = Deadline(seconds, stop)
    try:
        f = whole_model(network, start, slots=slots, give_up=lambda _: deadline.passed())
    except Abandoned:
        note = "The time ran out while the whole model was being written."
        return Solved(status="cut off", plan=start, solver=choice.name, notes=(note,))
    return solve_formulation(f, choice, deadline.limits(threads=threads), start)


def solve_formulation(
    f: Formulation, choice: SolverChoice, limits: Limits, start: Plan | None
) -> Solved:
    with Session(f.model, choice) as session:
        outcome = session.solve(limits, f.start if start else None)
    plans = [start] if start else []
    if outcome.values is not None:
        plans.append(f.plan(outcome.values))
    best = min(plans, key=lambda plan: f.network.objective(plan), default=None)
    bound = min(round(outcome.bound, 6), f.network.objective(best) if best else inf)
    return Solved(
        status=outcome.status,
        plan=best,
        bound=bound if isfinite(bound) else None,
        solver=session.name,
        notes=(session.note,) if session.note else (),
    )


def write_mps(problem: Problem, path: str | PathLike[str], *, slots: bool = True) -> None:
    """Write the model that `--exact` solves. Names count trains and stations from 0."""
    from stopwise.optimiser.backends.highs import Highs

    with TemporaryDirectory() as folder:
        draft = Path(folder, "model.mps")  # HiGHS takes the format from the suffix
        Highs.write(whole_model(Network.of(problem), slots=slots).model, draft)
        shutil.copyfile(draft, path)
