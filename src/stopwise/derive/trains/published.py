"""The published trains, clipped to the line or network."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from stopwise.derive.trains.listings import ListedCall, Listing
from stopwise.settings.layout import DirectedSection, Route

# A longer stand is no dwell to be saved: a night train waits so as to arrive at a decent hour.
LONG_STAND_MIN = 120


class Obstacle(StrEnum):
    """Why a train that uses the track is not planned."""

    NOT_CHOSEN = "not chosen"
    OTHER_DAY = "another day"
    SHARED_STRETCH = "shared stretch"
    NO_ROUTE = "cannot be routed"
    OPPOSITE = "opposite direction"


class Stop(NamedTuple):
    """A train's stop on the line. At its first and last stop, arrival equals departure."""

    position: int
    arrival: int
    departure: int
    call: ListedCall
    off_line: tuple[ListedCall, ...] = ()  # calls since the stop before, at other stations
    # Rows since the stop before that give a time for passing: at stations of the route, with their
    # indices, and at other places, such as a yard.
    passes: tuple[tuple[int, ListedCall], ...] = ()
    other_passes: tuple[ListedCall, ...] = ()


class Leg(NamedTuple):
    """A train's run from one stop to the next."""

    route: Route
    minutes: int

    @property
    def sections(self) -> Iterator[DirectedSection]:
        return pairwise(self.route)


@dataclass(frozen=True, kw_only=True, eq=False)
class PublishedTrain:
    """A train as published, from its first stop on the line to its last.

    Stations are indices into the line's `stations`, and times are minutes since midnight.
    """

    id: str
    listing: Listing
    route: Route
    stops: tuple[Stop, ...]
    comes_from: str | None  # its last call before the line
    goes_to: str | None  # its first call after the line
    other_numbers: tuple[str, ...] = ()
    obstacle: Obstacle | None = None
    repeats: tuple["PublishedTrain", ...] = ()  # the same train, listed again
    atypical: bool = False  # far faster or slower than its class
    # (arrival, departure) at each station of its route, and the track on each section. Both are
    # empty until the train is placed on the track.
    times: tuple[tuple[int, int], ...] = ()
    track: tuple[int, ...] = ()

    @cached_property
    def positions(self) -> tuple[int, ...]:
        """The stations where it stops, in running order."""
        return tuple(stop.position for stop in self.stops)

    @cached_property
    def timed_rows(self) -> dict[int, ListedCall]:
        """The source's row at each station where it stops, or has a time for passing."""
        rows = {stop.position: stop.call for stop in self.stops}
        return rows | {m: call for stop in self.stops for m, call in stop.passes}

    def differing_stops(self, other: "PublishedTrain") -> set[int]:
        """Return the stations of both routes where one train stops and the other passes."""
        return (set(self.positions) ^ set(other.positions)).intersection(self.route, other.route)

    def stop_at(self, m: int) -> Stop | None:
        return next((stop for stop in self.stops if stop.position == m), None)

    def runs_like(self, repeat: "PublishedTrain") -> bool:
        """Return whether a second listing has exactly this train's stops and times on the line."""

        def legs(train: PublishedTrain) -> list[tuple[int, int, int]]:
            ends = pairwise(train.stops)
            return [(b.position, a.call.true_departure, b.call.true_arrival) for a, b in ends]

        return self.origin == repeat.origin and legs(self) == legs(repeat)

    @property
    def has_disputed_dwell(self) -> bool:
        """Whether a second listing stands for less time at some stop, so that none can be cut."""
        own = {s.position: s.call.true_departure - s.call.true_arrival for s in self.stops[1:-1]}
        return any(
            stop.call.true_departure - stop.call.true_arrival < own.get(stop.position, 0)
            for repeat in self.repeats
            for stop in repeat.stops[1:-1]
        )

    @property
    def is_headway_based(self) -> bool:
        """Whether the source promises only an interval for it, so that it has no times to move."""
        listings = (train.listing for train in (self, *self.repeats))
        return any(trip.is_headway_based for listing in listings for trip in listing.trips)

    @property
    def has_long_stand(self) -> bool:
        return any(stop.departure - stop.arrival > LONG_STAND_MIN for stop in self.stops)

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        place = {m: k for k, m in enumerate(self.route)}
        return tuple(
            Leg(self.route[place[a.position] : place[b.position] + 1], b.arrival - a.departure)
            for a, b in pairwise(self.stops)
        )

    @property
    def sections(self) -> Iterator[DirectedSection]:
        return pairwise(self.route)

    @property
    def numbers(self) -> list[str]:
        """Every number that names this train. One listed as G1/G4 is also G1 and G4."""
        listed = [self.id, *self.other_numbers]
        return [*listed, *(part for number in listed for part in number.split("/"))]

    @property
    def origin(self) -> int:
        return self.route[0]

    @property
    def destination(self) -> int:
        return self.route[-1]

    @property
    def departure(self) -> int:
        return self.stops[0].departure

    @property
    def arrival(self) -> int:
        return self.stops[-1].arrival

    @property
    def dwell(self) -> int:
        """The minutes that it stands at all its stops together."""
        return sum(stop.departure - stop.arrival for stop in self.stops)

    @property
    def calls(self) -> list[ListedCall]:
        """The source's rows from its first stop to its last, with those at unknown stations."""
        return [call for stop in self.stops for call in (*stop.off_line, stop.call)]

    @property
    def is_doubtful(self) -> bool:
        """Whether its times are a poor guide to the line's: it is atypical, or may leave it."""
        return self.atypical or any(stop.off_line for stop in self.stops)

    def parts(self, kept: list[bool]) -> Iterator["PublishedTrain"]:
        """Yield a train for each unbroken run of legs for which `kept` is true."""
        first = 0
        for last, is_kept in enumerate([*kept, False]):
            if not is_kept:
                if first < last:
                    yield self._part(first, last)
                first = last + 1

    def _part(self, first: int, last: int) -> "PublishedTrain":
        start, *between, end = self.stops[first : last + 1]
        j, k = self.route.index(start.position), self.route.index(end.position)
        ends = (start.departure,) * 2, (end.arrival,) * 2
        return replace(
            self,
            route=self.route[j : k + 1],
            stops=(
                start._replace(arrival=start.departure, off_line=(), passes=(), other_passes=()),
                *between,
                end._replace(departure=end.arrival),
            ),
            comes_from=self.stops[first - 1].call.station if first else self.comes_from,
            goes_to=self.stops[last + 1].call.station if self.stops[last + 1 :] else self.goes_to,
            times=self.times and (ends[0], *self.times[j + 1 : k], ends[1]),
            track=self.track[j:k],
        )
