"""Runs one annealer on each thread through the phases, and keeps the best timetable of any.

Now and then simulates a thread's timetable, and sets the limits of its delay estimates.
The stops that the search starts from.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import ceil, inf
from time import monotonic
from typing import NamedTuple

import numpy as np
from numba.core import event

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Flags, Plan
from stopwise.optimiser.delay_guard import DelayGuard
from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.penalties import FALL, REVIEW_MOVES
from stopwise.optimiser.search.setup import as_calls, as_plan, copy_state, new_state
from stopwise.optimiser.search.state import KNOCK_ON, LATENESS, State

# The shares of the effort between two reviews: the last ones decide what is returned.
_WHILE_COOLING, _WHILE_FINISHING = 0.02, 0.003
_MOST_TIME = 0.15  # the share of a thread's time that reviews may take
_MEMORY = 0.5  # the weight of the limits so far against the newest
_DELAYS = [KNOCK_ON, LATENESS]


class Calibration:
    def __init__(self, guard: DelayGuard) -> None:
        self._guard, self._due, self._not_before = guard, 0.0, 0.0

    def review(
        self, state: State, done: float, on_valid: Callable[[Plan], None], timed: bool
    ) -> None:
        """Offer the best timetable since the last review. Without one, use the current one."""
        began = monotonic()
        if done < self._due or (timed and began < self._not_before):
            return
        self._due = done + (_WHILE_COOLING if done < parameters.COOLED else _WHILE_FINISHING)
        anneal(state, 0, 1.0, 0.0)  # puts the trains on the track, if they are not yet
        now, figures, margin = state.now, state.figures, state.constants.margin
        if not now["best_broken"] and now["best_objective"] < inf:
            plan, estimates = as_plan(state.best, margin), figures["at_best"][_DELAYS]
            on_valid(plan)
            now["best_objective"] = (
                inf if done < parameters.COOLED - _WHILE_COOLING else now["best_objective"]
            )
        elif state.trains["placed"].all():
            plan, estimates = (
                as_plan(state.calls[: len(state.trains)], margin),
                figures["value"][_DELAYS],
            )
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
        self._not_before = began + (monotonic() - began) / _MOST_TIME


def first_stops(arrays: ProblemArrays, wanted: Flags) -> Flags:
    """The wanted stops, brought within each train's limits where stations need it most."""
    stops = (wanted & arrays.may_stop) | arrays.must_stop
    need = np.array([station.min_service for station in arrays.problem.stations])
    for i, own in enumerate(stops):
        missing, surplus = arrays.min_stops[i] - own.sum(), own.sum() - arrays.max_stops[i]
        if missing > 0 or surplus > 0:
            neediest = np.argsort(stops.sum(axis=0) / np.maximum(need, 0.5), kind="stable")
            optional = neediest[(arrays.may_stop[i] & ~arrays.must_stop[i])[neediest]]
            own[optional[~own[optional]][: max(missing, 0)]] = True
            own[optional[own[optional]][::-1][: max(surplus, 0)]] = False
    for family in arrays.families:  # at each station, as the first member that gets there
        on_route = arrays.on_route[family]
        stops[family] = on_route & stops[family][on_route.argmax(axis=0), np.arange(len(need))]
    return stops


_BATCH = 25_000  # moves between two looks at the clock, each of which waits for Python's lock
_BATCH_SECONDS = 0.02  # where moves are slow, batches shrink to about this
_LEAST_BATCHES = 50  # of a search that is given few moves


class Orders(NamedTuple):
    seconds: float
    moves: int | None  # for each thread, in place of the seconds
    on_valid: Callable[[Plan], None]
    should_stop: Callable[[], bool]


class Search:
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
        """`start` gives the first stops and, if it is `valid`, the first times too."""
        self._network, self._random = arrays, np.random.default_rng(seed)
        stops = first_stops(arrays, arrays.published_stops if start is None else start.stops)
        self.blank = new_state(arrays, stops)
        paths = self._first_paths(start if valid else None)
        self._states = [self._started_at(paths) for _ in range(threads)]
        self._calibrations = [guard and Calibration(guard) for _ in range(threads)]
        self._moves = [0] * threads
        self._offered, self._began = inf, 0.0
        self.done = 0.0  # the share of its effort that is spent

    @property
    def moves(self) -> int:
        return sum(self._moves)

    def load(self, on_compile: Callable[[], None]) -> None:
        """Compile the search, or read it from Numba's cache."""
        with event.install_listener("numba:compile", _FirstCompile(on_compile)):
            anneal(self._states[0], 0, 1.0, 0.0)

    def run(self, orders: Orders) -> None:
        arrays, self._began = self._network, monotonic()
        self._run_phase(parameters.warming_up(arrays), orders)
        loss = np.mean([state.trains["loss"] for state in self._states])
        cooling = parameters.cooling(arrays, float(loss))
        self._run_phase(cooling, orders)
        if not (leader := self._leader()).now["best_broken"] and not orders.should_stop():
            self._states = [self._resumed_from(leader) for _ in self._states]
        self._run_phase(parameters.finishing(arrays, cooling), orders)
        if not self._leader().now["best_broken"]:
            # Of equal timetables end on the first thread's, not on the one found first.
            orders.on_valid(self.best_attempt())

    def best_attempt(self) -> Plan:
        """The timetable that breaks least, and then costs least."""
        return as_plan(self._leader().best, self.blank.constants.margin)

    def _run_phase(self, phase: parameters.Phase, orders: Orders) -> None:
        threads = len(self._states)
        with ThreadPoolExecutor(threads, "stopwise-search") as pool:
            list(pool.map(lambda thread: self._work(thread, phase, orders), range(threads)))

    def _work(self, thread: int, phase: parameters.Phase, orders: Orders) -> None:
        state, calibration = self._states[thread], self._calibrations[thread]
        constants, batch = state.constants, _BATCH // 100
        retime_share = phase.retime_share
        if constants.has_passengers or constants.has_delays:
            retime_share += parameters.RETIME_FOR_PASSENGERS
        while True:
            began = monotonic()
            if orders.moves is None:
                done = (began - self._began) / orders.seconds
            else:
                done = self._moves[thread] / orders.moves
                left = ceil(phase.ends * orders.moves) - self._moves[thread]
                batch = max(min(_BATCH, left, orders.moves // _LEAST_BATCHES), 1)
            if done >= phase.ends or orders.should_stop():
                if state.now["moves"]:
                    return
                batch = 1  # its first move lays the trains out
            if calibration:
                calibration.review(state, done, orders.on_valid, timed=orders.moves is None)
            if constants.has_figures:  # its moves are slower, so a search has fewer of them
                planned = orders.moves or self._moves[thread] / max(done, 1e-3)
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
                orders.on_valid(as_plan(state.best, constants.margin))

    def _leader(self) -> State:
        return min(self._states, key=lambda s: (s.now["best_broken"], s.now["best_objective"]))

    def _first_paths(self, start: Plan | None) -> np.ndarray:
        """The start's, or else the published ones that keep their train's own rules."""
        arrays, margin = self._network, self.blank.constants.margin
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
        state = self._started_at(leader.best)
        state.rules["weight"] = 2 * leader.rules["weight"]  # no time is left to mend much
        state.figures["price"], state.figures["limit"] = (
            leader.figures["price"],
            leader.figures["limit"],
        )
        return state


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell: Callable[[], None] | None = tell

    def on_start(self, _: object) -> None:
        if self._tell:
            self._tell()
        self._tell = None

    def on_end(self, _: object) -> None:
        """Numba requires it."""
