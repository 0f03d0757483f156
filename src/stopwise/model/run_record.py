"""One finished run, as plain values: what the warehouse stores and gives back."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any, NamedTuple
from uuid import uuid4

import polars as pl

from stopwise import __version__
from stopwise.model.problem import Problem, Train
from stopwise.model.solution import ChangeList, Needs, OptimiserLog, gap_means_something
from stopwise.model.timetable import Timetable
from stopwise.model.verdict import Figures


class SweepMark(NamedTuple):
    """A run's place in a sweep. The runs of one sweep share its id."""

    sweep_id: str
    setting: str
    value: float


def utc_now() -> datetime:
    """Return the time in UTC without a zone, as the database holds it."""
    return datetime.now(UTC).replace(tzinfo=None)


class StoredSettings:
    """The settings that a run stored, as reports and exports read them.

    They are not validated again, since any earlier release may have written them. A key that the
    release did not have gets the value that describes how it behaved.
    """

    def __init__(self, settings_json: str) -> None:
        self.values: dict[str, Any] = json.loads(settings_json)
        values, agency = self.values, self.values.get("agency", {})
        self.format: int = values.get("format", 1)
        self.demand_note: str = values["demand"]["note"]
        self.uses_demand: bool = values["demand"]["use"]
        self.time_zone: str | None = values.get("time_zone")
        self.agency_name: str = agency.get("name") or ""
        self.agency_url: str = agency.get("url") or ""
        self.read_options: dict[str, Any] = values.get("source", {})
        self.opposite: str | None = values["opposite"]
        self.turnaround: int = values["turnaround"]
        self.holds_through_trains: bool = values["through"] == "hold"
        self.averages_running_times: bool = values.get("running_times", "fitted") == "fitted"
        # The minutes by which any station's day may grow, or None if no one limit holds for all.
        minutes, stations = values["service"].get("longer_day", "any"), values.get("station", {})
        has_own_hours = any({"opens", "closes"} & given.keys() for given in stations.values())
        self.longer_day: int | None = None if minutes == "any" or has_own_hours else minutes
        self.aliases: dict[str, list[str]] = {
            name: given.get("aliases") or [] for name, given in stations.items()
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class RunRecord:
    """A timetable beside the published one, with all its inputs and figures.

    Frames are keyed by their table's full name, such as "curated.calls".
    """

    line: str
    snapshot: str
    snapshot_hash: str
    fingerprint: str  # of the inputs and settings: equal ones need no new run
    settings_json: str
    problem: Problem
    published: Timetable
    timetable: Timetable
    before: Figures  # of the published timetable
    after: Figures
    curated: Mapping[str, pl.DataFrame]
    analysis: Mapping[str, pl.DataFrame]
    checks: pl.DataFrame
    change_list: ChangeList | None = None  # None where trains have no published path to keep
    needs: Needs = ()  # empty for a run stored before they were
    optimiser: OptimiserLog | None = None  # None for a timetable that was not optimised here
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

    @cached_property
    def settings(self) -> StoredSettings:
        return StoredSettings(self.settings_json)

    @property
    def has_useful_bound(self) -> bool:
        return bool(self.optimiser and gap_means_something(self.problem, self.optimiser.gap))

    @property
    def notes(self) -> tuple[str, ...]:
        """The optimiser's remarks on the run."""
        return self.optimiser.notes if self.optimiser else ()

    @property
    def interrupted(self) -> bool:
        return bool(self.optimiser and self.optimiser.interrupted)

    @cached_property
    def planned_trains(self) -> tuple[Train, ...]:
        return tuple(train for train in self.problem.trains if train.id not in self.obstacles)
