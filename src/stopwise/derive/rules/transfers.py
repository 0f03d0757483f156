"""Finds the changes of train and of vehicle that a GTFS feed states, in transfers.txt and blocks.

It works on the feed's trips, to the second, whether or not they are trains of the problem.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import groupby
from typing import Literal, NamedTuple

import polars as pl

from stopwise.readers.dates import EVERY_DAY, RunningDays
from stopwise.readers.raw import RawSnapshot, Transfer, Trip

# A connection leaves within 15 min of the arrival, or 13 min of a stated minimum if that is later.
_LONGEST_CHANGE_S, _LONGEST_WAIT_S = 15 * 60, 13 * 60
_HORIZON_DAYS = 3 * 366  # either side of the planned day, as in the updated feed


class Place(NamedTuple):
    """Where a trip calls, as far as the rules of transfers.txt tell calls apart."""

    trip: Trip
    station: str | None
    platform: str | None


class TimedRow(NamedTuple):
    """A row of a trip, with its times in seconds. Its first five fields make trips alike."""

    station: str | None
    arrival: int
    departure: int
    stops: bool
    is_timed: bool
    platform: str | None
    boards: bool
    alights: bool


@dataclass(frozen=True, eq=False)
class Journey:
    """One run of a trip of the feed."""

    trip: Trip
    days: RunningDays
    rows: Sequence[TimedRow]
    pattern: int  # shared by the journeys with the same calls, which the updated feed changes alike

    @cached_property
    def stops(self) -> list["Call"]:
        return [Call(self, row) for row in self.rows if row.stops]


class Call(NamedTuple):
    """One stop of one journey."""

    journey: Journey
    row: TimedRow

    @property
    def place(self) -> Place:
        return Place(self.journey.trip, self.row.station, self.row.platform)

    def stations(self, side: Literal["before", "after"]) -> set[str | None]:
        """Return the stations where the journey stops on one side of this stop."""
        stops = self.journey.stops
        k = stops.index(self)
        return {call.row.station for call in (stops[:k] if side == "before" else stops[k + 1 :])}


class Handover(NamedTuple):
    """An arrival whose passengers or vehicle go on with a departure."""

    kind: Literal["turnaround", "connection"]
    source: Literal["transfers.txt", "block_id"]
    arrival: Call
    departure: Call
    seconds: int  # between the two, as published
    minimum: int | None  # the seconds that the feed asks for, if it does


class TransferRules:
    """Finds the row of transfers.txt that governs a change of trains."""

    def __init__(self, transfers: Sequence[Transfer]) -> None:
        self._rules = defaultdict(list)
        self.longest = max(map(longest_change, transfers), default=0)  # under any rule, in seconds
        for rule in transfers:
            if rule.kind in ("connection", "impossible"):
                self._rules[rule.trip, rule.arrives_at].append(rule)

    def governing(self, arrives: Place, leaves: Place) -> Transfer | None:
        """Return the most specific rule that covers the change, or None if there is none."""
        trip, station = arrives.trip.listed_id, arrives.station
        keys = (trip, station), (trip, None), (None, station)
        rules = (rule for key in keys for rule in self._rules.get(key, ()))
        covering = (r for r in rules if _covers_arrival(r, arrives) and _covers_leaving(r, leaves))
        return max(covering, key=_specificity, default=None)


def longest_change(rule: Transfer | None) -> int:
    """Return the most seconds from an arrival to a departure that still count as a connection."""
    minimum = (rule.seconds or 0) if rule else 0
    return max(_LONGEST_CHANGE_S, minimum + _LONGEST_WAIT_S)


def _covers_arrival(rule: Transfer, place: Place) -> bool:
    return _covers(place, rule.trip, rule.route, rule.arrives_at, rule.platforms)


def _covers_leaving(rule: Transfer, place: Place) -> bool:
    return _covers(place, rule.later_trip, rule.later_route, rule.leaves_from, rule.later_platforms)


def _covers(
    place: Place, trip: str | None, route: str | None, station: str | None, stops: Collection[str]
) -> bool:
    if trip:  # it outranks a route, and finds its call though the platform has changed
        return trip == place.trip.listed_id and station in (None, place.station)
    is_here = station == place.station and place.platform in stops
    return is_here and route in (None, place.trip.route_id)


def _specificity(rule: Transfer) -> tuple[int, int, int]:
    """Rank a rule as GTFS does, by its trips and then its routes. A platform outranks a station."""
    sides = (rule.trip, rule.route), (rule.later_trip, rule.later_route)
    trips = sum(bool(trip) for trip, _ in sides)
    routes = sum(bool(route and not trip) for trip, route in sides)
    return trips, routes, -len(rule.platforms) - len(rule.later_platforms)


class StatedTies:
    """What a feed states about its trips' connections and vehicles. Other sources state nothing.

    `journeys` is keyed by source record.
    """

    def __init__(self, raw: RawSnapshot, day: date | None) -> None:
        self._transfers, self._day = raw.transfers, day
        self.rules = TransferRules(raw.transfers)
        states_any = raw.transfers or any(trip.block for trip in raw.trips.values())
        self.journeys = _journeys(raw) if states_any else {}
        self._by_id = defaultdict(list)
        for journey in self.journeys.values():
            self._by_id[journey.trip.listed_id].append(journey)

    def dates_with(self, records: Iterable[int]) -> list[date]:
        """Return the dates on which all these records run, or trips with the same calls.

        The updated feed changes trips on no other date.
        """
        if self._day is None or not self.journeys:
            return []
        services = defaultdict(set)
        for journey in self.journeys.values():
            services[journey.pattern].add(journey.days)
        patterns = {self.journeys[each].pattern for each in records if each in self.journeys}
        dates = [self._day + timedelta(n) for n in range(-_HORIZON_DAYS, _HORIZON_DAYS + 1)]
        for either in {frozenset(services[pattern]) for pattern in patterns}:
            dates = [day for day in dates if any(days.runs_on(day) for days in either)]
        return dates

    def named_calls(self) -> Iterator[Call]:
        """Yield every call that a row of transfers.txt names by its trip."""
        for rule in self._transfers:
            yield from self._named(rule.trip, rule.arrives_at, -1)
            yield from self._named(rule.later_trip, rule.leaves_from, 0)

    def handovers(self, dates: Sequence[date], stations: Collection[str | None]) -> list[Handover]:
        """Return the stated handovers, those of transfers.txt first.

        Blocks count on all the `dates`. Rules by stop and route count if they touch `stations`.
        """
        return [*self._between_trips(), *self._by_rule(stations), *self._of_blocks(dates)]

    def _named(self, trip: str | None, station: str | None, end: int) -> Iterator[Call]:
        """Yield a trip's calls at a station, or its call at index `end` if no station is named."""
        for journey in self._by_id.get(trip, ()) if trip else ():
            if station is None:
                yield journey.stops[end]
            else:
                yield from (call for call in journey.stops if call.row.station == station)

    def _between_trips(self) -> Iterator[Handover]:
        """Yield the handovers of the rows that name both trips."""
        for rule in (each for each in self._transfers if each.kind != "impossible"):
            leaving = list(self._named(rule.later_trip, rule.leaves_from, 0))
            for arrival in self._named(rule.trip, rule.arrives_at, -1):
                for departure in _next_ones(arrival, leaving):
                    seconds = departure.row.departure - arrival.row.arrival
                    ends = arrival, departure, seconds, rule.seconds
                    if rule.kind == "connection":
                        yield Handover("connection", "transfers.txt", *ends)
                    else:
                        yield Handover("turnaround", "transfers.txt", *ends)

    def _by_rule(self, stations: Collection[str | None]) -> Iterator[Handover]:
        """Yield the day's connections under the rules that are timed or say who connects."""
        rules = [
            rule
            for rule in self._transfers
            if rule.kind == "connection"
            and not (rule.trip and rule.later_trip)
            and (rule.is_timed or rule.trip or rule.later_trip or (rule.route and rule.later_route))
            and (rule.arrives_at in stations or rule.leaves_from in stations)
        ]
        arriving, leaving = defaultdict(list), defaultdict(list)
        for journey in self.journeys.values() if rules else ():
            if self._day is None or journey.days.runs_on(self._day):
                for call in (call for call in journey.stops[1:] if call.row.alights):
                    arriving[call.row.station].append(call)
                for call in (call for call in journey.stops[:-1] if call.row.boards):
                    leaving[call.row.station].append(call)
        for rule in rules:
            yield from self._nearest(
                [c for c in arriving[rule.arrives_at] if _covers_arrival(rule, c.place)],
                [c for c in leaving[rule.leaves_from] if _covers_leaving(rule, c.place)],
            )

    def _nearest(self, arrivals: list[Call], departures: list[Call]) -> Iterator[Handover]:
        """Yield the connections that are the quickest way from some station to some other."""
        found, longest = [], self.rules.longest
        for arrival in arrivals:
            for departure in departures:
                if not 0 <= (seconds := departure.row.departure - arrival.row.arrival) <= longest:
                    continue
                rule = self.rules.governing(arrival.place, departure.place)
                if not rule or rule.kind == "impossible":
                    continue
                if (rule.seconds or 0) <= seconds <= longest_change(rule):
                    ends = arrival, departure, seconds, rule.seconds
                    found.append(Handover("connection", "transfers.txt", *ends))
        # The stations that an arrival's passengers can reach, and that a departure's can come from.
        reached = {call: call.stations("after") for call in arrivals}
        gathered = {call: call.stations("before") for call in departures}
        for handover in sorted(found, key=lambda each: each.seconds):
            arrival, departure = handover.arrival, handover.departure
            behind, ahead = arrival.stations("before"), departure.stations("after")
            if behind.isdisjoint(ahead):  # nobody changes to ride back
                if ahead - reached[arrival] and behind - gathered[departure]:
                    yield handover
                reached[arrival] |= ahead
                gathered[departure] |= behind

    def _of_blocks(self, dates: Sequence[date]) -> Iterator[Handover]:
        """Yield each trip of a block with the one that its vehicle works next, on any date."""
        blocks = defaultdict(list)
        for journey in sorted(self.journeys.values(), key=lambda each: each.rows[0].departure):
            if journey.trip.block:
                blocks[journey.trip.block].append(journey)
        services = {journey.days for block in blocks.values() for journey in block}
        running = {frozenset(days for days in services if days.runs_on(day)) for day in dates}
        for block in blocks.values():
            place = {journey: k for k, journey in enumerate(block)}
            pairs = set()
            for worked in {tuple(j for j in block if j.days in each) for each in running}:
                for k, first in enumerate(worked):
                    # Portions that run side by side share a block, and each of them is a neighbour.
                    later = [j for j in worked[k + 1 :] if _seconds_between(first, j) >= 0]
                    pairs |= {(first, j) for j in later if not _follows_any(j, later)}
            for first, then in sorted(pairs, key=lambda pair: (place[pair[0]], place[pair[1]])):
                end, start, seconds = first.stops[-1], then.stops[0], _seconds_between(first, then)
                # A vehicle that runs elsewhere in between needs all of the published time.
                minimum = None if end.row.station == start.row.station else seconds
                yield Handover("turnaround", "block_id", end, start, seconds, minimum)


