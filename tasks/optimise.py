"""Step 4: a problem in, a timetable out. It touches no file, so it can run on any Dask worker."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from stopwise.analysis.companions import companion_problems
from stopwise.derive.curated import Curated
from stopwise.jobs.job import Job
from stopwise.model.errors import NoTimetableExists, NoTimetableFound
from stopwise.model.problem import Problem
from stopwise.model.solution import Solution, SolverName
from stopwise.model.timetable import Timetable
from stopwise.runtime.watch import raise_if_stopped, search_bar, stop_event
from stopwise.tasks.step import step

# Of the run's time. Re-timing fixed stops is easy; freeing through trains is a search of its own.
SIDE_SHARES = {"retimed": 0.04, "free": 0.15}
LEAST_SIDE_SECONDS = 0.2


@dataclass(frozen=True, kw_only=True)
class Order:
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
    as_published: Timetable | None = None  # the published stops, re-timed, if the rules allow them
    draft: bool = False  # only a start for later searches: no bound, and no side problems

    @classmethod
    def of(cls, job: Job, curated: Curated) -> "Order":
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
            start=None if job.effort.exact else curated.start,
            as_published=curated.start,
        )

    def part(self, share: float) -> "Order":
        moves = self.moves and max(1, round(self.moves * share))
        return replace(self, seconds=self.seconds * share, moves=moves)


class Timetables(NamedTuple):
    """The solution, and those of the side problems that tell where its saving comes from."""

    solution: Solution
    retimed: Timetable | None = None
    free: Timetable | None = None


@step("optimise {order.label}")
def optimise(order: Order) -> Timetables:
    from stopwise.optimiser.solve import solve  # with a team's cluster, only workers need Numba

    raise_if_stopped()
    sides = {} if order.draft else companion_problems(order.problem, order.pinned)
    # Moves are not shared out: `--moves N` gives the same timetable as in `stopwise solve`.
    seconds = order.seconds * (1 - sum(SIDE_SHARES[name] for name in sides))
    with search_bar() as on_progress:
        try:
            solution = solve(
                order.problem,
                seconds=seconds,
                moves=order.moves,
                seed=order.seed,
                threads=order.threads,
                solver="none" if order.draft else order.solver,
                exact=order.exact,
                start=order.start,
                bound=not order.draft,
                on_progress=on_progress,
                stop=stop_event(),
            )
        except NoTimetableFound:
            raise_if_stopped()
            raise
    starts = {"retimed": order.as_published, "free": solution.timetable}
    solved = {
        name: _side(replace(order.part(SIDE_SHARES[name]), problem=problem, start=starts[name]))
        for name, problem in sides.items()
    }
    return Timetables(solution, **solved)


def compile_engines(order: Order) -> None:
    """Fill this machine's cache of compiled code, if it is empty."""
    from stopwise.optimiser.engines import compile_for

    if not order.exact:
        with search_bar() as on_progress:
            compile_for(order.problem, on_progress)


def _side(order: Order) -> Timetable | None:
    """Without it, the analysis marks its figures as estimates."""
    from stopwise.optimiser.solve import solve

    if stop_event().is_set():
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
            bound=False,
            stop=stop_event(),
        ).timetable
    except (NoTimetableExists, NoTimetableFound):
        return None
