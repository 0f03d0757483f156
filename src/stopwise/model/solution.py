"""What the optimiser returns: a timetable, and how it was found."""

from dataclasses import dataclass, fields
from typing import Literal, NamedTuple

from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable

LOOSE_GAP = 0.03  # more than any real line has been found to gain for its passengers
NO_WORSE_AFTER = 3, 5, 10, 20, 50  # a list cut after so many changes is no worse than published
SolverName = Literal["gurobi", "highs", "auto", "none"]
ChangeList = tuple[tuple[str, ...], ...]  # the train ids of each change, in order of rank
Needs = tuple[tuple[int, ...], ...]  # for each change, the ranks of those that it depends on


class Stage(NamedTuple):
    """One engine's turn. The search's gain is counted from its first valid timetable."""

    name: str
    objective: float
    gain: float
    seconds: float


class Improvement(NamedTuple):
    """The best objective that had been found after so many seconds."""

    seconds: float
    objective: float


class LastChanges(NamedTuple):
    """An earlier run's change list, which a new run keeps unless it can gain `margin` more."""

    published: Timetable
    timetable: Timetable
    changes: ChangeList
    margin: float  # a share of the gain


class Selection(NamedTuple):
    """Which solver put the change list in order, how many changes it had, and how long it took."""

    solver: str
    changes: int
    seconds: float


@dataclass(frozen=True, kw_only=True)
class OptimiserLog:
    """How the optimiser reached its objective, and how far from the best possible it can be."""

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
    selection: Selection | None = None  # None without a change list

    @property
    def gap(self) -> float:
        """The share of the objective that might still be gained."""
        return (self.objective - self.bound) / self.objective if self.objective else 0.0


@dataclass(frozen=True, kw_only=True)
class Solution(OptimiserLog):
    """A verified timetable, with the optimiser's log."""

    timetable: Timetable
    change_list: ChangeList | None = None  # None where trains have no published path to keep
    needs: Needs = ()

    @property
    def log(self) -> OptimiserLog:
        return OptimiserLog(**{key.name: getattr(self, key.name) for key in fields(OptimiserLog)})


def gap_means_something(problem: Problem, gap: float) -> bool:
    """Return whether the bound is worth showing to people.

    It is always true of the objective, but says nothing about lateness, and is loose once
    passengers count.
    """
    rules = problem.rules
    counts_passengers = bool(rules.weight_passenger and problem.demand)
    counts_lateness = rules.minimise == "lateness" or problem.lateness_costs
    return not (counts_lateness or (counts_passengers and gap > LOOSE_GAP))
