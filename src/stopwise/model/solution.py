"""What the optimiser returns."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from stopwise.model.timetable import Timetable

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

    @property
    def gap(self) -> float:
        """The share of the objective that might still be gained."""
        return (self.objective - self.bound) / self.objective if self.objective else 0.0
