"""What a worker is asked to optimise, and the side problems that it solves with it."""

from dataclasses import dataclass, replace
from threading import Event
from typing import TYPE_CHECKING, NamedTuple

from stopwise.derive.curated import Curated
from stopwise.evaluation.comparison import Comparison, compare
from stopwise.evaluation.savings import side_problems
from stopwise.jobs.job import Job
from stopwise.model.errors import NoTimetableExists, NoTimetableFound
from stopwise.model.problem import Problem
from stopwise.model.solution import Solution, SolverName
from stopwise.model.timetable import Timetable
from stopwise.schema.curated import DEMAND

if TYPE_CHECKING:
    from stopwise.optimiser.scoreboard import OnProgress

# Of the run's time. Re-timing fixed stops is easy; freeing through trains is a search of its own.
SIDE_SHARES = {"retimed": 0.04, "free": 0.15}
LEAST_SIDE_SECONDS = 0.2


@dataclass(frozen=True, kw_only=True)
class SolveRequest:
    """All that a worker gets."""

    label: str
    problem: Problem
    pinned: frozenset[str]
    seconds: float
    moves: int | None
    seed: int
    threads: int | None
    solver: SolverName
    exact: bool
    start: Timetable | None = None
    draft: bool = False  # only a start for later searches: no proof, change list or side problem

    @classmethod
    def of(cls, job: Job, curated: Curated) -> "SolveRequest":
        return cls(
            label=job.label,
            problem=curated.problem,
            pinned=curated.pinned,
            seconds=job.settings.seconds,
            moves=job.effort.moves,
            seed=job.effort.seed,
            threads=job.effort.threads,
            solver=job.settings.solver,
            exact=job.effort.exact,
        )

    def part(self, share: float) -> "SolveRequest":
        moves = self.moves and max(1, round(self.moves * share))
        return replace(self, seconds=self.seconds * share, moves=moves)


class Timetables(NamedTuple):
    """The solution, and those of the side problems that tell where its saving comes from."""

    solution: Solution
    retimed: Timetable | None = None
    free: Timetable | None = None


def solve_order(order: SolveRequest, on_progress: "OnProgress | None", stop: Event) -> Timetables:
    from stopwise.optimiser.solve import solve  # with a team's cluster, only workers need Numba

    sides = {} if order.draft else side_problems(order.problem, order.pinned)
    # Moves are not shared out: `--moves N` gives the same timetable as in `stopwise solve`.
    solution = solve(
        order.problem,
        seconds=order.seconds * (1 - sum(SIDE_SHARES[name] for name in sides)),
        moves=order.moves,
        seed=order.seed,
        threads=order.threads,
        solver="none" if order.draft else order.solver,
        exact=order.exact,
        start=order.start,
        draft=order.draft,
        on_progress=on_progress,
        stop=stop,
    )
    starts = {"retimed": None, "free": solution.timetable}
    solved = {
        name: _side(
            replace(order.part(SIDE_SHARES[name]), problem=problem, start=starts[name]), stop
        )
        for name, problem in sides.items()
    }
    return Timetables(solution, **solved)


def analyse_result(curated: Curated, found: Timetables) -> Comparison:
    return compare(
        curated.problem,
        curated.published,
        found.solution.timetable,
        change_list=found.solution.change_list,
        obstacles=curated.obstacles,
        pinned=curated.pinned,
        demand=curated.frames[DEMAND.name],
        retimed=found.retimed,
        free=found.free,
    )


def _side(order: SolveRequest, stop: Event) -> Timetable | None:
    """Without it, the analysis marks its figures as estimates."""
    from stopwise.optimiser.solve import solve

    if stop.is_set():
        return None
    try:
        return solve(
            order.problem,
            seconds=max(order.seconds, LEAST_SIDE_SECONDS),
            moves=order.moves,
            seed=order.seed,
            threads=order.threads,
            solver="none",
            start=order.start,
            draft=True,
            stop=stop,
        ).timetable
    except (NoTimetableExists, NoTimetableFound):
        return None
