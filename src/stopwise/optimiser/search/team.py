"""Runs one annealer on each thread through the phases, and keeps the best timetable of any."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import ceil, inf
from time import monotonic
from typing import NamedTuple

import numpy as np
from numba.core import event

from stopwise.model.network import Network
from stopwise.model.plan import Ints, Plan
from stopwise.optimiser.search import schedule
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.first_stops import first_stops
from stopwise.optimiser.search.setup import new_state
from stopwise.optimiser.search.state import State

_BATCH = 25_000  # moves between two looks at the clock, each of which waits for Python's lock
_LEAST_BATCHES = 50  # of a search that is given few moves


class Orders(NamedTuple):
    seconds: float
    moves: int | None  # for each thread, in place of the seconds
    on_valid: Callable[[Plan], None]
    should_stop: Callable[[], bool]


class Search:
    def __init__(
        self,
        network: Network,
        *,
        seed: int,
        threads: int,
        start: Plan | None = None,
        valid: bool = False,
    ) -> None:
        """`start` gives the first stops and, if it is `valid`, the first times too."""
        self._line, self._random = network, np.random.default_rng(seed)
        stops = first_stops(network, network.published_stops if start is None else start.stops)
        self._states = [new_state(network, stops, self._next_seed()) for _ in range(threads)]
        if start and valid:
            for state in self._states:
                _start_at(state, start)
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
        network, self._began = self._line, monotonic()
        self._run_phase(schedule.warming_up(network), orders)
        loss = np.mean([state.trains["loss"] for state in self._states])
        cooling = schedule.cooling(network, float(loss))
        self._run_phase(cooling, orders)
        if self._offered < inf:
            leader = self._leader()
            self._states = [self._resumed_from(leader) for _ in self._states]
        self._run_phase(schedule.finishing(network, cooling), orders)
        if self._offered < inf:
            # Of equal timetables end on the first thread's, not on the one found first.
            orders.on_valid(self.best_attempt())

    def best_attempt(self) -> Plan:
        """The timetable that breaks least, and then costs least."""
        return _best_plan(self._leader())

    def _run_phase(self, phase: schedule.Phase, orders: Orders) -> None:
        threads = len(self._states)
        with ThreadPoolExecutor(threads, "stopwise-search") as pool:
            list(pool.map(lambda thread: self._work(thread, phase, orders), range(threads)))

    def _work(self, thread: int, phase: schedule.Phase, orders: Orders) -> None:
        state = self._states[thread]
        while True:
            if orders.moves is None:
                done, batch = (monotonic() - self._began) / orders.seconds, _BATCH
            else:
                done = self._moves[thread] / orders.moves
                left = ceil(phase.ends * orders.moves) - self._moves[thread]
                batch = max(min(_BATCH, left, orders.moves // _LEAST_BATCHES), 1)
            if done >= phase.ends or orders.should_stop():
                if state.now["moves"]:
                    return
                batch = 1  # its first move lays the trains out
            anneal(state, batch, phase.temperature(min(done, phase.ends)), phase.retime_share)
            self._moves[thread] += batch
            self.done = min(done, 1.0)
            if not state.now["best_broken"] and state.now["best_objective"] < self._offered:
                self._offered = state.now["best_objective"]
                orders.on_valid(_best_plan(state))

    def _leader(self) -> State:
        return min(self._states, key=lambda s: (s.now["best_broken"], s.now["best_objective"]))

    def _resumed_from(self, leader: State) -> State:
        state = new_state(self._line, leader.best["stops"], self._next_seed())
        state.best[:] = leader.best
        state.rules["weight"] = 2 * leader.rules["weight"]  # no time is left to mend much
        return state

    def _next_seed(self) -> int:
        return int(self._random.integers(2**63))


def _start_at(state: State, plan: Plan) -> None:
    margin = state.fixed.margin
    if (plan.arrival.max(axis=1) + margin <= state.trains["latest_arrival"]).all():
        state.best["stops"] = plan.stops
        state.best["arrival"] = plan.arrival + margin
        state.best["departure"] = plan.departure + margin


def _best_plan(state: State) -> Plan:
    def times(name: str) -> Ints:
        return np.maximum(state.best[name].astype(np.int64) - state.fixed.margin, 0)

    return Plan(state.best["stops"].copy(), times("arrival"), times("departure"))


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell: Callable[[], None] | None = tell

    def on_start(self, _: object) -> None:
        if self._tell:
            self._tell()
        self._tell = None

    def on_end(self, _: object) -> None:
        """Numba requires it."""
