"""In a sweep, the values lend each other their timetables.

The verifier says which timetables suit which value, so nothing here needs to know whether a
larger value is the looser rule, or whether the setting is a rule at all.
"""

from collections.abc import Iterable
from dataclasses import replace

from stopwise.jobs.order import SolveRequest, Timetables
from stopwise.model.problem import Problem
from stopwise.model.solution import Improvement, Stage
from stopwise.model.timetable import Timetable
from stopwise.verifier.check import check

DRAFT_SHARE = 0.25


def draft(order: SolveRequest) -> SolveRequest:
    return replace(order.part(DRAFT_SHARE), label=f"{order.label} (draft)", draft=True)


def from_best_neighbour(order: SolveRequest, found: Iterable[Timetables]) -> SolveRequest:
    best = _best(order.problem, found)
    return replace(order.part(1 - DRAFT_SHARE), start=best[1] if best else order.start)


def best_of_all(problem: Problem, own: Timetables, found: Iterable[Timetables]) -> Timetables:
    """A looser rule admits every timetable that a tighter one does, so it never scores worse."""
    best, solution = _best(problem, found), own.solution
    if best is None or best[0] >= solution.objective or problem.rules.minimise != "objective":
        return own
    (objective, timetable), changes = best, None
    if problem.has_published_paths:
        from stopwise.optimiser.solve import solve

        # Only a solve confirms a timetable under delay, and lists its changes.
        taken = solve(problem, seconds=1, moves=1, threads=1, solver="none", start=timetable)
        objective, timetable, changes = taken.objective, taken.timetable, taken.change_list
        if objective >= solution.objective:
            return own
    solution = replace(
        solution,
        timetable=timetable,
        objective=objective,
        change_list=changes,
        stages=(*solution.stages, Stage("neighbour", objective, solution.objective - objective, 0)),
        progress=(*solution.progress, Improvement(solution.seconds, objective)),
    )
    # A timetable that holds the through trains also suits the problem that frees them.
    overtaken = own.free and check(problem, own.free).objective > objective
    return own._replace(solution=solution, free=timetable if overtaken else own.free)


def _best(problem: Problem, found: Iterable[Timetables]) -> tuple[float, Timetable] | None:
    timetables = [each.solution.timetable for each in found]
    verdicts = [(check(problem, timetable), timetable) for timetable in timetables]
    valid = [(verdict.objective, timetable) for verdict, timetable in verdicts if verdict.valid]
    return min(valid, key=lambda scored: scored[0], default=None)
