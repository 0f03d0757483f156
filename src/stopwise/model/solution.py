"""What the optimiser returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable

LOOSE_GAP = 0.03  # more than any real line has been found to gain for its passengers
SolverName = Literal["gurobi", "highs", "auto", "none"]


class Stage(NamedTuple):
    """One engine's turn. The search's gain is counted from its first valid timetable."""

    name: str
    objective: float
    gain: float
    seconds: float


class Improvement(NamedTuple):
    seconds: float
    objective: float


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A verified timetable, and how far from the best possible one it can be."""

    timetable: Timetable
    objective: float
    bound: float  # no timetable that keeps the rules scores below this
    stops_bound: int  # nor makes fewer stops than this
    engine: str  # such as "search+gurobi"
    seed: int
    threads: int
    moves: int
    seconds: float
    stages: tuple[Stage, ...]
    progress: tuple[Improvement, ...]
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    # The trains of each change, in order of rank. None where trains have no published path to keep.
    change_list: tuple[tuple[str, ...], ...] | None = None

    @property
    def gap(self) -> float:
        """The share of the objective that might still be gained."""
        return (self.objective - self.bound) / self.objective if self.objective else 0.0


def gap_means_something(problem: Problem, gap: float) -> bool:
    """Whether people should be shown the bound. It is always true, but of the objective alone."""
    rules = problem.rules
    counts_passengers = bool(rules.weight_passenger and problem.demand)
    return rules.minimise == "objective" and not (counts_passengers and gap > LOOSE_GAP)
