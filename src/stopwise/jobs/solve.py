"""What a worker is asked to optimise, and how the values of a sweep share their timetables.

Besides the main problem, a request solves up to two side problems, which tell where the saving
comes from. In a sweep the verifier says which timetables suit which value, so nothing here needs to
know whether a larger value is the looser rule.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from threading import Event
from typing import TYPE_CHECKING, NamedTuple

from stopwise.derive.curated import Curated
from stopwise.evaluation.savings import side_problems
from stopwise.jobs.job import Job
from stopwise.model.errors import NoTimetableExists, NoTimetableFound
from stopwise.model.problem import Problem
from stopwise.model.solution import Improvement, LastChanges, Solution, SolverName, Stage
from stopwise.model.timetable import Timetable
from stopwise.optimiser.effort import default_seconds
from stopwise.verifier.check import check

if TYPE_CHECKING:
    from stopwise.optimiser.scoreboard import OnProgress

# The share of a run's time that each side problem gets.
# Re-timing fixed stops is easy; freeing through trains is a search of its own.
SIDE_SHARES = {"retimed": 0.04, "free": 0.15}
LEAST_SIDE_SECONDS = 0.2
DRAFT_SHARE = 0.25  # of each value's time in a sweep


@dataclass(frozen=True, kw_only=True)
class SolveRequest:
    """Everything that a worker needs to optimise one problem."""

    label: str
    problem: Problem
    pinned: frozenset[str]  # the ids of the through trains that are held
    seconds: float
    as_work: bool  # the seconds are of the search's processor time, and not on the clock
    moves: int | None
    seed: int
    threads: int | None
    solver: SolverName
    exact: bool
    start: Timetable | None = None
    last: LastChanges | None = None
    draft: bool = False  # only a start for later searches: no proof, change list or side problem

    @classmethod
    def of(cls, job: Job, curated: Curated, last: LastChanges | None = None) -> "SolveRequest":
        """Return the request for a job's derived problem."""
        seconds = job.settings.seconds
        return cls(
            label=job.label,
            problem=curated.problem,
            pinned=curated.pinned,
            seconds=default_seconds(curated.problem) if seconds == "auto" else seconds,
            as_work=seconds == "auto",
            moves=job.options.moves,
            seed=job.options.seed,
            threads=job.options.threads,
            solver=job.settings.solver,
            exact=job.options.exact,
            last=last,
        )

    def part(self, share: float) -> "SolveRequest":
        """Return the same request with only a share, from 0 to 1, of its time and moves."""
        moves = self.moves and max(1, round(self.moves * share))
        return replace(self, seconds=self.seconds * share, moves=moves)


class Timetables(NamedTuple):
    """A request's solution, and the timetables of whichever side problems were solved."""

    solution: Solution
    retimed: Timetable | None = None  # with the published stops and new times
    free: Timetable | None = None  # with the through trains free to move


def solve_request(
    request: SolveRequest, on_progress: "OnProgress | None", stop: Event
) -> Timetables:
    """Solve the main problem and then its side problems. Setting `stop` ends the searches early."""
    from stopwise.optimiser.solve import solve  # with a team's cluster, only workers need Numba

    sides = {} if request.draft else side_problems(request.problem, request.pinned)
    # Moves are not shared out: `--moves N` gives the same timetable as in `stopwise solve`.
    solution = solve(
        request.problem,
        seconds=request.seconds * (1 - sum(SIDE_SHARES[name] for name in sides)),
        as_work=request.as_work,
        moves=request.moves,
        seed=request.seed,
        threads=request.threads,
        solver="none" if request.draft else request.solver,
        exact=request.exact,
        start=request.start,
        draft=request.draft,
        last=request.last,
        on_progress=on_progress,
        stop=stop,
    )
    starts = {"retimed": None, "free": solution.timetable}
    solved = {
        name: _solve_side_problem(
            replace(request.part(SIDE_SHARES[name]), problem=problem, start=starts[name]), stop
        )
        for name, problem in sides.items()
    }
    return Timetables(solution, **solved)


def draft(request: SolveRequest) -> SolveRequest:
    """Return the request for a sweep's first round, a short search that only makes a start."""
    return replace(request.part(DRAFT_SHARE), label=f"{request.label} (draft)", draft=True)


def from_best_neighbour(request: SolveRequest, found: Iterable[Timetables]) -> SolveRequest:
    """Return the request for a sweep's second round, which starts from the best valid draft."""
    best = _best_valid(request.problem, found)
    return replace(request.part(1 - DRAFT_SHARE), start=best[1] if best else request.start)


def best_of_all(problem: Problem, own: Timetables, found: Iterable[Timetables]) -> Timetables:
    """Return `own`, or a better timetable from `found` that keeps this problem's rules.

    This is why a looser rule never scores worse than a tighter one in a sweep.
    """
    best, solution = _best_valid(problem, found), own.solution
    # The verifier's objective has no lateness, so it cannot choose where that counts.
    counts_lateness = problem.rules.minimise != "objective" or problem.lateness_costs
    if best is None or best[0] >= solution.objective or counts_lateness:
        return own
    objective, timetable = best
    if problem.has_published_paths:
        from stopwise.optimiser.hindrances import NO_GAIN
        from stopwise.optimiser.solve import solve

        # Only a solve confirms a timetable under delay, and lists its changes.
        taken = solve(problem, seconds=1, moves=1, threads=1, solver="none", start=timetable)
        objective, timetable = taken.objective, taken.timetable
        if objective >= solution.objective:
            return own
        notes = tuple(note for note in solution.notes if not note.startswith(NO_GAIN))
        solution = replace(solution, change_list=taken.change_list, needs=taken.needs, notes=notes)
    solution = replace(
        solution,
        timetable=timetable,
        objective=objective,
        stages=(*solution.stages, Stage("neighbour", objective, solution.objective - objective, 0)),
        progress=(*solution.progress, Improvement(solution.seconds, objective)),
    )
    # A timetable that holds the through trains also suits the problem that frees them.
    overtaken = own.free and check(problem, own.free).objective > objective
    return own._replace(solution=solution, free=timetable if overtaken else own.free)


def _solve_side_problem(request: SolveRequest, stop: Event) -> Timetable | None:
    """Return a side problem's timetable, or None, in which case the savings are estimated."""
    from stopwise.optimiser.solve import solve

    if stop.is_set():
        return None
    try:
        return solve(
            request.problem,
            seconds=max(request.seconds, LEAST_SIDE_SECONDS),
            as_work=request.as_work,
            moves=request.moves,
            seed=request.seed,
            threads=request.threads,
            solver="none",
            start=request.start,
            draft=True,
            stop=stop,
        ).timetable
    except (NoTimetableExists, NoTimetableFound):
        return None


def _best_valid(problem: Problem, found: Iterable[Timetables]) -> tuple[float, Timetable] | None:
    """Return the objective and timetable of the best result that keeps the problem's rules."""
    timetables = [each.solution.timetable for each in found]
    verdicts = [(check(problem, timetable), timetable) for timetable in timetables]
    valid = [(verdict.objective, timetable) for verdict, timetable in verdicts if verdict.valid]
    return min(valid, key=lambda scored: scored[0], default=None)
