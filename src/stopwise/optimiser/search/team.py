"""Runs one annealer on each thread, in rounds, and keeps the best timetable of any."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import inf
from time import monotonic

import numpy as np
from numba.core import event

from stopwise.optimiser.line import Line
from stopwise.optimiser.plan import Plan
from stopwise.optimiser.search.anneal import anneal
from stopwise.optimiser.search.schedule import Cooling
from stopwise.optimiser.search.setup import first_stops, new_state
from stopwise.optimiser.search.state import State

ROUNDS = 50
BATCH = 10_000  # moves between two looks at the clock


class Search:
    def __init__(self, line: Line, *, seed: int, threads: int, start: Plan | None = None) -> None:
        stops = first_stops(line, line.published if start is None else start.stops)
        seeds = np.random.SeedSequence(seed).generate_state(threads, np.uint64)
        self._states = [new_state(line, stops, int(each)) for each in seeds]
        self._cooling = Cooling.of(line)
        self._offered = inf
        self.done = 0.0  # the share of its effort that is spent

    @property
    def moves(self) -> int:
        return sum(int(state.now["moves"]) for state in self._states)

    def load(self, on_compile: Callable[[], None]) -> None:
        """Compile the search, or read it from Numba's cache."""
        with event.install_listener("numba:compile", _FirstCompile(on_compile)):
            anneal(self._states[0], 0, self._cooling.hot)

    def run(
        self,
        *,
        seconds: float,
        moves: int | None,
        on_valid: Callable[[Plan], None],
        should_stop: Callable[[], bool],
    ) -> None:
        """Cool over so many seconds or, if given, so many moves on each thread."""
        began, made = monotonic(), self._states[0].now["moves"]

        def work(state: State, until: float) -> None:
            while True:
                if not state.now["best_broken"] and state.now["best_objective"] < self._offered:
                    self._offered = state.now["best_objective"]
                    on_valid(_best_plan(state))
                if moves is None:
                    done, batch = (monotonic() - began) / seconds, BATCH
                else:
                    own = state.now["moves"] - made
                    done, batch = own / moves, min(BATCH, moves - own)
                self.done = min(done, 1.0)
                if done >= until or should_stop():
                    return
                anneal(state, int(batch), self._cooling.at(done))

        with ThreadPoolExecutor(len(self._states), "stopwise-search") as pool:
            for n in range(1, ROUNDS + 1):
                for future in [pool.submit(work, state, n / ROUNDS) for state in self._states]:
                    future.result()
        if self._offered < inf:
            # Of equal timetables end on the first thread's, not on the one found first.
            on_valid(self.best_attempt())

    def best_attempt(self) -> Plan:
        """The timetable that breaks least, and then costs least."""
        return _best_plan(
            min(self._states, key=lambda s: (s.now["best_broken"], s.now["best_objective"]))
        )


def _best_plan(state: State) -> Plan:
    def times(name: str) -> np.ndarray:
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
