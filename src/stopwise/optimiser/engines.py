"""Shares the time of one solve among the search, the solver and the bound.

The search runs first, and the solver takes over its timetable. Beside both, one thread proves the
bound, and another looks for a conflict in the rules while no timetable is valid.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event
from typing import NamedTuple

from stopwise.model.errors import NoTimetableExists
from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.solution import SolverName
from stopwise.optimiser.backends.choice import SolverChoice, choose_solver
from stopwise.optimiser.bound import prove
from stopwise.optimiser.bound.plain import plain_bound
from stopwise.optimiser.exact.polish import polish, takes_whole_model
from stopwise.optimiser.exact.whole import Solved, solve_whole
from stopwise.optimiser.infeasibility.explain import raise_if_impossible
from stopwise.optimiser.scoreboard import OnProgress, Progress, Scoreboard
from stopwise.optimiser.search.team import Orders, Search

# Shares of the seconds.
BOUND_SHARE = 0.3
WINDOWS_SHARE = 0.04
LARGE_MODEL_SHARE = 0.4  # for Gurobi under a full licence
SMALL_MODEL_SHARE = 0.85  # where the solver is likely to prove the optimum, and end early
BOUND_SECONDS = 2.0, 15.0  # the least and the most, whatever its share
# A search that has nothing valid by then may be chasing rules that conflict.
PATIENCE_SECONDS = 1.0
LEAST_EXPLAINING_SECONDS = 1.0
MOVES_PER_WINDOW = 2_000_000
_TICK_SECONDS = 0.05


class Effort(NamedTuple):
    seconds: float
    moves: int | None  # on each thread; if given, no clock decides the timetable
    seed: int
    threads: int


def compile_for(problem: Problem, on_progress: OnProgress | None) -> None:
    """Compile what a solve needs, or read it from Numba's cache, and say so if it takes long."""

    def tell() -> None:
        if on_progress:
            on_progress(Progress("compile", 0, None, 0))

    Search(Network.of(problem), seed=0, threads=1).load(on_compile=tell)
    prove.load()


class Engines:
    def __init__(
        self,
        network: Network,
        effort: Effort,
        solver: SolverName,
        on_progress: OnProgress,
        stop: Event,
    ) -> None:
        self.network, self.effort, self.stop = network, effort, stop
        self.board = Scoreboard(network)
        self.search: Search | None = None
        self.choice = choose_solver(solver)
        self.notes = [self.choice.note] if self.choice.note else []
        # Proofs need a solver even where none is to touch the timetable.
        self._prover = SolverChoice("highs") if self.choice.name == "none" else self.choice
        self._on_progress = on_progress
        self._over, self._found = Event(), Event()
        self._pool = ThreadPoolExecutor(3, "stopwise-engine")
        self._explaining: Future[None] | None = None

    def prepare_search(self, start: Plan | None) -> None:
        """A valid start must be on the board already."""
        seed, threads, valid = self.effort.seed, self.effort.threads, self.board.best is not None
        self.search = Search(self.network, seed=seed, threads=threads, start=start, valid=valid)

    def run(self, *, bound: bool) -> None:
        """Leave the result on the board. Without a search, solve the whole model."""
        board = self.board
        if self.search:
            compile_for(self.network.problem, self._on_progress)
        board.start_clock()
        plain = plain_bound(self.network)
        board.raise_bound(plain.objective, plain.stops)
        try:
            proving = self._pool.submit(self._prove if bound else lambda: None)
            if self.search:
                self._watch("search", self._pool.submit(self._search, self.search))
                board.end_stage("search")
                self._await_explanation()
                if board.best and self.choice.name != "none" and not self.stop.is_set():
                    self._solver_stage(self._polish)
            else:
                self._solver_stage(self._solve_whole)
            if self.effort.moves and board.best:
                self._watch("bound", proving)
        finally:
            self._over.set()
            self._found.set()
            self._pool.shutdown()
        proving.result()

    def _watch(self, stage: str, work: Future[None]) -> None:
        """Report progress and pass news between the threads, until the work is done."""
        board, effort = self.board, self.effort
        while not wait([work], _TICK_SECONDS).done:
            done = board.seconds / effort.seconds
            if effort.moves and self.search:
                done = self.search.done
            objective = board.objective if board.best else None
            self._on_progress(Progress(stage, min(done, 1.0), objective, board.bound))
            if board.best:
                self._found.set()
            elif self.search and board.seconds > PATIENCE_SECONDS:
                self._explain()
            if self.stop.is_set() or self._conflict_proven() or (board.proven and not effort.moves):
                self._over.set()
                self._found.set()
        work.result()

    def _search(self, search: Search) -> None:
        seconds = self.effort.seconds * (1 - self._solver_share())
        search.run(Orders(seconds, self.effort.moves, self.board.offer, self._should_stop))

    def _should_stop(self) -> bool:
        return self._over.is_set() or self.stop.is_set()

    def _solver_share(self) -> float:
        if self.choice.name == "none":
            return 0.0
        if takes_whole_model(self.network, SolverChoice("highs")):
            return SMALL_MODEL_SHARE
        return LARGE_MODEL_SHARE if takes_whole_model(self.network, self.choice) else WINDOWS_SHARE

    def _prove(self) -> None:
        least, most = BOUND_SECONDS
        prove.prove_bound(
            self.network,
            self._prover,
            seconds=min(max(self.effort.seconds * BOUND_SHARE, least), most),
            stop=self._over,
            incumbent=lambda: self.board.best,
            on_bound=lambda bound: self.board.raise_bound(bound.objective, bound.stops),
        )

    def _explain(self) -> Future[None]:
        def explain() -> None:
            seconds = max(self._seconds_left(), LEAST_EXPLAINING_SECONDS)
            plan = raise_if_impossible(
                self.network, self._prover, seconds=seconds, stop=self._found
            )
            if not self.effort.moves:
                self.board.offer(plan)

        self._explaining = self._explaining or self._pool.submit(explain)
        return self._explaining

    def _conflict_proven(self) -> bool:
        work = self._explaining
        return work is not None and work.done() and work.exception() is not None

    def _await_explanation(self) -> None:
        if self.board.best is None and not self.stop.is_set():
            self._watch("conflicts", self._explain())
            self.board.end_stage(self._prover.name)

    def _solver_stage(self, engine: Callable[[], Solved]) -> None:
        def work() -> None:
            solved = engine()
            self.board.offer(solved.plan)
            self.board.raise_bound(solved.bound)
            self.board.end_stage(solved.solver)
            self.notes += solved.notes

        self._watch(self._prover.name, self._pool.submit(work))

    def _polish(self) -> Solved:
        effort = self.effort
        assert self.board.best is not None
        return polish(
            self.network,
            self.board.best,
            self.choice,
            seconds=None if effort.moves else self._seconds_left(),
            windows=1 + effort.moves // MOVES_PER_WINDOW if effort.moves else None,
            seed=effort.seed,
            threads=1 if effort.moves else effort.threads,
            stop=self._over,
        )

    def _solve_whole(self) -> Solved:
        solved = solve_whole(
            self.network,
            self._prover,
            seconds=self._seconds_left(),
            start=self.board.best,
            slots=True,
            threads=self.effort.threads,
            stop=self._over,
        )
        if solved.status == "infeasible":
            self._explain().result()
            raise NoTimetableExists(
                "No timetable exists: the solver proves that the rules conflict."
            )
        return solved

    def _seconds_left(self) -> float:
        return max(self.effort.seconds - self.board.seconds, 0.0)
