"""Reads one day's trains out of a snapshot, as the source lists them.

It picks the day, matches the source's station names to the line's, and joins the trips that
continue one another.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby, pairwise
from typing import NamedTuple

import polars as pl

from stopwise.model.errors import InputError, suggest
from stopwise.readers.formats.gtfs_feed import lie_together
from stopwise.readers.raw import RawSnapshot, RawStation, Trip
from stopwise.readers.times import round_dwell_down
from stopwise.settings.line import LineSettings
from stopwise.settings.names import USUAL_RULE, date_in, day_by_rule, fits, fold

# After a longer stand, the next trip of a vehicle is a train of its own.
_LONGEST_JOIN_MIN, _LONGEST_IN_SEAT_MIN = 20, 60
_COLUMNS = (
    *("record", "row_id", "number", "station", "arrival_min", "departure_min", "stops", "fault"),
    *("arrival_seconds", "departure_seconds", "is_timed", "boards", "alights", "platform"),
)


class ListedCall(NamedTuple):
    """One row of the source: a train at a station, with its times in minutes since midnight."""

    record: int
    row_id: int
    number: str | None
    station: str | None
    arrival: int | None
    departure: int | None
    stops: bool
    fault: str | None
    arrival_seconds: int = 0  # by which the true time is later than `arrival`; may be negative
    departure_seconds: int = 0
    is_timed: bool = True  # false where the time is interpolated
    boards: bool = True
    alights: bool = True
    platform: str | None = None
    joined: "ListedCall | None" = None  # the next trip's first call, which gives the departure

    @property
    def true_arrival(self) -> int:
        """The arrival in seconds since midnight. At a trip's first call, it is the departure."""
        if self.arrival is None:
            return 60 * (self.departure or 0) + self.departure_seconds
        return 60 * self.arrival + self.arrival_seconds

    @property
    def true_departure(self) -> int:
        """The departure in seconds since midnight. At a trip's last call, it is the arrival."""
        if self.departure is None:
            return self.true_arrival
        return 60 * self.departure + self.departure_seconds

    def leaving_as(self, later: "ListedCall") -> "ListedCall":
        """Return one stop made of this call's arrival and a later call's departure."""
        stay = self._replace(
            departure=later.departure,
            departure_seconds=later.departure_seconds,
            stops=self.stops or later.stops,
            boards=later.boards,
        )
        if stay.arrival is None or stay.departure is None:
            return stay
        arrival, seconds = round_dwell_down(stay.true_arrival, stay.true_departure)
        return stay._replace(arrival=arrival, arrival_seconds=seconds)


@dataclass(frozen=True, eq=False)
class Listing:
    """One train's whole journey, on and off the line, which may join several source records."""

    records: tuple[int, ...]
    calls: tuple[ListedCall, ...]
    trips: tuple[Trip, ...]

    @property
    def trip(self) -> Trip:
        """The first of its trips."""
        return self.trips[0]

    @property
    def stops(self) -> list[ListedCall]:
        """Its calls, without the stations that it only passes."""
        return [call for call in self.calls if call.stops]


def planned_day(
    raw: RawSnapshot, wanted: str | None, snapshot_name: str
) -> tuple[date | None, list[str]]:
    """Return the day to plan, and any warning. The day is None if the source names no dates.

    `wanted` is line.toml's `service_day`: a date, or a rule that is applied to the snapshot's date.
    """
    if not raw.services:
        return None, []
    dates = raw.dates()
    day = date_in(wanted) if wanted else None
    if day is None and len(dates) == 1 and not has_regular_trains(raw):
        return dates[0], []
    if day is None:
        snapshot_day = date_in(snapshot_name)
        if wanted is None or snapshot_day is None:
            cure = f'a date or a rule such as "{USUAL_RULE}"' if snapshot_day else "a date"
            raise InputError(
                f"Snapshot {snapshot_name} holds several days{span(dates)}. Say which to plan: "
                f"set `service_day` in line.toml to {cure}."
            )
        day = day_by_rule(wanted, snapshot_day)
    if not raw.records_on(day):
        raise InputError(
            f"No train of the source runs on {day}; it holds other days{span(dates)}. Choose one "
            "with `service_day` in line.toml (add-line: --date)."
        )
    if len(dates) > 1 and not dates[0] <= day <= dates[-1]:
        return day, [
            f"{day} is outside the dates of the source{span(dates)}, so only its regular trains "
            "are planned."
        ]
    return day, []


