"""What the engines of one solve have reached so far. Any thread may read or report to it."""

from collections.abc import Callable
from math import inf
from threading import Lock
from time import monotonic
from typing import NamedTuple

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.solution import Improvement, Stage
from stopwise.optimiser.delay_guard import DelayGuard, prices_lateness

EQUAL = 1e-6
_RUNNERS_UP = 8


class Progress(NamedTuple):
    """A report on a running solve. `objective` is None until a timetable is valid."""

    stage: str
    done: float  # from 0 to 1
    objective: float | None
    bound: float


OnProgress = Callable[[Progress], None]


class Scoreboard:
    """The best timetable and the best lower bound of one solve, with their history."""

    def __init__(self, arrays: ProblemArrays, guard: DelayGuard | None = None) -> None:
        self.arrays, self.guard = arrays, guard
        self.best: Plan | None = None
        self.runners_up: list[Plan] = []  # earlier bests, should the guard not confirm the last
        self.best_refused: Plan | None = None  # the best of those that failed the delay guard
        self.objective = self._score = self._refused_score = inf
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
        """Whether the best timetable meets the bound, and so is optimal."""
        return not prices_lateness(self.arrays.problem) and self.objective <= self.bound + EQUAL

    def score(self, plan: Plan) -> float:
        """Return the figure that is minimised, or infinity if the plan fails the delay guard."""
        return inf if self.guard and not self.guard.assess(plan).passes else self.figure(plan)

    def figure(self, plan: Plan) -> float:
        """Return what is minimised: the objective with the cost of late trips, or the lateness."""
        problem, guard = self.arrays.problem, self.guard
        if guard and problem.rules.minimise == "lateness":
            return float(guard.assess(plan).figures[1])
        return self._objective(plan)

    def _objective(self, plan: Plan) -> float:
        """Return the objective, with the cost of lateness on the steering days."""
        late = self.guard.late_costs(plan).objective if self.guard else 0
        return self.arrays.objective(plan) + late

    def offer(self, plan: Plan | None) -> None:
        """Keep a plan, which must be valid, if it is at least as good as the best."""
        if plan is None:
            return
        if (score := self.score(plan)) == inf:
            figure = self.figure(plan)
            with self._lock:
                if figure < self._refused_score:
                    self.best_refused, self._refused_score = plan, figure
            return
        lateness = self.arrays.problem.rules.minimise == "lateness"
        objective = self._objective(plan) if lateness else score
        with self._lock:
            if score < self._score - EQUAL:
                self.improvements.append(Improvement(round(self.seconds, 3), objective))
                if self.guard and self.best:
                    self._keep_runner_up(self.best)
            if score <= self._score + EQUAL:
                self.best, self.objective, self._score = plan, objective, score

    def settle(self, plan: Plan) -> None:
        """Make this plan the result even if it scores worse, and correct the history to match."""
        if self.best is None or plan.differs_from(self.best).any():
            objective = self._objective(plan)
            before = [each for each in self.improvements if each.objective > objective + EQUAL]
            self.improvements = [*before, Improvement(round(self.seconds, 3), objective)]
            if self.stages:
                last = self.stages[-1]
                gain = round(last.gain + last.objective - objective, 6)
                self.stages[-1] = last._replace(objective=objective, gain=gain)
            self.best, self.objective = plan, objective

    def raise_bound(self, objective: float | None, stops: int = 0) -> None:
        """Record lower bounds on the objective and the number of stops, if they are higher."""
        with self._lock:
            self.bound = max(self.bound, objective or 0.0)
            self.stops_bound = max(self.stops_bound, stops)

    def end_stage(self, name: str) -> None:
        """Record a stage, with its gain since the last stage or the first valid timetable."""
        if self.best is not None:
            before = self.stages[-1].objective if self.stages else self.improvements[0].objective
            seconds = self.seconds - sum(stage.seconds for stage in self.stages)
            gain = round(before - self.objective, 6)
            self.stages.append(Stage(name, self.objective, gain, round(seconds, 3)))

    def _keep_runner_up(self, plan: Plan) -> None:
        """Put a former best plan first among the runners-up, and thin out the older ones."""
        self.runners_up.insert(0, plan)
        if len(self.runners_up) > 2 * _RUNNERS_UP:
            del self.runners_up[_RUNNERS_UP // 2 : -1 : 2]
