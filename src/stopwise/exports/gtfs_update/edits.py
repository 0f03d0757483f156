"""A run's changed trains, as edits to the trips that they came from."""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import polars as pl

from stopwise.exports.gtfs_update.feed_file import FeedRow
from stopwise.exports.gtfs_update.platforms import Platforms
from stopwise.exports.gtfs_update.source import SourceFeed, SourceTrip, TripCalls
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.schema.curated import CALL_ROWS, CALLS
from stopwise.settings.names import fold


class CallEdit(NamedTuple):
    """A call of the trip, by its place there, or else a stop to add, with its cells.

    Times are minutes; None where they are not this run's to set, as at a through train's entry.
    """

    place: int | None
    arrival: int | None
    departure: int | None
    stops: bool
    cells: FeedRow | None = None


class TripEdit(NamedTuple):
    """The new calls from one of a trip's calls to a later one."""

    run_id: int | None
    train: str
    calls: list[CallEdit]


class RunInFeed:
    """Ties a run's trains and stations to the feed's trips and stops."""

    def __init__(self, record: RunRecord, feed: SourceFeed) -> None:
        self._record, self._feed = record, feed
        # By train and trip: the station at each of the trip's calls that is a published stop.
        self._stops: dict[str, dict[SourceTrip, dict[int, str]]] = defaultdict(dict)
        self._station_ids = _station_ids(record)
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
        edits: dict[TripCalls, list[TripEdit]] = defaultdict(list)
        for train, trips in self._stops.items():
            if self._record.solution.timetable.calls[train] != self._record.published.calls[train]:
                for trip in {trip.calls: trip for trip in trips}.values():
                    if len(trips[trip]) > 1:
                        calls = list(self._calls(train, trip))
                        edits[trip.calls].append(TripEdit(self._record.run_id, train, calls))
        return edits

    def _calls(self, train: str, trip: SourceTrip) -> Iterator[CallEdit]:
        stops = self._stops[train][trip]
        first, last = min(stops), max(stops)
        places = defaultdict(list)  # two for a station that has its arrival and departure apart
        for place in range(first, last + 1):
            places[stops.get(place) or self.station_of(trip.calls[place].station)].append(place)
        published = self._record.published.calls[train]
        route = [call.station for call in published]
        for n in range(route.index(stops[first]), route.index(stops[last]) + 1):
            old, new = published[n], self._record.solution.timetable.calls[train][n]
            for place in places[new.station]:
                times = new.arrival, new.departure
                if old.stops:  # a second listing may differ by a minute, so each moves alike
                    own = trip.calls[place]
                    times = (
                        _moved(own.arrival, old.arrival, new.arrival),
                        _moved(own.departure, old.departure, new.departure),
                    )
                yield CallEdit(place, *times, new.stops)
            if new.stops and not old.stops and not places[new.station]:
                cells = self._platforms.cells(trip, route, n)
                yield CallEdit(None, new.arrival, new.departure, True, cells)


def _station_ids(record: RunRecord) -> dict[str, str]:
    ids = {fold(station.name): station.id for station in record.problem.stations}
    for name, given in json.loads(record.settings_json).get("station", {}).items():
        if station := ids.get(fold(name)):
            ids |= dict.fromkeys(map(fold, given.get("aliases") or ()), station)
    return ids


def _call_rows(record: RunRecord) -> list[tuple[str, str, int, int]]:
    """Each published stop's train, station and time, with each row behind it."""
    calls, rows = record.curated[CALLS.name], record.curated[CALL_ROWS.name]
    if rows.height:  # runs stored by 0.1.0 know one row for each call
        calls = calls.drop("row_id").join(rows, on=["train_id", "stop_no"], maintain_order="left")
    time = pl.coalesce("departure_min", "arrival_min")
    return calls.select("train_id", "station_id", time, "row_id").rows()


def _apart(time: int, at: tuple[SourceTrip, int]) -> int:
    trip, place = at
    call = trip.calls[place]
    return min((abs(t - time) for t in (call.arrival, call.departure) if t is not None), default=0)


def _moved(own: int | None, old: int | None, new: int | None) -> int | None:
    return None if own is None or old is None or new is None else own + new - old
