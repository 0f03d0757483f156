"""Reads a GTFS feed's trips, stop times, frequencies and transfers."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import PurePosixPath

from stopwise.model.clock import to_clock
from stopwise.readers import limits
from stopwise.readers.dates import RunningDays
from stopwise.readers.document import Document
from stopwise.readers.formats.gtfs_feed import Cells, Feed, read_flag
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
    stop_times: defaultdict[str, list[_StopTime]] = defaultdict(list)
    for row, cells in feed.rows("stop_times", "trip_id", "stop_id", "stop_sequence"):
        stop_times[cells["trip_id"]].append(_stop_time(row, cells, stations))
    agencies = [cells for _, cells in feed.optional_rows("agency", "agency_timezone")]
    starts, by_headway = _read_starts(feed, {name: len(rows) for name, rows in stop_times.items()})
    trips = _read_trips(feed, agencies, by_headway)
    limits.TRAINS.check(len(trips), document.name)
    has_track = any(trip.mode != Mode.NO_TRACK for each in trips.values() for _, trip in each)
    for trip_id, rows in stop_times.items():
        rows.sort(key=lambda row: row.sequence)
        _interpolate(rows)
        calls = [row.call for row in rows]
        if trip_id not in trips:
            _reject_train(calls[0], f"trips.txt has no trip {trip_id!r}")
            reading.records.append(Record(trip_id or "(no number)", calls))
        for n, ((number, trip), service_ids) in enumerate(trips.get(trip_id, {}).items()):
            record = Record(number, [replace(call) for call in calls] if n else calls, trip=trip)
            if has_track and trip.mode == Mode.NO_TRACK:
                record.service = RunningDays()
                days = RunningDays.union(services.get(name, RunningDays()) for name in service_ids)
                record.trip = trip._replace(days=days)
                feed.note("its buses, boats and flights count as not running")
            elif unknown := [name for name in service_ids if name not in services]:
                _reject_train(record.calls[0], f"no calendar has the service {unknown[0]!r}")
            else:
                record.service = RunningDays.union(services[name] for name in service_ids)
            reading.records += repeat(record, starts[trip_id]) if trip_id in starts else [record]
    if idle := sorted(trips.keys() - stop_times.keys()):
        feed.note(f"{len(idle)} trips have no stop times, such as {idle[0]!r}; is it cut off?")
    reading.time_zone = next(filter(None, (each["agency_timezone"] for each in agencies)), None)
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


def _read_trips(
    feed: Feed, agencies: list[Cells], by_headway: set[str]
) -> dict[str, dict[tuple[str, Trip], list[str]]]:
    """Return the service ids of each trip, by its `trip_id` and then by its number and `Trip`.

    GTFS allows one row for a trip. Some feeds give one for each of its services, and these rows may
    differ in other ways too, such as their block.
    """
    routes = {row["route_id"]: row for _, row in feed.optional_rows("routes", "route_id")}
    agency_names = {row["agency_id"]: row["agency_name"] for row in agencies}
    found: dict[str, dict[tuple[str, Trip], list[str]]] = {}
    for _, row in feed.rows("trips", "trip_id", "service_id"):
        trip_id, route = row["trip_id"], routes.get(row["route_id"]) or defaultdict(str)
        names = route["route_short_name"], route["route_long_name"], row["route_id"]
        agency = agencies[0]["agency_id"] if len(agencies) == 1 else route["agency_id"]
        trip = Trip(
            id=feed.unique_id(trip_id),
            route=tuple(dict.fromkeys(filter(None, names))),
            mode=_mode(row["trip_route_type"] or row["route_type"] or route["route_type"]),
            block=row["block_id"] and feed.unique_id(row["block_id"]),
            agency=agency_names.get(agency) or agency,
            is_headway_based=trip_id in by_headway,
            listed_id=feed.unique_id(trip_id),
            route_id=feed.unique_id(row["route_id"]),
        )
        number = row["trip_short_name"] or trip_id or "(no number)"
        found.setdefault(trip_id, {}).setdefault((number, trip), []).append(row["service_id"])
    return found


def _mode(route_type: str) -> Mode:
    code = plain(route_type).removesuffix(".0")
    return next((mode for mode, codes in _MODES.items() if codes.fullmatch(code)), Mode.RAIL)


def _read_starts(feed: Feed, calls_of: dict[str, int]) -> tuple[dict[str, list[int]], set[str]]:
    """Return each repeated trip's start times in seconds, and the ids of the headway-based trips.

    No train starts at `end_time` itself. `calls_of` counts each trip's calls, for the size limits.
    """
    starts: defaultdict[str, list[int]] = defaultdict(list)
    by_headway: set[str] = set()
    if not feed.has("frequencies"):
        return starts, by_headway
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
        starts[cells["trip_id"]] += seconds or [seconds.start]
        if cells["exact_times"] == "" or not read_flag(row, cells, "exact_times", "10"):
            by_headway.add(cells["trip_id"])
    if unknown := sorted(starts.keys() - calls_of.keys()):
        feed.note(f"frequencies.txt repeats trips that have no stop times, such as {unknown[0]!r}")
    return starts, by_headway


def repeat(pattern: Record, starts: list[int]) -> list[Record]:
    """Return a copy of the train for each start time in seconds, named like `7@06:30`."""
    first = pattern.calls[0]
    if first.departure is None:
        origin = 60 * (first.arrival or 0) + first.arrival_seconds
    else:
        origin = 60 * first.departure + first.departure_seconds
    trip = pattern.trip and pattern.trip._replace(id="", block="")  # the copies would share them
    return [
        Record(
            f"{pattern.train}@{to_clock(start // 60)}",
            [call.shifted(start - origin) for call in pattern.calls],
            pattern.service,
            trip,
        )
        for start in sorted(set(starts))
    ]


def _seconds(text: str) -> int:
    return read_clock(text) * 60 + _odd_seconds(text)


def _odd_seconds(text: str) -> int:
    """Return the seconds of a time such as 06:05:30, or 0 if it has none."""
    seconds = _SECONDS.search(text)
    return int(seconds[1]) if seconds else 0
