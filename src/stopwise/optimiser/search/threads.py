"""Runs one annealer on each thread through the phases, and keeps the best timetable of any."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import ceil, inf
from time import monotonic, process_time, thread_time
from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.effort import CLOCK_LIMIT, Spent
from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.compiled import on_first_compile
from stopwise.optimiser.search.penalties import FALL, REVIEW_MOVES
from stopwise.optimiser.search.setup import as_calls, as_plan, copy_state, first_stops, new_state
from stopwise.optimiser.search.state import KNOCK_ON, LATENESS, PASSENGER_MIN, State

# The shares of the effort between two calibrations. The last ones decide what is returned.
_WHILE_COOLING, _WHILE_FINISHING = 0.02, 0.003
_MOST_TIME = 0.15  # the share of a thread's work that reviews may take
_MEMORY = 0.5  # the weight of the old delay limits when they are averaged with the new
_DELAYS = [KNOCK_ON, LATENESS]

_BATCH = 25_000  # moves between two looks at the clock, each of which waits for Python's lock
_BATCH_SECONDS = 0.02  # where moves are slow, batches shrink to about this
_LEAST_BATCHES = 50  # so that a search of few moves still cools in steps


class SearchRequest(NamedTuple):
    """How long a search runs, and how it reports and is stopped."""

    seconds: float
    moves: int | None  # for each thread, in place of the seconds
    on_valid: Callable[[Plan], None]  # called from any thread, with timetables that keep the rules
    should_stop: Callable[[], bool]
    as_work: bool = False  # the seconds are each thread's processor time, and not on the clock
    clock_limit: float = CLOCK_LIMIT  # work may take this many times its seconds on the clock

    def share_done(self, clock: float, work: float) -> float:
        """Return the share of the seconds that is spent, after so much of the clock and of work."""
        return (max(work, clock / self.clock_limit) if self.as_work else clock) / self.seconds


class Search:
    """Simulated annealing of one problem, on several threads."""

    def __init__(
        self,
        arrays: ProblemArrays,
        *,
        seed: int,
        threads: int,
        start: Plan | None = None,
        valid: bool = False,
        guard: DelayGuard | None = None,
    ) -> None:
        """Set up a state for each thread.

        `start` gives the first stops, and the first times too if it is `valid`. A `guard` is needed
        where delay is limited or minimised.
        """
        self._arrays, self._random = arrays, np.random.default_rng(seed)
        stops = first_stops(arrays, arrays.published_stops if start is None else start.stops)
        self.blank = new_state(arrays, stops, guard)  # never run, only copied
        paths = self._first_paths(start if valid else None)
        self._states = [self._started_at(paths) for _ in range(threads)]
        self._calibrations = [guard and Calibration(guard) for _ in range(threads)]
        self._moves, self._worked = [0] * threads, [0.0] * threads
        self._offered, self._began = inf, 0.0
        self.done = 0.0  # the share of its effort that is spent
        self.spent: Spent | None = None  # set when the search has ended

    @property
    def work(self) -> float:
        """The seconds of processor time that the mean thread has had so far."""
        return sum(self._worked) / len(self._worked)

    @property
    def moves(self) -> int:
        return sum(self._moves)

    def load(self, on_compile: Callable[[], None]) -> None:
        """Load the search from Numba's cache, or else call `on_compile` and compile it.

        Where lateness counts as passenger minutes, this also completes their limit.
        """
        with on_first_compile(on_compile):
            anneal(self._states[0], 0, 1.0, 0.0)
        if self.blank.constants.lateness_weight:
            self._allow_published_lateness()

    def run(self, request: SearchRequest) -> None:
        """Run all three phases, and pass good timetables to `request.on_valid` on the way."""
        arrays, self._began, processor = self._arrays, monotonic(), process_time()
        self._run_phase(parameters.warming_up(arrays), request)
        loss = np.mean([state.trains["loss"] for state in self._states])
        cooling = parameters.cooling(arrays, float(loss))
        self._run_phase(cooling, request)
        if not (leader := self._leader()).now["best_broken"] and not request.should_stop():
            self._states = [self._resumed_from(leader) for _ in self._states]
        self._run_phase(parameters.finishing(arrays, cooling), request)
        self.spent = Spent(monotonic() - self._began, self.work, process_time() - processor)
        if not self._leader().now["best_broken"]:
            # Offer the first thread's best last, so that timing does not decide a tie.
            request.on_valid(self.best_attempt())

    def best_attempt(self) -> Plan:
        """Return the timetable that breaks the rules least, and of those the cheapest."""
        return as_plan(self._leader().best, self.blank.constants.margin)

    def _allow_published_lateness(self) -> None:
        """Raise the limit on passenger minutes by what the published timetable's lateness adds."""
        state = copy_state(self.blank, seed=0)
        state.best[:] = state.published
        anneal(state, 0, 1.0, 0.0)
        late_trips = state.runs["late_trips"].sum(dtype=float)
        for each in self.blank, *self._states:
            each.figures["limit"][PASSENGER_MIN] += state.constants.lateness_weight * late_trips

    def _run_phase(self, phase: parameters.Phase, request: SearchRequest) -> None:
        threads = len(self._states)
        with ThreadPoolExecutor(threads, "stopwise-search") as pool:
            list(pool.map(lambda thread: self._work(thread, phase, request), range(threads)))

    def _work(self, thread: int, phase: parameters.Phase, request: SearchRequest) -> None:
        """Anneal one thread's state in batches of moves, until the phase ends or is stopped."""
        state, calibration = self._states[thread], self._calibrations[thread]
        constants, batch = state.constants, _BATCH // 100
        retime_share = phase.retime_share
        if constants.has_passengers or constants.has_delays:
            retime_share += parameters.RETIME_FOR_PASSENGERS
        # Each phase has new threads, so the work of the earlier phases is carried over.
        origin = thread_time() - self._worked[thread]
        while True:
            self._worked[thread] = work = thread_time() - origin
            if request.moves is None:
                done = request.share_done(monotonic() - self._began, work)
            else:
                done = self._moves[thread] / request.moves
                left = ceil(phase.ends * request.moves) - self._moves[thread]
                batch = max(min(_BATCH, left, request.moves // _LEAST_BATCHES), 1)
            if done >= phase.ends or request.should_stop():
                if state.now["moves"]:
                    return
                batch = 1  # the first move places the trains, so even a stopped search makes it
            if calibration:
                calibration.review(state, done, request.on_valid, None if request.moves else work)
            if constants.has_figures:  # moves are then slower, so reviews come after fewer
                planned = request.moves or self._moves[thread] / max(done, 1e-3)
                state.now["review_moves"] = np.clip(planned / parameters.REVIEWS, 64, REVIEW_MOVES)
                state.now["fall"] = FALL if done < parameters.WEIGHTS_HELD else 1.0
                state.now["has_trials"] = done < parameters.LAST_TRIAL
            state.now["steepness"] = parameters.steepness(done)
            began = monotonic()
            anneal(state, batch, phase.temperature(min(done, phase.ends)), retime_share)
            self._moves[thread] += batch
            self.done = min(done, 1.0)
            batch = min(ceil(batch * min(_BATCH_SECONDS / (monotonic() - began + 1e-9), 4)), _BATCH)
            best = state.now["best_objective"]
            if not (calibration or state.now["best_broken"]) and best < self._offered:
                self._offered = best
                request.on_valid(as_plan(state.best, constants.margin))

    def _leader(self) -> State:
        """Return the state of the thread with the best timetable."""
        return min(self._states, key=lambda s: (s.now["best_broken"], s.now["best_objective"]))

    def _first_paths(self, start: Plan | None) -> np.ndarray:
        """Return the paths of `start`, or else those published paths that keep their own rules."""
        arrays, margin = self._arrays, self.blank.constants.margin
        last_arrival = self.blank.trains["latest_arrival"] - margin
        if start and (start.arrival.max(axis=1) <= last_arrival).all():
            return as_calls(arrays, start, margin)
        paths = self.blank.published.copy()
        paths["stops"][~self.blank.trains["may_keep"]] = False
        return paths

    def _started_at(self, paths: np.ndarray) -> State:
        state = copy_state(self.blank, int(self._random.integers(2**63)))
        state.best[:] = paths
        return state

    def _resumed_from(self, leader: State) -> State:
        """Return a new state that starts from the leader's best timetable, with its prices."""
        state = self._started_at(leader.best)
        state.rules["weight"] = (
            2 * leader.rules["weight"]
        )  # little time is left to mend broken rules
        state.figures["price"] = leader.figures["price"]
        state.figures["limit"] = leader.figures["limit"]
        return state


class Calibration:
    """Simulates a thread's timetable now and then, to correct the limits on estimated delay."""

    def __init__(self, guard: DelayGuard) -> None:
        self._guard, self._due, self._not_before = guard, 0.0, 0.0

    def review(
        self, state: State, done: float, on_valid: Callable[[Plan], None], work: float | None
    ) -> None:
        """If a review is due, offer the thread's best timetable and rescale its delay limits.

        Each limit moves towards the estimate times the ratio of allowed to simulated delay. Without
        a new valid timetable, the current one is simulated. `done` is the share of the effort
        spent. Given the seconds of `work` that the thread has done, reviews take only a part of it.
        """
        began = thread_time()
        if done < self._due or (work is not None and work < self._not_before):
            return
        self._due = done + (_WHILE_COOLING if done < parameters.COOLED else _WHILE_FINISHING)
        anneal(state, 0, 1.0, 0.0)  # puts the trains on the track, if they are not yet
        now, figures, margin = state.now, state.figures, state.constants.margin
        if not now["best_broken"] and now["best_objective"] < inf:
            plan, estimates = as_plan(state.best, margin), figures["at_best"][_DELAYS]
            on_valid(plan)
            if done < parameters.COOLED - _WHILE_COOLING:
                now["best_objective"] = inf  # so that the next review gets a newer timetable
        elif state.trains["placed"].all():
            plan = as_plan(state.calls[: len(state.trains)], margin)
            estimates = figures["value"][_DELAYS]
        else:
            return
        if self._guard.limits:
            simulated = self._guard.assess(plan)
            ratios = np.divide(
                simulated.allowed, simulated.figures, out=np.ones(2), where=simulated.figures > 0
            )
            limits, before = estimates * ratios * (1 + 1e-9) + 1e-9, figures["limit"][_DELAYS]
            figures["limit"][_DELAYS] = np.where(
                before < inf, _MEMORY * before + (1 - _MEMORY) * limits, limits
            )
            if (figures["at_best"] > figures["limit"]).any():
                now["best_objective"] = inf
        self._not_before = (work or 0.0) + (thread_time() - began) / _MOST_TIME
