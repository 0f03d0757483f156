"""Boils an archive of GTFS-Realtime trip updates down to the last word on each call.

A feed holds forecasts, and drops a stop once the train has left it. So the last time that was given
for an event stands for the actual one.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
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
_NOTHING = (None, None)

Trip = tuple[str, str]  # the service day and the trip's id


def is_feed_message(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a message of GTFS-Realtime."""
    return bool(_BINARY.match(head) or _JSON.match(head[:1000]))


class TripUpdates:
    """Gathers messages, in any order, and keeps the latest update of each trip and stop."""

    def __init__(self, time_zone: str | None) -> None:
        self._zone = ZoneInfo(time_zone or "UTC")
        # For each stop of each trip: when it was reported, and its cells from the stop's id on.
        self._stops: dict[Trip, dict[int | str, tuple[int, tuple]]] = {}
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
            new = reported, (stop.stop_id, sequence, _event(stop.arrival), _event(stop.departure),
                             stop.schedule_relationship == stop.SKIPPED)  # fmt: skip
            (_, old), (latest, last) = sorted((stops.get(key, new), new), key=lambda each: each[0])
            # A train that stands at a stop is often given its departure alone.
            events = (old[n] if last[n] == _NOTHING else last[n] for n in (2, 3))
            stops[key] = latest, (*last[:2], *events, last[4])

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
            for reported, (stop_id, sequence, arrival, departure, is_skipped) in stops.values():
                # A call that was made before the rest of its trip was cancelled still counts.
                was_made = reported < ended and 0 < (arrival[0] or departure[0] or 0) <= ended
                state = "CANCELED" if is_cancelled and not was_made else is_skipped and "SKIPPED"
                yield *trip, stop_id, sequence, *arrival, *departure, state or None, reported


def _event(event: Any) -> tuple[int | None, int | None]:
    """Return an arrival's or a departure's Unix time and delay, each None if it is not given."""
    return event.time or None, event.delay if event.HasField("delay") else None
