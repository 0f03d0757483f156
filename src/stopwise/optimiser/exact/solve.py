"""Builds and solves the exact model: whole, or one neighbourhood of a timetable at a time.

In a neighbourhood a few trains are free to move a little, and the rest are held.
"""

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
from stopwise.model.writing import write_file
from stopwise.optimiser.backends.model import Abandoned, Deadline, Limits, Status
from stopwise.optimiser.backends.solver import RESTRICTED_SIZE, Session, SolverChoice
from stopwise.optimiser.exact import service_rules, track_rules, train_rules
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.train_rules import slot_assignment, with_any_slot
from stopwise.optimiser.time_windows import TimeWindows

NODES_PER_ROUND = 200
BUILDING_SHARE = 0.6  # the most of the time that building a whole model may take


GiveUp = Callable[[int], bool] | None


@dataclass(frozen=True, kw_only=True)
class Solved:
    """A solver's timetable and lower bound. "optimal" and "infeasible" are proven."""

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
    """Solve the whole model, in which every train is free, within `seconds`.

    `start` is a warm start, and must keep every rule. With `slots`, trains of a type may exchange
    expected departures. A model too large for the Gurobi licence goes to HiGHS.
    """
    deadline = Deadline(seconds, stop)
    try:
        f = whole_model(arrays, start, slots=slots, give_up=lambda _: deadline.passed())
    except Abandoned:
        note = "The time ran out while the whole model was being built."
        return Solved(status="cut off", plan=start, solver=choice.name, notes=(note,))
    return solve_formulation(f, choice, deadline.limits(threads=threads), start)


def solve_formulation(
    f: Formulation, choice: SolverChoice, limits: Limits, start: Plan | None
) -> Solved:
    """Solve a built model, and return the better of its solution and `start`."""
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
    """Write the model that `--exact` solves as an MPS file.

    Names count trains and stations from 0. `slots` is as in `whole_model`.
    """
    from stopwise.optimiser.backends.highs import Highs

    with TemporaryDirectory() as folder:
        draft = Path(folder, "model.mps")  # HiGHS takes the format from the suffix
        Highs.write(whole_model(ProblemArrays.of(problem), slots=slots).model, draft)
        write_file(path, draft.read_bytes())


def whole_model(
    arrays: ProblemArrays, start: Plan | None = None, *, slots: bool = False, give_up: GiveUp = None
) -> Formulation:
    """Build the model in which every train is free.

    With `slots`, trains of a type may exchange expected departures. Raises `Abandoned` if
    `give_up`, which is called with the model's size as it grows, returns True.
    """
    windows = TimeWindows.of(with_any_slot(arrays) if slots else arrays)
    f = Formulation(arrays, windows, start, give_up=give_up)
    add_rules(f, slots=slots)
    return f


def add_rules(f: Formulation, *, slots: bool = False, traffic: Flags | None = None) -> None:
    """Add every variable, rule and cost to an empty formulation.

    `traffic` flags the trains that can get in each other's way; by default all can.
    """
    traffic = np.ones_like(f.free) if traffic is None else traffic
    f.add_stops()
    f.add_times()
    if f.contradictory:  # some train's windows are empty, so the other rules are meaningless
        return
    train_rules.published_paths(f)
    train_rules.max_changed_trains(f)
    train_rules.passengers_and_no_worse(f)
    train_rules.travel_and_stop_costs(f)
    train_rules.stops_per_train(f)
    train_rules.dwell_times(f)
    train_rules.stop_times(f)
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
    """Add only the stop variables and the rules on them, with no times and no objective."""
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
    """Improve a timetable that keeps every rule, and return one that is no worse.

    The whole model is solved if it is small, or if Gurobi has a full licence and `seconds` is
    given. Otherwise this is a large neighbourhood search of at most `rounds` neighbourhoods. With
    `rounds` and no `seconds`, the result does not depend on the clock.
    """
    if seconds is None and rounds is None:
        raise ValueError("give seconds, rounds or both")
    deadline = Deadline(seconds, stop)
    unlimited = _is_unlimited(choice) and seconds is not None
    if whole := _whole_model_if_it_fits(
        arrays, plan, deadline.share(BUILDING_SHARE) if unlimited else None
    ):
        nodes = None if rounds is None else rounds * NODES_PER_ROUND
        return solve_formulation(whole, choice, deadline.limits(nodes=nodes, threads=threads), plan)
    solved = _by_neighbourhoods(arrays, plan, choice, deadline, rounds, np.random.default_rng(seed))
    if solved.solver != "gurobi":
        return solved
    if unlimited:
        why = "The time was too short to build the whole model"
    elif choice.size_limit:
        why = (
            f"The Gurobi licence admits only {choice.size_limit:,} variables and rows, "
            "too few for the whole model"
        )
    else:
        return solved
    return replace(solved, notes=(f"{why}, so Gurobi improves neighbourhoods of the timetable.",))


def takes_whole_model(arrays: ProblemArrays, choice: SolverChoice) -> bool:
    """Return whether `polish`, given a time limit, would solve the whole model."""
    return choice.name != "none" and (
        _is_unlimited(choice) or bool(_whole_model_if_it_fits(arrays, None, None))
    )


def _is_unlimited(choice: SolverChoice) -> bool:
    return choice.name == "gurobi" and choice.size_limit is None


def _whole_model_if_it_fits(
    arrays: ProblemArrays, plan: Plan | None, deadline: Deadline | None
) -> Formulation | None:
    """Build the whole model, or return None if it misses the deadline.

    Without a deadline, return None if it exceeds the size limit of gurobipy's own licence.
    """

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
    """Re-solve one neighbourhood after another, sizing them to fit the solver's limits."""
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
    """The trains that are free in one round, and how far they may change."""

    trains: Ints
    stations: Flags  # where these trains may change their stops
    minutes: int  # how far any of their times may move


class Neighbourhoods:
    """Draws neighbourhoods of one kind, and adapts their number of trains.

    Each frees `trains` trains to move by `minutes`, and to change stops at `stations` stations.
    """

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
        """Return a neighbourhood of the least visited train and those that run closest to it."""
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
        """Free fewer trains from now on. Return False if only one train was free already."""
        before, self.trains = self.trains, max(3 * self.trains // 4, 1)
        return before > 1


def minutes_apart(arrays: ProblemArrays, times: Ints, i: int) -> Ints:
    """Return the least minutes between each train and train i at any station that they share.

    `times` is [train, station]. Train i itself gets -1, and a train that shares no station NEVER.
    """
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
    """Build the model in which only the `chosen` trains may differ from `plan`.

    `plan` must keep every rule, and is then one of the model's solutions.
    """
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
