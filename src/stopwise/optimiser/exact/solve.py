"""Builds and solves the exact model: whole, or one neighbourhood of a timetable at a time.

In a neighbourhood a few trains are free to move a little, and the rest are held.
"""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count, cycle
from math import inf, isfinite
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import NEVER, Flags, Ints, Plan
from stopwise.model.problem import Problem
from stopwise.optimiser.backends.model import Abandoned, Deadline, Limits, Status
from stopwise.optimiser.backends.solver import RESTRICTED_SIZE, Session, SolverChoice
from stopwise.optimiser.exact import service_rules, track_rules, train_rules
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.train_rules import slot_assignment, with_any_slot
from stopwise.optimiser.time_windows import TimeWindows

NODES_PER_ROUND = 200
BUILDING_SHARE = 0.6  # of the time, beyond which a whole model would be left none to be solved in


GiveUp = Callable[[int], bool] | None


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


def polish(
    arrays: ProblemArrays,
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
    if whole := _whole(arrays, plan, deadline.share(BUILDING_SHARE) if unlimited else None):
        nodes = None if rounds is None else rounds * NODES_PER_ROUND
        return solve_formulation(whole, choice, deadline.limits(nodes=nodes, threads=threads), plan)
    solved = _by_neighbourhoods(arrays, plan, choice, deadline, rounds, np.random.default_rng(seed))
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


def takes_whole_model(arrays: ProblemArrays, choice: SolverChoice) -> bool:
    """Will `polish` solve the whole model, given the time?"""
    return choice.name != "none" and (_is_unlimited(choice) or bool(_whole(arrays, None, None)))


def _is_unlimited(choice: SolverChoice) -> bool:
    return choice.name == "gurobi" and choice.size_limit is None


def _whole(
    arrays: ProblemArrays, plan: Plan | None, deadline: Deadline | None
) -> Formulation | None:
    """The whole model if it is written by the deadline; or, with none, if it is small."""

    def give_up(size: int) -> bool:
        return deadline.passed() if deadline else size > RESTRICTED_SIZE

    try:
        return whole_model(arrays, plan, give_up=give_up)
    except Abandoned:
        return None


def _by_neighbourhoods(
    arrays: ProblemArrays,
    plan: Plan,
    choice: SolverChoice,
    deadline: Deadline,
    rounds: int | None,
    rng: np.random.Generator,
) -> Solved:
    windows, largest = TimeWindows.of(arrays), choice.size_limit or RESTRICTED_SIZE
    # The search has tried every small change, so what is left needs many trains to move together.
    retiming = Neighbourhoods(arrays, rng, trains=24, stations=0, minutes=4)
    restopping = Neighbourhoods(arrays, rng, trains=12, stations=3, minutes=8)
    notes: tuple[str, ...] = ()
    turns = count() if rounds is None else range(rounds)
    for _, source in zip(turns, cycle([retiming, retiming, restopping]), strict=False):
        if deadline.passed():
            break
        f = None
        while f is None and not deadline.passed():
            try:
                f = neighbourhood_model(
                    arrays, windows, plan, source.draw(plan), lambda size: size > largest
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


@dataclass(frozen=True)
class Neighbourhood:
    trains: Ints
    stations: Flags  # where these trains may change their stops
    minutes: int  # how far any of their times may move


class Neighbourhoods:
    """Draws a train and those that run closest to it, all through the day."""

    def __init__(
        self,
        arrays: ProblemArrays,
        rng: np.random.Generator,
        *,
        trains: int,
        stations: int,
        minutes: int,
    ) -> None:
        self.arrays, self.rng = arrays, rng
        self.trains, self.stations, self.minutes = trains, stations, minutes
        self._visits = rng.random(len(arrays.origin))  # the fraction breaks ties

    def draw(self, plan: Plan) -> Neighbourhood:
        arrays, centre = self.arrays, int(self._visits.argmin())
        trains = np.argsort(minutes_apart(arrays, plan.departure, centre), kind="stable")
        self._visits[trains[: (self.trains + 1) // 2]] += 1
        optional = np.flatnonzero(arrays.may_stop[centre] & ~arrays.must_stop[centre])
        stations = np.zeros(arrays.run.shape[1], np.bool_)
        stations[self.rng.permutation(optional)[: self.stations]] = True
        return Neighbourhood(trains[: self.trains], stations, self.minutes)

    def grow(self) -> None:
        self.trains = min(self.trains + 1 + self.trains // 6, len(self._visits))

    def shrink(self) -> bool:
        """False if the neighbourhood was a single train already."""
        before, self.trains = self.trains, max(3 * self.trains // 4, 1)
        return before > 1


def minutes_apart(arrays: ProblemArrays, times: Ints, i: int) -> Ints:
    """How close in time each train comes to train i at a station; -1 for i itself."""
    route = arrays.routes[i]
    shared = arrays.on_route[:, route]
    apart = np.where(shared, np.abs(times[:, route] - times[i, route]), NEVER).min(axis=1)
    apart[i] = -1
    return apart


def neighbourhood_model(
    arrays: ProblemArrays,
    windows: TimeWindows,
    plan: Plan,
    chosen: Neighbourhood,
    give_up: GiveUp = None,
) -> Formulation:
    """`plan` must keep every rule; it is one of the model's solutions."""
    free = np.zeros(len(arrays.origin), np.bool_)
    free[chosen.trains] = True
    may_change, leeway = free[:, None] & chosen.stations, chosen.minutes * free[:, None]
    earliest_departure = np.maximum(windows.earliest_departure, plan.departure - leeway)
    narrowed = TimeWindows(
        must_stop=np.where(may_change, windows.must_stop, plan.stops),
        may_stop=np.where(may_change, windows.may_stop, plan.stops),
        earliest_arrival=np.maximum(windows.earliest_arrival, plan.arrival - leeway),
        latest_arrival=np.minimum(windows.latest_arrival, plan.arrival + leeway),
        earliest_departure=earliest_departure,
        latest_departure=np.minimum(windows.latest_departure, plan.departure + leeway),
        earliest_call=np.maximum(windows.earliest_call, earliest_departure),
    )
    f = Formulation(arrays, narrowed, plan, free, give_up)
    add_rules(f)
    return f
