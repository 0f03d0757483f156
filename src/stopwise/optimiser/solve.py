"""The optimiser's entry point, which runs the engines and returns only a verified timetable."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from threading import Event
from typing import get_args

from stopwise.arrays import ProblemArrays
from stopwise.model.errors import InputError, NoTimetableFound
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.solution import LastChanges, Solution, SolverName
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.model.verdict import Fault, Verdict
from stopwise.optimiser.changes.listing import LastList, Listed
from stopwise.optimiser.delay_guard import prices_lateness
from stopwise.optimiser.effort import Effort, cores, shortfall
from stopwise.optimiser.engines import Engines
from stopwise.optimiser.hindrances import NO_GAIN, why_no_gain
from stopwise.optimiser.infeasibility.counts import raise_if_counts_fail
from stopwise.optimiser.scoreboard import OnProgress
from stopwise.verifier.check import check

_FAULTS_SHOWN = 10


def solve(
    problem: Problem,
    *,
    seconds: float = 10.0,
    as_work: bool = False,
    moves: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    solver: SolverName = "auto",
    exact: bool = False,
    start: Timetable | None = None,
    draft: bool = False,
    last: LastChanges | None = None,
    on_progress: OnProgress | None = None,
    stop: Event | None = None,
) -> Solution:
    """Plan the stops and times; the result is never worse than a valid `start`.

    With `as_work`, the seconds are the search's processor time, so a busy machine takes longer.
    A `draft` gets no proof and no change list. Setting `stop`, or Ctrl-C when there is none, ends
    early with the best timetable so far. The `last` changes are kept while they are valid and gain.
    """
    if not seconds > 0 or any(given is not None and given < 1 for given in (moves, threads)):
        raise ValueError("seconds, moves and threads must be above 0")
    if solver not in get_args(SolverName):
        raise ValueError(f"solver must be one of {', '.join(get_args(SolverName))}")
    if exact and (prices_lateness(problem) or problem.rules.lateness_weight):
        raise InputError("The exact model cannot weigh lateness; leave out --exact.")

    published_is_valid = check(problem, published_timetable(problem)).valid
    arrays = ProblemArrays.of(problem)
    if not published_is_valid:
        raise_if_counts_fail(arrays)
    effort = Effort(seconds, moves, seed, threads or cores(), draft, as_work and not moves)
    engines = Engines(arrays, effort, solver, on_progress or (lambda _: None), stop or Event())
    board, first, valid = engines.board, None, False
    if start is not None:
        faults = check(problem, start).faults
        if not any(fault.rule == "trains" for fault in faults):
            first, valid = Plan.of(problem, start), not faults and not start.slots
    known = [arrays.published] if published_is_valid else []
    if first and valid:
        known.append(first)
    engines.prepare(known, first if valid or not published_is_valid else None, valid, exact=exact)
    with _ctrl_c_sets(None if stop else engines.stop):
        listed = engines.run(_still_valid(problem, last) if last else None)
        seconds_taken, interrupted = board.seconds, engines.stop.is_set()
        on_gain = [] if draft else list(_notes_on_gain(engines, listed))

    if board.best is None:
        raise NoTimetableFound(_what_still_breaks(engines))
    timetable = board.best.to_timetable(problem)
    verdict = check(problem, timetable)
    if not verdict.valid or board.bound > verdict.objective + 1e-6 * (1 + verdict.objective):
        raise RuntimeError(f"An engine is at fault; please report this: {board.bound=}, {verdict}")
    ids = [train.id for train in problem.trains]
    return Solution(
        timetable=timetable,
        objective=verdict.objective,
        bound=min(board.bound, verdict.objective),
        stops_bound=board.stops_bound,
        engine="+".join(stage.name for stage in board.stages),
        seed=seed,
        threads=effort.threads,
        moves=engines.search.moves if engines.search else 0,
        seconds=round(seconds_taken, 3),
        stages=tuple(board.stages),
        progress=tuple(board.improvements),
        notes=tuple(
            dict.fromkeys(
                [
                    *engines.notes,
                    *(listed.notes if listed else ()),
                    *_notes_on_limit(arrays, board.best, verdict),
                    *on_gain,
                ]
            )
        ),
        interrupted=interrupted,
        selection=listed.selection if listed else None,
        change_list=tuple(tuple(ids[i] for i in c) for c in listed.changes) if listed else None,
        needs=tuple(tuple(k + 1 for k in sorted(each)) for each in listed.needs) if listed else (),
    )


def _still_valid(problem: Problem, last: LastChanges) -> LastList | None:
    """Return as many of an earlier run's changes as keep today's rules, or None if none does.

    A change lapses if one of its trains is gone, or is no longer published as it was.
    """
    published = published_timetable(problem).calls
    rules_only = replace(problem.with_rules(no_worse=False), demand=())

    def timetable(changes: Sequence[tuple[str, ...]]) -> Timetable:
        return Timetable({**published, **{t: last.timetable.calls[t] for c in changes for t in c}})

    def added(kept: list[tuple[str, ...]], more: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
        if check(rules_only, timetable([*kept, *more])).valid:
            return [*kept, *more]
        half = len(more) // 2
        return added(added(kept, more[:half]), more[half:]) if half else kept

    same = [c for c in last.changes if all(published.get(t) == last.published.calls[t] for t in c)]
    if not (kept := added([], same)):
        return None
    number = {train.id: i for i, train in enumerate(problem.trains)}
    changes = [tuple(sorted(number[train] for train in change)) for change in kept]
    return LastList(Plan.of(problem, timetable(kept)), changes, last.margin)


def _notes_on_limit(arrays: ProblemArrays, plan: Plan, verdict: Verdict) -> Iterator[str]:
    """Yield a remark for the planner if the limit on changed trains binds."""
    rules, changed = arrays.problem.rules, plan.differs_from(arrays.published)
    limit = rules.max_changed_trains
    if limit is not None and not (changed | arrays.fixed).all():
        unchanged = (family for family in arrays.families if not changed[family].any())
        too_large = sum(len(family) > limit - verdict.changed_trains for family in unchanged)
        advice = "a sweep over `max_changed_trains` shows what more would gain."
        if verdict.changed_trains == limit:
            yield f"The limit of {limit} changed trains binds; {advice}"
        elif too_large:
            left_out = f"leaves no room for {too_large} of the clock-face families"
            yield f"The limit of {limit} changed trains {left_out}; {advice}"


def _notes_on_gain(engines: Engines, listed: Listed | None) -> Iterator[str]:
    """Yield remarks for the planner on a run that changed nothing, or got too little work done."""
    arrays, board, search, stop = engines.arrays, engines.board, engines.search, engines.stop
    if board.best is None or arrays.problem.rules.max_changed_trains == 0:
        return
    gained = not arrays.has_path.all() or bool(board.best.differs_from(arrays.published).any())
    spent = search.spent if search and not stop.is_set() else None
    if engines.withdrawn:
        yield engines.withdrawn
    elif not gained and spent:
        cure = listed.failed[0].advice if listed and listed.failed else None
        yield why_no_gain(board, engines.confirmed, engines.effort, stop, cure)
    elif not gained:
        yield f"{NO_GAIN}, so this is the published timetable."
    note = spent and shortfall(arrays.problem, engines.effort, spent, gained=gained)
    if note and not board.proven:
        yield note


@contextmanager
def _ctrl_c_sets(stop: Event | None) -> Iterator[None]:
    """Make Ctrl-C set `stop` instead of raising, while the block runs."""
    if stop is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, lambda *_: stop.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _what_still_breaks(engines: Engines) -> str:
    """Word the error for a run that found no timetable, with its best attempt's faults."""
    effort, problem = engines.effort, engines.arrays.problem
    when = f"in {effort.moves:,} moves" if effort.moves else f"in {effort.seconds:g} s"
    if effort.as_work and engines.search:
        when = f"in {engines.board.seconds:.0f} s"
    if engines.stop.is_set():
        when = "before the interruption"
    verdict = f"No timetable found {when}; one may still exist."
    if engines.search is None:
        lines = [f"{verdict} Allow more time, or leave out --exact so that the search runs."]
    else:
        faults = check(problem, engines.search.best_attempt().to_timetable(problem)).faults
        delayed = Fault(
            "no_worse", "it is worse than published under delay, or fails `passenger_guard`"
        )
        if not (problem.rules.passenger_guard and problem.demand):
            delayed = Fault("no_worse", "it is worse than the published timetable under delay")
        advice = "Allow more time, or relax what the best attempt still breaks:"
        lines = [f"{verdict} {advice}", *_listed(faults or [delayed])]
    if problem.rules.no_worse and (missed := check(problem, published_timetable(problem)).faults):
        # These rules force the changes, so they are the cause even if only `no_worse` is broken.
        lines = [
            "The published timetable itself breaks these rules, so trains have to change:",
            *_listed(missed),
            "Loosen them to what is published. Or, to have them kept even if that costs time, set "
            "`rules.no_worse` to false.",
            *lines,
        ]
    return "\n".join(lines)


def _listed(faults: Sequence[Fault]) -> list[str]:
    """Return a line for each of the first faults, with its rule's key."""
    lines = [f"  - {fault.message} ({fault.rule})" for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > _FAULTS_SHOWN:
        lines.append(f"  - and {len(faults) - _FAULTS_SHOWN} more")
    return lines
