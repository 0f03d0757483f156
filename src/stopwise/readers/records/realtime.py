"""Boils an archive of GTFS-Realtime trip updates down to the last word on each call.

A feed holds forecasts, and drops a stop once the train has left it. So the last time that was given
for an event stands for the actual one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import polars as pl
from google.protobuf import json_format
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as gtfs

from stopwise.model.errors import InputError
from stopwise.readers.records.blocks import BLOCK_ROWS, block_of
from stopwise.readers.records.columns import Layout

# The table that the updates make: each field of records, with its header.
_HEADERS = {
    "date": "start_date",
    "trip": "trip_id",
    "station": "stop_id",
    "sequence": "stop_sequence",
    "actual_arrival": "arrival_time",
    "arrival_delay": "arrival_delay_seconds",
    "actual_departure": "departure_time",
    "departure_delay": "departure_delay_seconds",
    "cancelled": "schedule_relationship",
    "reported": "timestamp",
}
LAYOUT = Layout("gtfs-realtime", {field: n for n, field in enumerate(_HEADERS)})
# A message starts with its header, and that with the version of the format.
_BINARY = re.compile(rb"\n.{1,2}\n[\x01-\x08][012]", re.DOTALL)
_JSON = re.compile(rb"\s*\{.*gtfs_?realtime_?version", re.DOTALL | re.IGNORECASE)
_NIGHT = timedelta(hours=3)  # a trip without a date that is seen before 03:00 is of the day before
_LAST_TIMESTAMP = 2**33
_CANCELLED = (gtfs.TripDescriptor.CANCELED, gtfs.TripDescriptor.DELETED)

Trip = tuple[str, str]  # the service day and the trip's id


def is_feed_message(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a message of GTFS-Realtime."""
    return bool(_BINARY.match(head) or _JSON.match(head[:1000]))


class _Event(NamedTuple):
    """An arrival or a departure, as it was last reported."""

    reported: int = 0
    time: int | None = None
    delay: int | None = None

    def updated(self, event: Any, reported: int) -> "_Event":
        """Return the later report. An update that omits the event leaves it as it was."""
        if reported >= self.reported and (event.time or event.HasField("delay")):
            return _Event(
                reported, event.time or None, event.delay if event.HasField("delay") else None
            )
        return self


_UNREPORTED = _Event()


@dataclass(slots=True)
class _Stop:
    """The last word on one stop of one trip."""

    stop_id: str
    sequence: int | None
    state: tuple[int, bool] = (0, False)  # when it was last reported, and whether as skipped
    arrival: _Event = _UNREPORTED
    departure: _Event = _UNREPORTED

    def update(self, stop: Any, reported: int) -> None:
        self.state = max(self.state, (reported, stop.schedule_relationship == stop.SKIPPED))
        self.arrival = self.arrival.updated(stop.arrival, reported)
        self.departure = self.departure.updated(stop.departure, reported)


class TripUpdates:
    """Gathers messages, in any order, and keeps the latest update of each trip and stop."""

    def __init__(self, time_zone: str | None) -> None:
        self._zone = ZoneInfo(time_zone or "UTC")
        self._stops: dict[Trip, dict[int | str, _Stop]] = {}
        self._cancelled: dict[Trip, tuple[int, bool]] = {}

    def __bool__(self) -> bool:
        return bool(self._stops)

    def add(self, data: bytes) -> None:
        """Take in one message, or raise InputError if it is damaged."""
        feed = gtfs.FeedMessage()
        try:
            if _BINARY.match(data):
                feed.ParseFromString(data)
            else:
                json_format.Parse(data, feed, ignore_unknown_fields=True)
        except (DecodeError, json_format.ParseError, UnicodeError):
            raise InputError("this message of GTFS-Realtime is cut off or damaged") from None
        for entity in feed.entity:
            if entity.HasField("trip_update"):
                update = entity.trip_update
                reported = feed.header.timestamp or update.timestamp
                if not 0 < reported < _LAST_TIMESTAMP:
                    raise InputError("this message of GTFS-Realtime has no timestamp in seconds")
                self._add_update(update, reported)

    def _add_update(self, update: Any, reported: int) -> None:
        day = update.trip.start_date
        day = day or f"{datetime.fromtimestamp(reported, self._zone) - _NIGHT:%Y%m%d}"
        trip = day, update.trip.trip_id
        state = reported, update.trip.schedule_relationship in _CANCELLED
        self._cancelled[trip] = max(state, self._cancelled.get(trip, state))
        stops = self._stops.setdefault(trip, {})
        for stop in update.stop_time_update:
            sequence = stop.stop_sequence if stop.HasField("stop_sequence") else None
            key = stop.stop_id if sequence is None else sequence
            if key not in stops:
                stops[key] = _Stop(stop.stop_id, sequence)
            stops[key].update(stop, reported)

    def blocks(self) -> Iterator[pl.DataFrame]:
        """Yield the updates as a table with a row of headers, and the columns of `LAYOUT`."""
        rows: list[tuple[int, list[str | None]]] = [(0, list(_HEADERS.values()))]
        for position, row in enumerate(self._rows(), 1):
            rows.append((position, [None if cell is None else str(cell) for cell in row]))
            if len(rows) == BLOCK_ROWS:
                yield block_of(rows)
                rows = []
        yield block_of(rows, len(_HEADERS))

    def _rows(self) -> Iterator[tuple]:
        for trip, stops in sorted(self._stops.items()):
            ended, is_cancelled = self._cancelled[trip]
            if is_cancelled and not stops:
                yield *trip, *[None] * 6, "CANCELED", ended
            for stop in stops.values():
                (reported, is_skipped), arrival, departure = (
                    stop.state,
                    stop.arrival,
                    stop.departure,
                )
                # A call that was made before the rest of its trip was cancelled still counts.
                was_made = reported < ended and 0 < (arrival.time or departure.time or 0) <= ended
                state = "CANCELED" if is_cancelled and not was_made else is_skipped and "SKIPPED"
                times = *arrival[1:], *departure[1:]
                yield *trip, stop.stop_id, stop.sequence, *times, state or None, reported
