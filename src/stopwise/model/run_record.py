"""One finished run, as plain values: what the warehouse stores and gives back."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from typing import NamedTuple
from uuid import uuid4

import polars as pl

from stopwise import __version__
from stopwise.model.problem import Problem, Train
from stopwise.model.solution import Solution
from stopwise.model.timetable import Timetable
from stopwise.model.verdict import Verdict


class SweepMark(NamedTuple):
    """A run's place in a sweep. The runs of one sweep share its id."""

    sweep_id: str
    setting: str
    value: float


def utc_now() -> datetime:
    """Without a zone, as the database holds it."""
    return datetime.now(UTC).replace(tzinfo=None)


@dataclass(frozen=True, kw_only=True, eq=False)
class RunRecord:
    """Frames are keyed by their table's full name, such as "curated.calls"."""

    line: str
    snapshot: str
    snapshot_hash: str
    fingerprint: str  # of the inputs and settings: equal ones need no new run
    settings_json: str
    problem: Problem
    published: Timetable
    solution: Solution
    verdict: Verdict  # of the solution's timetable, obstacles included
    curated: Mapping[str, pl.DataFrame]
    analysis: Mapping[str, pl.DataFrame]
    checks: pl.DataFrame
    is_network: bool = False  # planned with `--network`, so its stations have no one order
    scenario: str | None = None  # None for the base settings
    sweep: SweepMark | None = None
    service_day: date | None = None
    note: str | None = None  # to be shown with the results, such as "reconstructed"
    warnings: tuple[str, ...] = ()
    flow_run_id: str | None = None
    version: str = __version__
    finished_at: datetime = field(default_factory=utc_now)
    key: str = field(default_factory=lambda: uuid4().hex)  # a key is stored at most once
    run_id: int | None = None  # given by the warehouse

    @cached_property
    def obstacles(self) -> frozenset[str]:
        """The problem's trains that only use the track. Tables and exports leave them out."""
        return frozenset(self.curated["curated.fixed_trains"]["train_id"])

    @property
    def averages_running_times(self) -> bool:
        return json.loads(self.settings_json).get("running_times", "fitted") == "fitted"

    @cached_property
    def planned_trains(self) -> tuple[Train, ...]:
        return tuple(train for train in self.problem.trains if train.id not in self.obstacles)
