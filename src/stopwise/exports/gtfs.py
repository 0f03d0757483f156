"""The timetable as a GTFS feed with one route and one service."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl

from stopwise.model.clock import to_clock
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.schema.curated import STATIONS

Rows = Sequence[dict[str, Any]]

_RAIL = 2
_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_UNDATED_DAYS = 31
_NO_URL, _NO_ZONE = "https://example.org/", "UTC"
_NAMES_SHOWN = 5


def gtfs_feed(record: RunRecord) -> bytes:
    """Raises InputError if a station with a call has no coordinates."""
    stations = record.problem.stations
    route = {
        "route_id": record.line,
        "agency_id": record.line,
        "route_short_name": "",
        "route_long_name": f"{stations[0].name} - {stations[-1].name}",
        "route_desc": record.note or "",
        "route_type": _RAIL,
    }
    tables: dict[str, Rows] = {
        "agency": [_agency(record)],
        "stops": _stops(record),
        "routes": [route],
        "calendar": [_service(record)],
        "trips": list(_trips(record)),
        "stop_times": list(_stop_times(record)),
    }
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as feed:
        for name, rows in tables.items():
            feed.writestr(f"{name}.txt", _csv(rows))
    return file.getvalue()


def gtfs_warnings(record: RunRecord) -> Iterator[str]:
    """What the feed must state but the line's settings do not."""
    agency = _agency(record)
    if not json.loads(record.settings_json).get("time_zone"):
        yield f"The feed's time zone is given as {_NO_ZONE}. Set time_zone in line.toml."
    if agency["agency_url"] == _NO_URL:
        yield f"The operator's web address is given as {_NO_URL}. Set agency.url in line.toml."


def _agency(record: RunRecord) -> dict[str, str]:
    settings = json.loads(record.settings_json)
    agency = settings.get("agency", {})
    return {
        "agency_id": record.line,
        "agency_name": agency.get("name") or record.line,
        "agency_url": agency.get("url") or _NO_URL,
        "agency_timezone": settings.get("time_zone") or _NO_ZONE,
    }


def _stops(record: RunRecord) -> Rows:
    ways = record.solution.timetable.calls.values()
    served = list({call.station for way in ways for call in way if call.stops})
    stops = (
        record.curated[STATIONS.name]
        .filter(pl.col("station_id").is_in(served))
        .sort("position")
        .select(
            stop_id="station_id",
            stop_name="station_name",
            stop_lat="latitude",
            stop_lon="longitude",
        )
        .to_dicts()
    )
    if lacking := [s["stop_name"] for s in stops if None in (s["stop_lat"], s["stop_lon"])]:
        more = f" and {len(lacking) - _NAMES_SHOWN} more" if lacking[_NAMES_SHOWN:] else ""
        raise InputError(
            f"GTFS needs coordinates, and run {record.run_id} has none for "
            f"{', '.join(lacking[:_NAMES_SHOWN])}{more}. In data_raw/{record.line}/line.toml, set "
            f"latitude and longitude under [station.{json.dumps(lacking[0], ensure_ascii=False)}] "
            "and likewise for any others, then run the line again."
        )
    return stops


def _service(record: RunRecord) -> dict[str, Any]:
    """The day that was planned; where the source names no day, a month from the snapshot's."""
    first = last = record.service_day
    if first is None or last is None:
        try:
            first = date.fromisoformat(record.snapshot)
        except ValueError:
            first = record.finished_at.date()
        last = first + timedelta(days=_UNDATED_DAYS - 1)
    runs = {(first + timedelta(days=n)).weekday() for n in range((last - first).days + 1)}
    return {
        "service_id": "planned",
        **{name: int(weekday in runs) for weekday, name in enumerate(_WEEKDAYS)},
        "start_date": f"{first:%Y%m%d}",
        "end_date": f"{last:%Y%m%d}",
    }


def _trips(record: RunRecord) -> Iterator[dict[str, Any]]:
    for train in record.problem.trains:
        yield {
            "route_id": record.line,
            "service_id": "planned",
            "trip_id": train.id,
            "trip_short_name": train.id,
            "trip_headsign": record.problem.stations[train.destination].name,
        }


def _stop_times(record: RunRecord) -> Iterator[dict[str, Any]]:
    for train, way in record.solution.timetable.calls.items():
        for number, call in enumerate((call for call in way if call.stops), 1):
            times = [time for time in (call.arrival, call.departure) if time is not None]
            yield {
                "trip_id": train,
                "arrival_time": f"{to_clock(times[0])}:00",
                "departure_time": f"{to_clock(times[-1])}:00",
                "stop_id": call.station,
                "stop_sequence": number,
            }


def _csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
