"""Reads a GTFS feed's trips, stop times, frequencies and transfers."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import PurePosixPath

from stopwise.model.clock import to_clock
from stopwise.readers import limits
from stopwise.readers.dates import RunningDays
from stopwise.readers.document import Document
from stopwise.readers.formats.gtfs_feed import Cells, Feed
from stopwise.readers.formats.gtfs_transfers import read_transfers
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import (
    Mode,
    RawCall,
    RawStation,
    Reading,
    Record,
    Row,
    Trip,
)
from stopwise.readers.sheet import plain
from stopwise.readers.times import read_cell, read_clock

# The basic and extended codes of `route_type`. A missing or unknown code counts as a train.
_MODES = {
    Mode.METRO: re.compile(r"1|12|[456]\d\d"),
    Mode.TRAM: re.compile(r"0|5|7|9\d\d|14\d\d"),
    Mode.NO_TRACK: re.compile(r"3|4|6|11|[278]\d\d|1[0-35-7]\d\d"),
}
_SECONDS = re.compile(r":\d\d:([0-5]\d)")


@dataclass(slots=True)
class _StopTime:
    call: RawCall
    sequence: float
    distance: float


def is_main_file(name: str) -> bool:
    """Return whether the file is a feed's `stop_times`, from which the whole feed is read."""
    return PurePosixPath(name).name.casefold() in ("stop_times.txt", "stop_times.csv")


def read(document: Document, options: ReadOptions) -> Reading | None:
    """Read the feed whose `stop_times.txt` this is, or return None for any other file."""
    if document.path.name.casefold() == "trips.txt" and document.beside("stops.txt"):
        raise limits.Refused(f"{document.name} is part of a GTFS feed that lacks stop_times.txt.")
    reading = Reading("GTFS")
    feed = Feed(document, reading)
    if not is_main_file(document.name) or (
        document.path.suffix == ".csv" and not feed.has("trips")
    ):
        return None
    stations, services = feed.stations(), feed.services()
    trips = {cells["trip_id"]: cells for _, cells in feed.rows("trips", "trip_id", "service_id")}
    limits.TRAINS.check(len(trips), document.name)
    stop_times: defaultdict[str, list[_StopTime]] = defaultdict(list)
    for row, cells in feed.rows("stop_times", "trip_id", "stop_id", "stop_sequence"):
        stop_times[cells["trip_id"]].append(_stop_time(row, cells, stations))
    starts = _read_starts(feed, {trip_id: len(rows) for trip_id, rows in stop_times.items()})
    facts = _read_trips(feed, trips)
    has_track = any(trip.mode != Mode.NO_TRACK for trip in facts.values())
    for trip_id, rows in stop_times.items():
        rows.sort(key=lambda row: row.sequence)
        _interpolate(rows)
        trip = trips.get(trip_id, defaultdict(str))
        record = Record(trip["trip_short_name"] or trip_id or "(no number)", [r.call for r in rows])
        record.trip = facts.get(trip_id)
        if record.trip is None:
            _reject_train(rows[0].call, f"trips.txt has no trip {trip_id!r}")
        elif has_track and record.trip.mode == Mode.NO_TRACK:
            record.service = RunningDays()
            record.trip = record.trip._replace(days=services.get(trip["service_id"]))
            feed.note("its buses, boats and flights count as not running")
        elif trip["service_id"] not in services:
            _reject_train(rows[0].call, f"no calendar has the service {trip['service_id']!r}")
        else:
            record.service = services[trip["service_id"]]
        reading.records += repeat(record, starts[trip_id]) if trip_id in starts else [record]
    if idle := sorted(trips.keys() - stop_times.keys()):
        feed.note(f"{len(idle)} trips have no stop times, such as {idle[0]!r}; is it cut off?")
    zones = (
        cells["agency_timezone"] for _, cells in feed.optional_rows("agency", "agency_timezone")
    )
    reading.time_zone = next(filter(None, zones), None)
    reading.stations = list(dict.fromkeys(stations.values()))
    reading.transfers = list(read_transfers(feed, stations))
    reading.other_files = document.neighbours()
    return reading


def _stop_time(row: Row, cells: Cells, stations: dict[str, RawStation]) -> _StopTime:
    station = stations.get(cells["stop_id"])
    call = RawCall(row, station.name if station else None)
    call.boards, call.alights = cells["pickup_type"][:1] != "1", cells["drop_off_type"][:1] != "1"
    call.stops, call.platform = call.boards or call.alights, cells["stop_id"]
    sequence = _number(cells["stop_sequence"])
    try:
        call.arrival = read_cell(cells["arrival_time"])[0]
        call.departure = read_cell(cells["departure_time"])[0]
    except ValueError as error:
        call.fault = str(error)
    call.arrival_seconds = _odd_seconds(cells["arrival_time"])
    call.departure_seconds = _odd_seconds(cells["departure_time"])
    call.is_timed = (call.arrival, call.departure) != (None, None)
    if not math.isfinite(sequence):
        _reject_train(call, f"stop_sequence {cells['stop_sequence']!r} is not a number")
    elif station is None:
        call.stops, call.fault = False, f"stops.txt has no stop {cells['stop_id']!r}"
    return _StopTime(call, sequence, _number(cells["shape_dist_traveled"]))


