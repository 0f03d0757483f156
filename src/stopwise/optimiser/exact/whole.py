"""Solves or exports the model of the whole line.

Puts the families of rules together: for all trains, a neighbourhood, or the stops alone.
"""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isfinite
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Flags, Plan
from stopwise.model.problem import Problem
from stopwise.optimiser.backends.choice import SolverChoice
from stopwise.optimiser.backends.model import Abandoned, Deadline, Limits, Status
from stopwise.optimiser.backends.session import Session
from stopwise.optimiser.exact import service_rules, track_rules, train_rules
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.train_rules import slot_assignment, with_any_slot
from stopwise.optimiser.time_windows import TimeWindows

GiveUp = Callable[[int], bool] | None


def whole_model(
    arrays: ProblemArrays, start: Plan | None = None, *, slots: bool = False, give_up: GiveUp = None
) -> Formulation:
    """Every train is free. With `slots`, trains of a type may exchange expected departures."""
    f = Formulation(
        arrays,
        TimeWindows.of(with_any_slot(arrays) if slots else arrays),
        start,
        give_up=give_up,
    )
    add_rules(f, slots=slots)
    return f


def add_rules(f: Formulation, *, slots: bool = False, traffic: Flags | None = None) -> None:
    """Only the trains in `traffic`, by default all, get in each other's way."""
    traffic = np.ones_like(f.free) if traffic is None else traffic
    f.add_stops()
    f.add_times()
    if f.contradictory:  # some train has no times, and the rest would be built on nonsense
        return
    train_rules.published_paths(f)
    train_rules.max_changed_trains(f)
    train_rules.passengers_and_no_worse(f)
    train_rules.travel_and_stop_costs(f)
    train_rules.stops_per_train(f)
    train_rules.dwell_times(f)
    train_rules.running_times(f)
    train_rules.departure_shifts(f, slot_assignment(f) if slots else None)
    service_rules.station_service(f)
    service_rules.direct_trains(f)
    track_rules.headways(f, traffic)
    track_rules.gaps_between_held_trains(f)
    track_rules.single_track(f, traffic)
    track_rules.overtaking(f, traffic)
    track_rules.links(f)
    track_rules.families(f)
    service_rules.tracks(f, traffic)
    service_rules.first_and_last_calls(f)
    service_rules.longest_waits(f)
    f.check_size()


def add_stop_rules(f: Formulation) -> None:
    """The rules as far as they bind the stops, with no times and no objective."""
    f.add_stops()
    train_rules.stops_per_train(f)
    service_rules.station_service(f)
    service_rules.direct_trains(f, timed=False)
    service_rules.first_and_last_calls(f, timed=False)


@dataclass(frozen=True, kw_only=True)
class Solved:
    """What a solver made of a line. "infeasible" and "optimal" are proofs; "cut off" is none."""

    status: Status
    plan: Plan | None  # never worse than the start
    bound: float | None = None
    solver: str  # the one that ran
    notes: tuple[str, ...] = ()


def solve_whole(
    arrays: ProblemArrays,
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
        f = whole_model(arrays, start, slots=slots, give_up=lambda _: deadline.passed())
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
    best = min(plans, key=lambda plan: f.arrays.objective(plan), default=None)
    bound = min(round(outcome.bound, 6), f.arrays.objective(best) if best else inf)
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
        Highs.write(whole_model(ProblemArrays.of(problem), slots=slots).model, draft)
        shutil.copyfile(draft, path)
