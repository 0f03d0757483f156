"""Finds the trips that a run's changed trains came from, and lists the edits to each."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import polars as pl

from stopwise.exports.gtfs_update.feed_file import FeedRow
from stopwise.exports.gtfs_update.source import SourceFeed, SourceTrip, TripCalls
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.readers.dates import RunningDays
from stopwise.readers.formats.gtfs_feed import station_of_stops
from stopwise.schema.curated import CALL_ROWS, CALLS
from stopwise.settings.names import fold

# An added stop takes none of these from the other trains that call there.
_OWN_FIELDS = (
    *("trip_id", "arrival_time", "departure_time", "stop_sequence", "stop_headsign"),
    *("pickup_type", "drop_off_type", "shape_dist_traveled"),
)


class Platforms:
    """Chooses the platform for an added stop: the one that the most similar trains use."""

    def __init__(self, feed: SourceFeed, station_of: Callable[[str | None], str | None]) -> None:
        """`station_of` gives the run's id for a station of the feed."""
        self._feed, self._station_of = feed, station_of
        self._trip_row = cache(feed.trip_row)

    def cells(self, trip: SourceTrip, route: Sequence[str], n: int) -> FeedRow:
        """Return the stop id and other cells for a stop that the trip gains at `route[n]`.

        They are copied from the trips that stop there, preferring the same direction, then the same
        route, then the same shape.
        """
        own, ahead, behind = self._trip_row(trip.id), set(route[n + 1 :]), set(route[:n])
        calls = defaultdict(list)
        for other, place in self._calls_at.get(route[n], ()):
            stations = [self._station_of(call.station) for call in other.calls]
            before, after = set(stations[:place]), set(stations[place + 1 :])
            along = len(after & ahead) + len(before & behind)
            against = len(after & behind) + len(before & ahead)
            same = (self._trip_row(other.id)[key] == own[key] for key in ("route_id", "shape_id"))
            calls[(along > against, along >= against, *same)].append(other.positions[place])
        if not calls:
            return FeedRow(stop_id=self._unused_stop(route[n]))
        rows = [self._feed.stop_times[position] for position in calls[max(calls)]]
        platform = _commonest(rows, "stop_id")
        rows = [row for row in rows if row["stop_id"] == platform]
        cells = FeedRow({key: _commonest(rows, key) for key in rows[0] if key not in _OWN_FIELDS})
        if all(max(calls)) and own["shape_id"]:
            cells["shape_dist_traveled"] = _commonest(rows, "shape_dist_traveled")
        return cells

    @cached_property
    def _calls_at(self) -> dict[str | None, list[tuple[SourceTrip, int]]]:
        """The trips that stop at each station, each with the index of its call there."""
        calls = defaultdict(list)
        for trip in self._feed.trips:
            for place, call in enumerate(trip.calls):
                if call.stops and trip.service != RunningDays():  # as a replacement bus has
                    calls[self._station_of(call.station)].append((trip, place))
        return calls

    def _unused_stop(self, station: str) -> str:
        """Return the id of a platform of a station at which no trip stops."""
        stops = {row.id("stop_id"): row for _, row in self._feed.table("stops", "stop_id")}
        for stop_id, found in station_of_stops(stops).items():
            is_platform = stops[stop_id].id("location_type") in ("", "0")
            if is_platform and self._station_of(found.name) == station:
                return stop_id
        raise InputError(
            f"A train gains a stop at {station}, which has no platform in stops.txt. Add one "
            "there, or set the station's max_service to 0 in line.toml, and run the line again."
        )


def _commonest(rows: list[FeedRow], field: str) -> str:
    return Counter(row[field] for row in rows).most_common(1)[0][0]


class MovedCall(NamedTuple):
    """The minutes by which the trip's call at index `place` moves, and whether it is a stop.

    A shift is None where this run does not set the time, as for a through train's entry.
    """

    place: int
    arrival: int | None
    departure: int | None
    stops: bool
    cells: Mapping[str, str]  # to overwrite, where a pass becomes a stop


class AddedStop(NamedTuple):
    """A stop for which the trip has no timed row, with its times in minutes since midnight."""

    place: int | None  # of an untimed row for passing the station, which it replaces
    arrival: int
    departure: int
    cells: Mapping[str, str]


class TripEdit(NamedTuple):
    """One run's new calls for a continuous stretch of a trip."""

    run_id: int | None
    train: str
    first: int  # the places of the stretch's first and last call in the trip
    last: int
    calls: list[MovedCall | AddedStop]


