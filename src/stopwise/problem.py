"""Everything the optimiser needs for one direction of one line.

Stations are referred to by their position in running order, and section m runs from station m to
station m + 1. Times are minutes since midnight.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

Window = tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class Rules:
    start_extra: int
    stop_extra: int
    departure_headway: int
    arrival_headway: int
    max_shift: int
    weight_time_and_stops: float
    weight_deviation: float
    weight_change: float = 0
    buffer: int = 0  # added to both headways


@dataclass(frozen=True, kw_only=True)
class Station:
    id: str
    name: str
    mandatory: bool
    min_service: int
    max_service: int
    min_dwell: int | None = None
    tracks: int | None = None
    max_wait: int | None = None
    first_by: int | None = None
    last_from: int | None = None


@dataclass(frozen=True, kw_only=True)
class TrainClass:
    min_dwell: int
    max_dwell: int
    run: tuple[int, ...]
    max_slack: tuple[int, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Train:
    id: str
    train_class: str
    origin: int
    destination: int
    departure: int
    min_stops: int
    max_stops: int
    published_stops: tuple[int, ...] | None = None
    fixed_stops: bool = False
    depart_between: Window | None = None
    arrive_between: Window | None = None
    stop_costs: tuple[tuple[int, float], ...] = ()  # (station, added to the objective if it stops)


@dataclass(frozen=True)
class PairMinimum:
    """At least `trains` stop at both; with a period, leaving `origin` in [start, end)."""

    origin: int
    destination: int
    trains: int
    period: Window | None = None


@dataclass(frozen=True, kw_only=True)
class PublishedTotals:
    travel: int
    stops: int
    dwell: int


@dataclass(frozen=True, kw_only=True)
class Problem:
    name: str
    rules: Rules
    stations: tuple[Station, ...]
    classes: Mapping[str, TrainClass]
    trains: tuple[Train, ...]
    od_minimum: tuple[PairMinimum, ...] = ()
    published: PublishedTotals | None = None

    def with_rules(self, **changes: Any) -> "Problem":
        """Return a copy with some of `rules` changed, such as `max_shift=5`."""
        return replace(self, rules=replace(self.rules, **changes))
