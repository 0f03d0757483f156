"""Shares the time of one solve among the search, the solver and the bound.

The search runs first, and the solver takes over its timetable. Beside both, one thread proves the
bound, and another tries to prove the rules infeasible while no timetable is valid.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cached_property
from threading import Event
from time import monotonic, thread_time

from stopwise.arrays import ProblemArrays
from stopwise.delays.held_back import daily_rises, is_sure_fall
from stopwise.delays.replay import RecordedReplay
from stopwise.model.errors import NoTimetableExists
from stopwise.model.plan import Plan
from stopwise.model.solution import SolverName
from stopwise.optimiser.backends.model import Deadline
from stopwise.optimiser.backends.solver import SolverChoice, choose_solvers
from stopwise.optimiser.bound import pricing, prove
from stopwise.optimiser.bound.prove import Bound, least_passenger_minutes, plain_bound
from stopwise.optimiser.changes.listing import LastList, Listed, Lister
from stopwise.optimiser.delay_guard import DelayGuard, prices_lateness
from stopwise.optimiser.effort import CLOCK_LIMIT, Effort
from stopwise.optimiser.exact.solve import Solved, polish, solve_whole, takes_whole_model
from stopwise.optimiser.infeasibility.explain import raise_if_impossible
from stopwise.optimiser.retiming.sweeps import luck, retime
from stopwise.optimiser.scoreboard import OnProgress, Progress, Scoreboard
from stopwise.optimiser.search.threads import Search, SearchRequest

# The shares of a solve's seconds that each kind of work gets.
BOUND_SHARE = 0.3
NEIGHBOURHOODS_SHARE = 0.04
CONCLUDING_SHARE = 0.03, 0.3  # the least and the most
CONCLUDING_SETUPS = 3  # beyond its least share, it takes this many times as long as setting up
LARGE_MODEL_SHARE = 0.4  # for Gurobi under a full licence
SMALL_MODEL_SHARE = 0.85  # where the solver is likely to prove the optimum, and end early
RETIMING_SHARE = 0.5  # on recorded days; where effort is counted in work, this comes on top
BOUND_SECONDS = 2.0, 15.0  # the least and the most, whatever its share
BOUND_OVERTIME = 2  # unfinished column generation may add this many times those seconds
# If the search has nothing valid after this long, another thread looks for rules that conflict.
PATIENCE_SECONDS = 1.0
LEAST_EXPLAINING_SECONDS = 1.0
MOVES_PER_NEIGHBOURHOOD = 2_000_000
_TICK_SECONDS = 0.05


class Engines:
    """Runs the search, the solver and the bound for one solve. Call `prepare`, and then `run`."""

    def __init__(
        self,
        arrays: ProblemArrays,
        effort: Effort,
        solver: SolverName,
        on_progress: OnProgress,
        stop: Event,
    ) -> None:
        self.arrays, self.effort, self.stop = arrays, effort, stop
        self.choice, self._selector = choose_solvers(solver, effort.seconds)
        # Under `auto`, the licence gets a note only if it costs something; see `_note_licence`.
        self.notes = [self.choice.note] if self.choice.note and solver == "gurobi" else []
        self._setup_clock = thread_time if effort.as_work else monotonic
        self._made_at, self._seconds_to_conclude = self._setup_clock(), 0.0
        self.board = Scoreboard(arrays, DelayGuard.of(arrays))
        self.search: Search | None = None
        self.withdrawn: str | None = None  # why a list that was found is not offered
        self.confirmed: Plan | None = None  # the result, before small changes were left out
        # Proofs need a solver even where none is to touch the timetable.
        self._prover = SolverChoice("highs") if self.choice.name == "none" else self.choice
        self._on_progress = on_progress
        # `_over` stops all the engines, and `_found` only the proof of infeasibility.
        self._over, self._found = Event(), Event()
        self._pool = ThreadPoolExecutor(3, "stopwise-engine")
        self._explaining: Future[None] | None = None
        self._fallbacks: list[Plan] = []

    def prepare(
        self, known: Sequence[Plan | None], start: Plan | None, valid: bool, *, exact: bool
    ) -> None:
        """Set up and compile the engines, and then start the clock.

        `known` holds valid timetables to fall back on. `start` gives the search its first stops,
        and its first times if it is `valid`. With `exact`, a solver takes the whole model in place
        of the search.
        """
        if not exact:
            seed, threads, guard = self.effort.seed, self.effort.threads, self.board.guard
            self.search = Search(
                self.arrays, seed=seed, threads=threads, start=start, valid=valid, guard=guard
            )
            if self.arrays.has_path.all() and not self.effort.draft:
                # Confirming a result and listing its changes grow with the problem like setting up.
                least, most = (share * self.effort.seconds for share in CONCLUDING_SHARE)
                setting_up = self._setup_clock() - self._made_at
                self._seconds_to_conclude = min(least + CONCLUDING_SETUPS * setting_up, most)
            self.search.load(on_compile=lambda: self._on_progress(Progress("compile", 0, None, 0)))
            pricing.load()
        self.board.start_clock()
        self._fallbacks = [plan for plan in known if plan]
        for plan in self._fallbacks:
            self.board.offer(plan)

    def run(self, last: LastList | None = None) -> Listed | None:
        """Run the engines, leave the result in `board.best`, and return its ranked changes.

        The `last` list stays unless a new one is clearly better. Return None for a draft, without a
        result, or if a train has no published path. Raise `NoTimetableExists` if the rules are
        proven to conflict.
        """
        board = self.board
        plain = plain_bound(self.arrays)
        board.raise_bound(plain.objective, plain.stops)
        try:
            proving = self._pool.submit(self._prove, plain)
            if self.search:
                self._watch("search", self._pool.submit(self._search, self.search))
                board.end_stage("search")
                self._await_explanation()
                if board.best and self._recorded_days and not self.stop.is_set():
                    self._watch(self._selector.name, self._pool.submit(self._retime))
                elif board.best and self._solver_share and not self.stop.is_set():
                    self._solver_stage(self._polish)
                    self._note_licence()
            else:
                self._solver_stage(self._solve_whole)
            if self.effort.moves and board.best:
                self._watch("bound", proving)
        finally:
            self._over.set()
            self._found.set()
            self._pool.shutdown()
        proving.result()
        return self._conclude(last)

    def _conclude(self, last: LastList | None) -> Listed | None:
        """Settle on the best timetable that the unseen days confirm, and return its changes."""
        board, arrays, guard = self.board, self.arrays, self.board.guard
        candidates = filter(None, [board.best, *board.runners_up, *reversed(self._fallbacks)])
        plan, listed = next((p for p in candidates if not guard or guard.confirms(p)), None), None
        self.confirmed = plan
        if arrays.has_path.all() and not self.effort.draft:
            blank = (self.search or Search(arrays, seed=0, threads=1)).blank
            listed = Lister(arrays, blank, board).listed(plan, last, self._selector)
            listed = listed and self._proven(listed)
            plan = listed.plan if listed else None
        if plan:
            board.settle(plan)
        else:
            board.best = None
        return listed

    def _proven(self, listed: Listed) -> Listed:
        """Return the list, or an empty one if the held-back days do not bear it out."""
        days, recorded = self._recorded_days, self.arrays.problem.recorded
        may_stay = any(plan is self.arrays.published for plan in self._fallbacks)
        if not (days and recorded and listed.changes and may_stay):
            return listed
        is_lateness = self.arrays.problem.rules.minimise == "lateness"
        rises = daily_rises(days.on(recorded.held_back), listed.plan)
        if is_sure_fall(cost := rises["mean_lateness_min" if is_lateness else "objective"]):
            return listed
        reason = "gained too little to tell from chance" if cost.mean() < 0 else "did not gain"
        self.withdrawn = (
            f"No change is offered. The best list found {reason} on the latest "
            f"{len(recorded.held_back)} recorded days, which were held back from planning. More "
            "days of records may show a gain."
        )
        return Listed(self.arrays.published, [], [], listed.selection._replace(changes=0), [], [])

    @property
    def _recorded_days(self) -> RecordedReplay | None:
        """The planning days, where the run plans on records."""
        days = self.board.guard and self.board.guard.steering
        return days if isinstance(days, RecordedReplay) and not self.effort.draft else None

    def _retime(self) -> None:
        """Re-time the best plan on the recorded days, and charge each train for its luck."""
        board, days, effort, search = self.board, self._recorded_days, self.effort, self.search
        assert days and search and board.best
        by_clock = not (effort.as_work or effort.moves)
        deadline = Deadline(self._seconds_left() if by_clock else None, self._over)
        if self.choice.name != "none":
            board.end_stage(retime(board, days, search.blank, self._selector, deadline.share(0.5)))
        search.blank.trains["luck"] = luck(
            days, board.best, self._selector, deadline, effort.threads
        )

    def _watch(self, stage: str, work: Future[None]) -> None:
        """Wait for the work, while reporting progress and stopping engines that are not needed."""
        board, effort = self.board, self.effort
        while not wait([work], _TICK_SECONDS).done:
            done = self._seconds_used() / effort.seconds
            if effort.moves and self.search:
                done = self.search.done
            objective = board.objective if board.best else None
            self._on_progress(Progress(stage, min(done, 1.0), objective, board.bound))
            if board.best:
                self._found.set()
            elif self.search and board.seconds > PATIENCE_SECONDS:
                self._explain()
            if (
                self.stop.is_set()
                or self._proven_infeasible()
                or (board.proven and not effort.moves)
            ):
                self._over.set()
                self._found.set()
        work.result()

    def _search(self, search: Search) -> None:
        effort = self.effort
        seconds = effort.seconds * (1 - self._solver_share) - self._seconds_used()
        seconds = max(seconds - self._seconds_to_conclude, 1e-3)
        request = SearchRequest(
            seconds, effort.moves, self.board.offer, self._should_stop, effort.as_work
        )
        search.run(request)

    def _should_stop(self) -> bool:
        return self._over.is_set() or self.stop.is_set()

    @cached_property
    def _solver_share(self) -> float:
        """The share of the seconds that the solver gets after the search.

        It gets little or none where passengers or delays count: passengers make the model too
        large, and delays are not in it.
        """
        rules = self.arrays.problem.rules
        if self._recorded_days:
            return RETIMING_SHARE * (not self.effort.as_work)
        if self.choice.name == "none" or prices_lateness(self.arrays.problem):
            return 0.0
        small = takes_whole_model(self.arrays, SolverChoice("highs"))
        if rules.no_worse or (rules.weight_passenger and self.arrays.demand):
            return LARGE_MODEL_SHARE * small
        if small:
            return SMALL_MODEL_SHARE
        whole = takes_whole_model(self.arrays, self.choice)
        return LARGE_MODEL_SHARE if whole else NEIGHBOURHOODS_SHARE

    def _note_licence(self) -> None:
        """Say so if HiGHS had only neighbourhoods, where a full licence gives Gurobi the whole."""
        in_parts = self._solver_share == NEIGHBOURHOODS_SHARE and not self.effort.moves
        if self.choice.note and in_parts and not self.board.proven:
            self.notes = [note for note in self.notes if note != self.choice.note]
            self.notes.append(
                f"{self.choice.note} It improves neighbourhoods of the timetable, where Gurobi "
                "with a full licence would take the whole model."
            )

    def _prove(self, plain: Bound) -> None:
        """Raise the lower bound on the board, by the method that suits the problem's objective."""
        arrays, board, rules = self.arrays, self.board, self.arrays.problem.rules
        if self.effort.draft:
            return
        if rules.max_changed_trains == 0 and board.best:
            board.raise_bound(board.objective)
        elif rules.weight_passenger and arrays.demand:
            # The passengers' part is far looser than the trains', so more work on that is wasted.
            passengers = rules.weight_passenger * least_passenger_minutes(arrays)
            board.raise_bound(plain.objective + passengers * (1 - 1e-9))
        elif rules.minimise == "objective":
            (least, most), whole = BOUND_SECONDS, self.effort.seconds
            seconds = min(max(whole * BOUND_SHARE, least), most, whole)
            prove.prove_bound(
                arrays,
                self._prover,
                seconds=seconds,
                overtime=min(BOUND_OVERTIME * seconds, whole - seconds),
                clock=self._seconds_used,
                stop=self._over,
                incumbent=lambda: board.best,
                on_bound=lambda bound: board.raise_bound(bound.objective, bound.stops),
            )

    def _explain(self) -> Future[None]:
        """Start the proof of infeasibility once. Its future raises if the rules conflict."""

        def explain() -> None:
            seconds = max(self._seconds_left(), LEAST_EXPLAINING_SECONDS)
            plan = raise_if_impossible(self.arrays, self._prover, seconds=seconds, stop=self._found)
            if not self.effort.moves:
                self.board.offer(plan)

        self._explaining = self._explaining or self._pool.submit(explain)
        return self._explaining

    def _proven_infeasible(self) -> bool:
        work = self._explaining
        return work is not None and work.done() and work.exception() is not None

    def _await_explanation(self) -> None:
        """If the search found nothing valid, wait for the proof of infeasibility to end."""
        if self.board.best is None and not self.stop.is_set():
            self._watch("conflicts", self._explain())
            self.board.end_stage(self._prover.name)

    def _solver_stage(self, engine: Callable[[], Solved]) -> None:
        """Run a solver, and record its timetable, bound and notes."""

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
            self.arrays,
            self.board.best,
            self.choice,
            seconds=None if effort.moves else self._seconds_left(),
            rounds=1 + effort.moves // MOVES_PER_NEIGHBOURHOOD if effort.moves else None,
            seed=effort.seed,
            threads=1 if effort.moves else effort.threads,
            stop=self._over,
        )

    def _solve_whole(self) -> Solved:
        solved = solve_whole(
            self.arrays,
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

    def _seconds_used(self) -> float:
        """Return how many of the effort's seconds are spent, on the clock or in work."""
        return self.board.seconds / self._slowdown()

    def _seconds_left(self) -> float:
        """Return the seconds on the clock that remain for a solver, whose work is not counted."""
        left = self.effort.seconds - self._seconds_used() - self._seconds_to_conclude
        return max(left, 0.0) * self._slowdown()

    def _slowdown(self) -> float:
        """Return the seconds on the clock that one of the effort's seconds has taken so far."""
        if not (self.effort.as_work and self.search):
            return 1.0
        clock = self.search.spent.clock if self.search.spent else self.board.seconds
        return min(max(clock / max(self.search.work, 1e-9), 1.0), CLOCK_LIMIT)