class RunInFeed:
    """Ties a run's trains and stations to the feed's trips and stops."""

    def __init__(self, record: RunRecord, feed: SourceFeed) -> None:
        self._record, self._feed = record, feed
        # By train and trip: the station at each of the trip's calls that is a published stop.
        self._stops: dict[str, dict[SourceTrip, dict[int, str]]] = defaultdict(dict)
        self._station_ids = _station_ids(record)
        self._trains = {train.id: train for train in record.problem.trains}
        for train, station, time, row_id in _call_rows(record):
            if row_id not in feed.calls_by_row:
                raise InputError(
                    f"Train {train} of run {record.run_id} does not come from the GTFS feed. "
                    "--format gtfs writes a new feed with every train."
                )
            trip, place = min(feed.calls_by_row[row_id], key=partial(_apart, time))
            self._stops[train].setdefault(trip, {})[place] = station
            self._station_ids[fold(trip.calls[place].station or "")] = station
        self.station_of = cache(lambda name: self._station_ids.get(fold(name or "")))
        self._platforms = Platforms(feed, self.station_of)

    def edits(self) -> dict[TripCalls, list[TripEdit]]:
        """Return the edits for the run's changed trains, keyed by the calls of their trips."""
        edits: dict[TripCalls, list[TripEdit]] = defaultdict(list)
        for train, trips in self._stops.items():
            if self._record.timetable.calls[train] != self._record.published.calls[train]:
                for trip in {trip.calls: trip for trip in trips}.values():
                    if len(trips[trip]) > 1:
                        calls = list(self._calls(train, trip))
                        ends = min(trips[trip]), max(trips[trip])
                        edits[trip.calls].append(TripEdit(self._record.run_id, train, *ends, calls))
        return edits

    def _calls(self, train: str, trip: SourceTrip) -> Iterator[MovedCall | AddedStop]:
        """Yield the edits for the stretch that the train and the trip share, in running order."""
        stops = self._stops[train][trip]
        first, last = min(stops), max(stops)
        places = defaultdict(list)  # two for a station that has its arrival and departure apart
        for place in range(first, last + 1):
            places[stops.get(place) or self.station_of(trip.calls[place].station)].append(place)
        published = self._record.published.calls[train]
        route = [call.station for call in published]
        for n in range(route.index(stops[first]), route.index(stops[last]) + 1):
            old, new = published[n], self._record.timetable.calls[train][n]
            boarding = self._boarding(train, n) if new.stops and not old.stops else {}
            timed = [
                place for place in places[new.station] if old.stops or trip.calls[place].is_timed
            ]
            for place in timed:
                shifts = _shift(old.arrival, new.arrival), _shift(old.departure, new.departure)
                if len(timed) > 1:  # the first row gives the arrival, and the next the departure
                    shifts = (shifts[place != timed[0]],) * 2
                yield MovedCall(place, *shifts, new.stops, boarding)
            if boarding and not timed:
                assert new.arrival is not None and new.departure is not None
                listed = next(iter(places[new.station]), None)
                cells = self._platforms.cells(trip, route, n) if listed is None else FeedRow()
                yield AddedStop(listed, new.arrival, new.departure, cells | boarding)

    def _boarding(self, train_id: str, n: int) -> dict[str, str]:
        """Return the cells that say who may use a stop at the nth station of a train's route."""
        train = self._trains[train_id]
        return {
            "pickup_type": "1" if train.route[n] in train.no_boarding else "0",
            "drop_off_type": "1" if train.route[n] in train.no_alighting else "0",
        }


def _station_ids(record: RunRecord) -> dict[str, str]:
    """Return the run's station ids, keyed by each folded name and alias."""
    ids = {fold(station.name): station.id for station in record.problem.stations}
    for name, aliases in record.settings.aliases.items():
        if station := ids.get(fold(name)):
            ids |= dict.fromkeys(map(fold, aliases), station)
    return ids


def _call_rows(record: RunRecord) -> list[tuple[str, str, int, int]]:
    """Return (train, station, time, row id) for each source row behind a published stop."""
    calls, rows = record.curated[CALLS.name], record.curated[CALL_ROWS.name]
    if rows.height:  # runs stored by 0.1.0 know one row for each call
        calls = calls.drop("row_id").join(rows, on=["train_id", "stop_no"], maintain_order="left")
    time = pl.coalesce("departure_min", "arrival_min")
    return calls.select("train_id", "station_id", time, "row_id").rows()


def _apart(time: int, at: tuple[SourceTrip, int]) -> int:
    """Return the minutes between `time` and the call that `at` gives as (trip, index)."""
    trip, place = at
    call = trip.calls[place]
    return min(
        (abs(t // 60 - time) for t in (call.arrival, call.departure) if t is not None), default=0
    )


def _shift(old: int | None, new: int | None) -> int | None:
    return None if old is None or new is None else new - old