def has_regular_trains(raw: RawSnapshot) -> bool:
    """Return whether any train runs daily or weekly with no first date, and so on any date."""
    weekly = any(each.weekdays and each.first == date.min for each in raw.services.values())
    return weekly or any(
        record not in raw.services
        for record in raw.calls.filter(raw.calls["fault"].is_null())["record"].unique()
    )


def span(dates: list[date]) -> str:
    """Return the range of sorted dates in brackets, for a message, or "" if there are none."""
    if not dates:
        return ""
    return f" ({dates[0]})" if len(dates) == 1 else f" ({dates[0]} to {dates[-1]})"


def source_positions(raw: RawSnapshot, settings: LineSettings) -> tuple[dict[str, int], list[str]]:
    """Return each station's index in `stations` by the source's name for it, and any warnings.

    Names are matched exactly first, then by the source's other name for the station, and last with
    stray punctuation ignored.
    """
    known, others = settings.positions(), set(map(fold, settings.other_stations))
    names = [n for n in sorted(raw.calls["station"].drop_nulls().unique()) if fold(n) not in others]
    position = {name: known[fold(name)] for name in names if fold(name) in known}
    namesakes, taken = defaultdict(list), set(position.values())
    for name, other in raw.stations.select("station", "other_name").drop_nulls().iter_rows():
        if fold(other) in known and name not in position and fold(name) not in others:
            if not is_namesake(name, other):
                position[name] = known[fold(other)]
            elif known[fold(other)] not in taken:
                namesakes[known[fold(other)]].append(name)
    warnings = []
    for m, candidates in namesakes.items():
        rest = [*position, *(name for n, names in namesakes.items() if n != m for name in names)]
        best = max(candidates, key=lambda name: shared_calls(raw, name, rest))
        position[best] = m
        places = {n: RawStation(*raw.stations.filter(station=n).row(0)) for n in candidates}
        if near := [n for n in places if n != best and lie_together(places[n], places[best])]:
            warnings.append(
                f"{best!r} is on the line, and {near[0]!r} is taken for another station. If they "
                f"are one, give both names as its `aliases` in {settings.file}."
            )

    unmarked = {bare(name): m for name, m in known.items() if bare(name)}
    for name in names:
        if name not in position and bare(name) in unmarked and not _has_coordinates(raw, name):
            m = unmarked[bare(name)]
            if not shared_calls(raw, name, [each for each, n in position.items() if n == m]):
                position[name] = m
                warnings.append(
                    f"{name!r} is taken for {settings.stations[m]!r}. If it is another station, "
                    f"add it to `other_stations` in {settings.file}."
                )
    return position, warnings


def is_namesake(name: str, other_name: str) -> bool:
    """Return whether `name` is `other_name (id)`, as readers call stations that share a name."""
    return name.startswith(f"{other_name} (")


def shared_calls(raw: RawSnapshot, station: str, others: Collection[str]) -> int:
    """Count the calls at any of `others` by the trains that call at `station`."""
    name = pl.col("station")
    return raw.calls.filter(
        name.is_in(list(others)) & (name == station).any().over("record")
    ).height


def bare(name: str) -> str:
    """Return a name without case, spaces or punctuation, which typos and footnote marks may add."""
    return re.sub(r"[\W_]", "", fold(name))


def _has_coordinates(raw: RawSnapshot, name: str) -> bool:
    """Return whether the source gives the station coordinates, which shows that it is no typo."""
    return not raw.stations.filter(station=name).drop_nulls("latitude").is_empty()


def listings_on(
    raw: RawSnapshot, day: date | None, calls: pl.DataFrame, stations: Collection[str]
) -> list[Listing]:
    """Return the trains among `calls` that run on `day`, or all of them if it is None.

    `calls` is a part of `raw.calls`. Trips that passengers ride through are joined into one train.
    Where a train divides, or two join, it is the portion that calls most at `stations`.
    """
    if day:
        calls = calls.filter(pl.col("record").is_in(raw.records_on(day)))
    rows = (ListedCall(*row) for row in calls.select(_COLUMNS).iter_rows())
    single = {
        record: Listing((record,), tuple(listed), (raw.trips.get(record, Trip()),))
        for record, listed in groupby(rows, lambda call: call.record)
    }
    following, listings = _continuations(raw, single, stations), []
    for record in sorted(single, key=lambda each: (_first_departure(single[each]), each)):
        if listing := single.pop(record, None):
            while (later := single.get(following.get(record, 0))) and _goes_on(listing, later):
                listing, record = _joined(listing, later), following[record]
                del single[record]
            listings.append(listing)
    return sorted(listings, key=lambda listing: listing.records)


