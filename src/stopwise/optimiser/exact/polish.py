"""Improves a valid timetable: as one model where that fits, else by large neighbourhood search."""

from dataclasses import replace
from itertools import count, cycle
from threading import Event

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.optimiser.backends.builder import Abandoned
from stopwise.optimiser.backends.choice import RESTRICTED_SIZE, SolverChoice
from stopwise.optimiser.backends.deadline import Deadline
from stopwise.optimiser.exact.build import whole_model
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.neighbourhoods import Neighbourhoods, neighbourhood_model
from stopwise.optimiser.exact.whole import Solved, solve_formulation
from stopwise.optimiser.time_windows import TimeWindows

NODES_PER_ROUND = 200
BUILDING_SHARE = 0.6  # of the time, beyond which a whole model would be left none to be solved in


def polish(
    network: Network,
    plan: Plan,
    choice: SolverChoice,
    *,
    seconds: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
    threads: int = 1,
    stop: Event | None = None,
) -> Solved:
    """`plan` must keep every rule. With `rounds` and no `seconds`, no clock decides the result."""
    if seconds is None and rounds is None:
        raise ValueError("give seconds, rounds or both")
    deadline = Deadline(seconds, stop)
    unlimited = _is_unlimited(choice) and seconds is not None
    if whole := _whole(network, plan, deadline.share(BUILDING_SHARE) if unlimited else None):
        nodes = None if rounds is None else rounds * NODES_PER_ROUND
        return solve_formulation(whole, choice, deadline.limits(nodes=nodes, threads=threads), plan)
    solved = _by_neighbourhoods(
        network, plan, choice, deadline, rounds, np.random.default_rng(seed)
    )
    if solved.solver != "gurobi":
        return solved
    if unlimited:
        why = "The time was too short to write the whole model"
    elif choice.size_limit:
        why = (
            f"The Gurobi licence admits only {choice.size_limit:,} variables and rows, "
            "too few for the whole model"
        )
    else:
        return solved
    return replace(solved, notes=(f"{why}, so Gurobi improves neighbourhoods of the timetable.",))


def takes_whole_model(network: Network, choice: SolverChoice) -> bool:
    """Will `polish` solve the whole model, given the time?"""
    return choice.name != "none" and (_is_unlimited(choice) or bool(_whole(network, None, None)))


def _is_unlimited(choice: SolverChoice) -> bool:
    return choice.name == "gurobi" and choice.size_limit is None


def _whole(network: Network, plan: Plan | None, deadline: Deadline | None) -> Formulation | None:
    """The whole model if it is written by the deadline; or, with none, if it is small."""

    def give_up(size: int) -> bool:
        return deadline.passed() if deadline else size > RESTRICTED_SIZE

    try:
        return whole_model(network, plan, give_up=give_up)
    except Abandoned:
        return None


def _by_neighbourhoods(
    network: Network,
    plan: Plan,
    choice: SolverChoice,
    deadline: Deadline,
    rounds: int | None,
    rng: np.random.Generator,
) -> Solved:
    windows, largest = TimeWindows.of(network), choice.size_limit or RESTRICTED_SIZE
    # The search has tried every small change, so what is left needs many trains to move together.
    retiming = Neighbourhoods(network, rng, trains=24, stations=0, minutes=4)
    restopping = Neighbourhoods(network, rng, trains=12, stations=3, minutes=8)
    notes: tuple[str, ...] = ()
    turns = count() if rounds is None else range(rounds)
    for _, source in zip(turns, cycle([retiming, retiming, restopping]), strict=False):
        if deadline.passed():
            break
        f = None
        while f is None and not deadline.passed():
            try:
                f = neighbourhood_model(
                    network, windows, plan, source.draw(plan), lambda size: size > largest
                )
            except Abandoned:
                if not source.shrink():
                    break
        if f is None:
            continue
        limits = deadline.limits(nodes=NODES_PER_ROUND, small=True)
        solved = solve_formulation(f, choice, limits, plan)
        plan = solved.plan or plan
        if solved.solver != choice.name:
            choice, notes = SolverChoice("highs"), solved.notes
        if solved.status != "optimal":
            source.shrink()
        elif f.model.size < 0.7 * largest:
            source.grow()
    return Solved(status="cut off", plan=plan, solver=choice.name, notes=notes)
