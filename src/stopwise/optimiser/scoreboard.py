"""What the engines of one solve have reached so far. Any thread may read or report to it."""

from collections.abc import Callable
from math import inf
from threading import Lock
from time import monotonic
from typing import NamedTuple

from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.solution import Improvement, Stage

EQUAL = 1e-6


class Progress(NamedTuple):
    stage: str
    done: float  # from 0 to 1
    objective: float | None
    bound: float


OnProgress = Callable[[Progress], None]


class Scoreboard:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.best: Plan | None = None
        self.objective = inf
        self.bound = 0.0
        self.stops_bound = 0
        self.improvements: list[Improvement] = []
        self.stages: list[Stage] = []
        self._lock = Lock()
        self.start_clock()

    def start_clock(self) -> None:
        self._began = monotonic()

    @property
    def seconds(self) -> float:
        return monotonic() - self._began

    @property
    def proven(self) -> bool:
        return self.objective <= self.bound + EQUAL

    def offer(self, plan: Plan | None) -> None:
        """Keep a valid timetable if it is as good as the best."""
        objective = inf if plan is None else self.network.objective(plan)
        with self._lock:
            if objective < self.objective - EQUAL:
                self.improvements.append(Improvement(round(self.seconds, 3), objective))
            if objective <= self.objective + EQUAL:
                self.best, self.objective = plan, objective

    def raise_bound(self, objective: float | None, stops: int = 0) -> None:
        with self._lock:
            self.bound = max(self.bound, objective or 0.0)
            self.stops_bound = max(self.stops_bound, stops)

    def end_stage(self, name: str) -> None:
        """Credit the gain since the last stage, or since the first valid timetable."""
        if self.best is not None:
            before = self.stages[-1].objective if self.stages else self.improvements[0].objective
            seconds = self.seconds - sum(stage.seconds for stage in self.stages)
            gain = round(before - self.objective, 6)
            self.stages.append(Stage(name, self.objective, gain, round(seconds, 3)))
