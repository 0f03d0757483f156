"""The optimiser's entry: runs the engines, and returns only what the verifier passes."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event
from typing import get_args

from stopwise.model.errors import NoTimetableFound
from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.solution import Solution, SolverName
from stopwise.model.timetable import Timetable
from stopwise.optimiser.engines import Effort, Engines
from stopwise.optimiser.infeasibility.counts import raise_plain_conflicts
from stopwise.optimiser.scoreboard import OnProgress
from stopwise.verifier.check import check

_FAULTS_SHOWN = 10


def solve(
    problem: Problem,
    *,
    seconds: float = 10.0,
    moves: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    solver: SolverName = "auto",
    exact: bool = False,
    start: Timetable | None = None,
    bound: bool = True,
    on_progress: OnProgress | None = None,
    stop: Event | None = None,
) -> Solution:
    """Plan the line's stops and times; the result is never worse than a valid `start`.

    Setting `stop`, or Ctrl-C when there is none, ends early with the best timetable so far.
    """
    if (
        not seconds > 0
        or (moves is not None and moves < 1)
        or (threads is not None and threads < 1)
    ):
        raise ValueError("seconds, moves and threads must be above 0")
    if solver not in get_args(SolverName):
        raise ValueError(f"solver must be one of {', '.join(get_args(SolverName))}")
    network = Network.of(problem)
    raise_plain_conflicts(network)
    effort = Effort(seconds, moves, seed, threads or _cores())
    engines = Engines(network, effort, solver, on_progress or (lambda _: None), stop or Event())
    board, first = engines.board, None
    if start is not None:
        faults = check(problem, start).faults
        if not any(fault.rule == "trains" for fault in faults):
            first = Plan.of(network.problem, start)
        if not faults and not start.slots:
            board.offer(first)
    if not exact:
        engines.prepare_search(first)
    with _ctrl_c_sets(None if stop else engines.stop):
        engines.run(bound=bound)
    if board.best is None:
        raise NoTimetableFound(_what_still_breaks(engines))

    timetable = board.best.to_timetable(network.problem)
    verdict = check(problem, timetable)
    if not verdict.valid or board.bound > verdict.objective + 1e-6 * (1 + verdict.objective):
        raise RuntimeError(f"An engine is at fault; please report this: {board.bound=}, {verdict}")
    return Solution(
        timetable=timetable,
        objective=verdict.objective,
        bound=min(board.bound, verdict.objective),
        stops_bound=board.stops_bound,
        engine="+".join(stage.name for stage in board.stages),
        seed=seed,
        threads=effort.threads,
        moves=engines.search.moves if engines.search else 0,
        seconds=round(board.seconds, 3),
        stages=tuple(board.stages),
        progress=tuple(board.improvements),
        notes=tuple(dict.fromkeys(engines.notes)),
        interrupted=engines.stop.is_set(),
    )


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _ctrl_c_sets(stop: Event | None) -> Iterator[None]:
    if stop is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, lambda *_: stop.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _what_still_breaks(engines: Engines) -> str:
    effort, network = engines.effort, engines.network
    when = f"in {effort.moves:,} moves" if effort.moves else f"in {effort.seconds:g} s"
    if engines.stop.is_set():
        when = "before the interruption"
    verdict = f"No timetable found {when}; one may still exist."
    if engines.search is None:
        return f"{verdict} Allow more time, or leave out --exact so that the search runs."
    faults = check(
        network.problem, engines.search.best_attempt().to_timetable(network.problem)
    ).faults
    listed = [f"  - {fault.message} ({fault.rule})" for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > _FAULTS_SHOWN:
        listed.append(f"  - and {len(faults) - _FAULTS_SHOWN} more")
    advice = "Allow more time, or relax what the best attempt still breaks:"
    return "\n".join([f"{verdict} {advice}", *listed])