def _seconds_between(first: Journey, later: Journey) -> int:
    return later.rows[0].departure - first.rows[-1].arrival


def _follows_any(journey: Journey, others: Iterable[Journey]) -> bool:
    return any(other is not journey and _seconds_between(other, journey) >= 0 for other in others)


def _next_ones(arrival: Call, departures: Iterable[Call]) -> list[Call]:
    """Return the departures that come soonest after an arrival."""
    later = [call for call in departures if call.row.departure >= arrival.row.arrival]
    soonest = min((call.row.departure for call in later), default=None)
    return [call for call in later if call.row.departure == soonest]


def _journeys(raw: RawSnapshot) -> dict[int, Journey]:
    """Return the trips that stop anywhere, by source record."""
    arrival = 60 * pl.col("arrival_min") + pl.col("arrival_seconds")
    departure = 60 * pl.col("departure_min") + pl.col("departure_seconds")
    calls = raw.calls.filter(pl.col("fault").is_null()).with_columns(
        arrival=pl.coalesce(arrival, departure), departure=pl.coalesce(departure, arrival)
    )
    listed = calls.drop_nulls("arrival").select("record", *TimedRow._fields).iter_rows()
    journeys, patterns = {}, dict[object, int]()
    for record, group in groupby(listed, lambda row: row[0]):
        rows = [TimedRow(*row[1:]) for row in group]
        if (trip := raw.trips.get(record)) and any(row.stops for row in rows):
            pattern = patterns.setdefault(tuple(row[:5] for row in rows), len(patterns))
            days = trip.days or raw.services.get(record, EVERY_DAY)
            journeys[record] = Journey(trip, days, rows, pattern)
    return journeys