def _reject_train(call: RawCall, fault: str) -> None:
    """Reject the call's whole train. A fault does that only at a stop, so the call becomes one."""
    call.stops, call.fault = True, fault


def _number(text: str) -> float:
    try:
        return float(text.replace(",", ".") or "nan")
    except ValueError:
        return math.nan


def _interpolate(rows: list[_StopTime]) -> None:
    """Give times to the calls between two timed ones: by distance if known, or else evenly."""
    timed = [n for n, r in enumerate(rows) if (r.call.arrival, r.call.departure) != (None, None)]
    for first, last in pairwise(timed):
        if last == first + 1:
            continue
        before, after = rows[first].call, rows[last].call
        start = (before.arrival if before.departure is None else before.departure) or 0
        end = (after.departure if after.arrival is None else after.arrival) or 0
        way = [row.distance for row in rows[first : last + 1]]
        if not (math.isfinite(way[-1] - way[0]) and all(a < b for a, b in pairwise(way))):
            way = [float(n) for n in range(len(way))]
        for row, distance in zip(rows[first + 1 : last], way[1:-1], strict=True):
            share = (distance - way[0]) / (way[-1] - way[0])
            row.call.arrival = row.call.departure = start + round(share * (end - start))


def _read_trips(feed: Feed, trips: Mapping[str, Cells]) -> dict[str, Trip]:
    """Return each trip's route, kind of vehicle and block, by `trip_id`."""
    routes = {row["route_id"]: row for _, row in feed.optional_rows("routes", "route_id")}
    found = {}
    for trip_id, trip in trips.items():
        route: Mapping[str, str] = routes.get(trip["route_id"], {})
        names = route.get("route_short_name"), route.get("route_long_name"), trip["route_id"]
        found[trip_id] = Trip(
            id=feed.unique_id(trip_id),
            route=tuple(dict.fromkeys(filter(None, names))),
            mode=_mode(trip["trip_route_type"] or trip["route_type"] or route.get("route_type")),
            block=trip["block_id"] and feed.unique_id(trip["block_id"]),
            listed_id=feed.unique_id(trip_id),
            route_id=feed.unique_id(trip["route_id"]),
        )
    return found


def _mode(route_type: str | None) -> Mode:
    code = plain(route_type or "").removesuffix(".0")
    return next((mode for mode, codes in _MODES.items() if codes.fullmatch(code)), Mode.RAIL)


def _read_starts(feed: Feed, calls_of: dict[str, int]) -> dict[str, list[int]]:
    """Return the start times, in minutes, of each trip that `frequencies.txt` repeats.

    No train starts at `end_time` itself. `calls_of` counts each trip's calls, for the size limits.
    """
    starts: defaultdict[str, list[int]] = defaultdict(list)
    if not feed.has("frequencies"):
        return starts
    trains = calls = 0
    for row, cells in feed.rows("frequencies", "trip_id", "start_time", "end_time", "headway_secs"):
        try:
            headway = int(cells["headway_secs"].removesuffix(".0"))
            seconds = range(_seconds(cells["start_time"]), _seconds(cells["end_time"]), headway)
            if headway < 0 or seconds.stop < seconds.start:
                raise ValueError
        except ValueError:
            raise limits.Refused(
                f"{row.file}, row {row.position} needs a start_time, a later end_time, "
                "and headway_secs above 0."
            ) from None
        trains += len(seconds)
        calls += len(seconds) * calls_of.get(cells["trip_id"], 0)
        limits.TRAINS.check(trains, row.file)
        limits.ROWS.check(calls, row.file)
        starts[cells["trip_id"]] += [second // 60 for second in seconds or [seconds.start]]
    return starts


def repeat(pattern: Record, starts: list[int]) -> list[Record]:
    """Return a copy of the train for each start time in minutes, named like `7@06:30`."""
    first = pattern.calls[0]
    origin = (first.arrival if first.departure is None else first.departure) or 0
    trip = pattern.trip and pattern.trip._replace(id="", block="")  # the copies would share them
    records = []
    for start in sorted(set(starts)):
        shift = start - origin
        calls = [
            replace(c, arrival=_shifted(c.arrival, shift), departure=_shifted(c.departure, shift))
            for c in pattern.calls
        ]
        records.append(Record(f"{pattern.train}@{to_clock(start)}", calls, pattern.service, trip))
    return records


def _shifted(time: int | None, shift: int) -> int | None:
    return None if time is None else time + shift


def _seconds(text: str) -> int:
    return read_clock(text) * 60 + _odd_seconds(text)


def _odd_seconds(text: str) -> int:
    """Return the seconds of a time such as 06:05:30, or 0 if it has none."""
    seconds = _SECONDS.search(text)
    return int(seconds[1]) if seconds else 0
