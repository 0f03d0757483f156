"""A published train, clipped to the line."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple


class Row(NamedTuple):
    """A call as read. `position` is None at a station that is not on the line."""

    row_id: int
    number: str | None
    station: str | None
    position: int | None
    arrival: int | None
    departure: int | None
    fault: str | None


class Stop(NamedTuple):
    """At the train's two ends on the line, arrival equals departure."""

    position: int
    arrival: int
    departure: int
    row_id: int


class Leg(NamedTuple):
    """From one stop to the next."""

    start: int
    end: int
    minutes: int


@dataclass(frozen=True, kw_only=True)
class LineTrain:
    id: str
    record: int
    stops: tuple[Stop, ...]
    comes_from: str | None
    goes_to: str | None
    other_numbers: tuple[str, ...]
    rows: tuple[Row, ...]  # from its first stop on the line to its last
    strays: tuple[Row, ...]  # those of them at stations that are not on the line

    @property
    def positions(self) -> tuple[int, ...]:
        return tuple(stop.position for stop in self.stops)

    @property
    def origin(self) -> int:
        return self.stops[0].position

    @property
    def destination(self) -> int:
        return self.stops[-1].position

    @property
    def departure(self) -> int:
        return self.stops[0].departure

    @property
    def arrival(self) -> int:
        return self.stops[-1].arrival

    @property
    def dwell(self) -> int:
        return sum(stop.departure - stop.arrival for stop in self.stops)

    def legs(self) -> Iterator[Leg]:
        for here, there in pairwise(self.stops):
            yield Leg(here.position, there.position, there.arrival - here.departure)
