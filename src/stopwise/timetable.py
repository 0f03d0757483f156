"""A timetable: where each train stops, and when it reaches and leaves every station."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Call(NamedTuple):
    """A train stopping at or passing a station. The origin has no arrival, the end no departure."""

    station: str
    stops: bool
    arrival: int | None
    departure: int | None


@dataclass(frozen=True)
class Timetable:
    """Each train's calls in running order, by train id.

    `slots` holds the expected departure a train took, where it is another train's.
    """

    calls: Mapping[str, tuple[Call, ...]]
    slots: Mapping[str, int] = field(default_factory=dict)
