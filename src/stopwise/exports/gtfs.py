"""The timetable as a GTFS feed of its own, whatever the source was."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any
from urllib.parse import quote, urlsplit, urlunsplit
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl

from stopwise.model.clock import to_clock
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.schema.curated import STATIONS, TRAINS

Rows = Sequence[dict[str, Any]]

_RAIL = 2
_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_UNDATED_DAYS = 31
_NO_URL, _NO_ZONE = "https://example.org/", "UTC"
_NAMES_SHOWN = 5
_CONTROL = re.compile(r"[\0-\x1f\x7f]")


def gtfs_feed(record: RunRecord) -> bytes:
    """Return the run's timetable as a GTFS zip. Raise InputError if a stop has no coordinates."""
    routes = _route_names(record)
    route_ids = dict.fromkeys(routes.values(), record.line)
    if len(route_ids) > 1:
        route_ids = {name: f"{record.line}-{n}" for n, name in enumerate(route_ids, 1)}
    calls = {train: record.timetable.calls[train] for train in routes}
    tables: dict[str, Rows] = {
        "agency": [_agency(record)],
        "stops": _stops(
            record, {call.station for path in calls.values() for call in path if call.stops}
        ),
        "routes": [
            {
                "route_id": route_id,
                "agency_id": record.line,
                "route_short_name": "",
                "route_long_name": name,
                "route_desc": record.note or "",
                "route_type": _RAIL,
            }
            for name, route_id in route_ids.items()
        ],
        "calendar": [_service(record)],
        "trips": list(_trips(record, {train: route_ids[name] for train, name in routes.items()})),
        "stop_times": list(_stop_times(record)),
    }
    return zipped({f"{name}.txt": _csv(rows).encode() for name, rows in tables.items()})


def zipped(files: Mapping[str, bytes]) -> bytes:
    """Return a zip archive of the files, which are given by name."""
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as feed:
        for name, content in files.items():
            feed.writestr(name, content)
    return file.getvalue()


def gtfs_warnings(record: RunRecord) -> Iterator[str]:
    """Yield a warning for each placeholder in the feed, and one if it leaves out fixed trains."""
    agency = _agency(record)
    if not record.settings.time_zone:
        yield f"The feed's time zone is given as {_NO_ZONE}. Set time_zone in line.toml."
    if agency["agency_url"] == _NO_URL:
        yield f"The operator's web address is given as {_NO_URL}. Set agency.url in line.toml."
    if record.obstacles:
        yield "Trains that were only obstacles are not in the feed."


def _route_names(record: RunRecord) -> dict[str, str]:
    """Return each planned train's route name.

    A line is one route, named after its ends. On a network, a train keeps the route name of its
    source, or else gets the names of its own ends.
    """
    problem = record.problem
    own = dict(record.curated[TRAINS.name].select("train_id", "route_name").rows())
    is_line = not record.is_network
    names = {}
    for train in record.planned_trains:
        ends = (0, -1) if is_line else sorted((train.origin, train.destination))
        between = " - ".join(problem.stations[m].name for m in ends)
        names[train.id] = between if is_line else own[train.id] or between
    return names


def _agency(record: RunRecord) -> dict[str, str]:
    settings = record.settings
    return {
        "agency_id": record.line,
        "agency_name": settings.agency_name.strip() or record.line,
        "agency_url": _url(settings.agency_url or _NO_URL, record),
        "agency_timezone": settings.time_zone or _NO_ZONE,
    }


def _url(text: str, record: RunRecord) -> str:
    """Return the address as GTFS wants it: with http or https, and special characters escaped."""
    try:
        parts = urlsplit(text.strip() if "://" in text else f"https://{text.strip()}")
        host = parts.netloc.encode("idna").decode()
        if parts.scheme in ("http", "https") and re.fullmatch(r"[\w-]+(\.[\w-]+)+(:\d+)?", host):
            rest = (quote(part, safe="%/:?=&+,;@!$'()*") for part in parts[2:])
            return urlunsplit((parts.scheme, host, *rest))
    except ValueError:
        pass
    raise InputError(
        f"agency.url is {text!r}, which is no web address. In data_raw/{record.line}/line.toml, "
        'set it to one such as "https://rail.example/", then run the line again.'
    )


def _stops(record: RunRecord, served: set[str]) -> Rows:
    """Return the rows of stops.txt for the station ids in `served`."""
    stops = (
        record.curated[STATIONS.name]
        .filter(pl.col("station_id").is_in(list(served)))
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
    """Return the calendar row: the planned day, or else a month from the snapshot's date."""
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


def _trips(record: RunRecord, route_ids: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    for train in record.planned_trains:
        yield {
            "route_id": route_ids[train.id],
            "service_id": "planned",
            "trip_id": train.id,
            "trip_short_name": train.id,
            "trip_headsign": record.problem.stations[train.destination].name,
        }


def _stop_times(record: RunRecord) -> Iterator[dict[str, Any]]:
    for train in record.planned_trains:
        calls = zip(train.route, record.timetable.calls[train.id], strict=True)
        for number, (m, call) in enumerate(((m, call) for m, call in calls if call.stops), 1):
            times = [time for time in (call.arrival, call.departure) if time is not None]
            yield {
                "trip_id": train.id,
                "arrival_time": f"{to_clock(times[0])}:00",
                "departure_time": f"{to_clock(times[-1])}:00",
                "stop_id": call.station,
                "stop_sequence": number,
                "pickup_type": int(m in train.no_boarding),
                "drop_off_type": int(m in train.no_alighting),
            }


def _csv(rows: Rows) -> str:
    """Return the rows as CSV, without the tabs, line breaks and outer spaces that GTFS forbids."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(
        {key: " ".join(_CONTROL.sub(" ", str(value)).split()) for key, value in row.items()}
        for row in rows
    )
    return text.getvalue()