def block_successions(listings: Collection[Listing]) -> Iterator[tuple[Listing, Listing]]:
    """Yield each listing together with the one that its vehicle works next."""
    blocks = defaultdict(list)
    for listing in sorted(listings, key=_first_departure):
        if listing.trip.block:
            blocks[listing.trip.block].append(listing)
    for worked in blocks.values():
        yield from pairwise(worked)


def _continuations(
    raw: RawSnapshot, single: Mapping[int, Listing], stations: Collection[str]
) -> dict[int, int]:
    """Map each record to the one that continues it with the passengers still on board."""
    by_trip = {listing.trip.id: listing for listing in single.values()}
    longest = dict.fromkeys(block_successions(single.values()), _LONGEST_JOIN_MIN)
    for transfer in raw.transfers:
        if transfer.kind != "connection" and {transfer.trip, transfer.later_trip} <= by_trip.keys():
            pair = by_trip[transfer.trip or ""], by_trip[transfer.later_trip or ""]
            longest[pair] = _LONGEST_IN_SEAT_MIN if transfer.kind == "in seat" else -1

    def calls_on_line(pair: tuple[Listing, Listing]) -> int:
        return sum(call.station in stations for listing in pair for call in listing.calls)

    following: dict[int, int] = {}
    continuing = set()
    for first, later in sorted(longest, key=calls_on_line, reverse=True):
        if first.records[0] in following or later in continuing or not _goes_on(first, later):
            continue
        end, start = first.calls[-1], later.calls[0]
        if end.arrival is None or start.departure is None or end.station != start.station:
            continue
        stand = start.departure - end.arrival
        if 0 <= stand <= longest[first, later] and first.trip.mode == later.trip.mode:
            following[first.records[0]] = later.records[0]
            continuing.add(later)
    return following


def _goes_on(first: Listing, later: Listing) -> bool:
    """Return whether the later trip goes on to new stations, and does not turn back."""
    return {call.station for call in first.calls}.isdisjoint(c.station for c in later.calls[1:])


def _joined(first: Listing, later: Listing) -> Listing:
    end, start = first.calls[-1], later.calls[0]
    stay = end.leaving_as(start)._replace(joined=start)
    calls = (*first.calls[:-1], stay, *later.calls[1:])
    return Listing(first.records + later.records, calls, first.trips + later.trips)


def _first_departure(listing: Listing) -> int:
    return next((call.departure for call in listing.calls if call.departure is not None), 0)


def numbered(raw: RawSnapshot, patterns: Sequence[str]) -> set[int]:
    """Return the records whose train number matches one of the patterns."""
    numbers = [
        n for n in raw.calls["number"].drop_nulls().unique() if patterns and fits(n, patterns)
    ]
    return set(raw.calls.filter(pl.col("number").is_in(numbers))["record"])


def chosen_records(raw: RawSnapshot, trains: Sequence[str], routes: Sequence[str]) -> set[int]:
    """Return the records that match the patterns for train numbers and for GTFS routes.

    An empty list of patterns matches everything. Raises InputError if no route matches.
    """
    chosen = set(raw.calls["record"].unique())
    if trains:
        nameless = chosen - set(raw.calls.drop_nulls("number")["record"].unique())
        chosen = numbered(raw, trains) | nameless
    if not routes:
        return chosen
    names = sorted({name for trip in raw.trips.values() for name in trip.route})
    if not names:
        raise InputError(
            "Only a GTFS feed has routes. Choose by number, with `trains` (add-line: --trains)."
        )
    fitting = {name for name in names if fits(name, routes)}
    if not fitting:
        raise InputError(
            f"The feed has no route {routes[0]!r}.{suggest(routes[0], names)} Correct `routes` "
            f"(add-line: --routes). Its routes include {', '.join(names[-8:])}."
        )
    return {r for r in chosen if r in raw.trips and not fitting.isdisjoint(raw.trips[r].route)}
