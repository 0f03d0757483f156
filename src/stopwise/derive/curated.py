"""What is derived from one snapshot under one line's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable

if TYPE_CHECKING:
    from stopwise.derive.railway import Railway


class LeftOut(NamedTuple):
    """A train that may belong to the line, but is not planned."""

    train: str
    reason: str
    detail: str
    faulty: bool  # false where nothing is wrong with it, as on a parallel line


class FitQuality(NamedTuple):
    """How the running times that are planned with compare with the published legs."""

    legs: int
    mean_error_min: float
    worst_error_min: int
    published_min: int
    fitted_min: int


@dataclass(frozen=True, kw_only=True)
class TimingLimits:
    """The dwell and slack that are planned with, named as in `[rules]`."""

    min_dwell: int
    max_dwell: int
    slower_share: float


@dataclass(frozen=True, kw_only=True)
class Curated:
    frames: Mapping[str, pl.DataFrame]  # by table name, as in schema.curated
    problem: Problem
    published: Timetable  # each train's whole route, with passing times estimated
    warnings: tuple[str, ...]
    service_day: date | None  # None where the source names no dates
    time_zone: str | None
    pinned: frozenset[str]  # trains whose times the planner set
    obstacles: frozenset[str]  # trains of the problem that are not planned
    left_out: tuple[LeftOut, ...]
    fit: FitQuality
    limits: TimingLimits
    railway: "Railway"

    @property
    def rejected_share(self) -> float:
        """Faulty trains, as a share of themselves and the planned ones."""
        faulty = sum(train.faulty for train in self.left_out)
        return faulty / (faulty + len(self.problem.trains) - len(self.obstacles))
