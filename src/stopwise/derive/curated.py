"""What is derived from one snapshot under one line's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from stopwise.derive.infrastructure.railway import Railway
from stopwise.derive.infrastructure.running import FitQuality
from stopwise.derive.trains.ledger import LeftOut
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.schema.curated import FIXED_TRAINS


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
    railway: Railway

    @property
    def planned_count(self) -> int:
        return len(self.problem.trains) - len(self.obstacles)

    @property
    def fixed_count(self) -> int:
        """A train counts once, although each stretch that it shares is an obstacle."""
        return self.frames[FIXED_TRAINS.name]["train_no"].n_unique()

    @property
    def rejected_share(self) -> float:
        """Faulty trains, as a share of themselves and the planned ones."""
        faulty = sum(train.faulty for train in self.left_out)
        return faulty / (faulty + self.planned_count)
