"""Reads a GTFS feed's files as rows, its calendars as running days, and its stops as stations."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property

from stopwise.model.errors import InputError
from stopwise.readers.dates import WEEK, RunningDays, read_service
from stopwise.readers.document import Document
from stopwise.readers.limits import Refused
from stopwise.readers.raw import RawStation, Reading, Row, degrees, keyed
from stopwise.readers.sheet import plain

Stop = Mapping[str, str]

_TOGETHER_KM = 0.5  # the length of a long platform
_SAME_PARENT_KM = 0.2  # a city's metro may have another station of one name a block away
_KM_PER_DEGREE = 111.2
_PLATFORM_WORD = (
    r"platform|plat\.?|pl\.|track|gleis|gl\.|bahnsteig|bstg\.?|voie|quai|binario|bin\.|v[ií]a|"
    r"and[eé]n|spoor|perron|peron|spår|spor|raide|laituri"
)
_CODE = r"(?:\d{1,3}[a-z]?|[a-z]\d{0,2})(?:[/+&-]\w{1,3})*"
_PLATFORM = re.compile(
    rf"[\s,:/-]*[(\[]?(?:\b(?:{_PLATFORM_WORD})(?: ?(?=\d)| )(?:no\.? ?)?{_CODE}"
    r"|\b(?:north|south|east|west|in|out)bound(?: platform)?"
    r"|第?\d+(?:番線|番のりば|号?站台|月台))[)\]]?$",
    re.IGNORECASE,
)


Cells = defaultdict[str, str]  # a blank for every field that the row leaves out


class Feed:
    """The files beside one `stop_times.txt`. Notes and look-up rows are added to `reading`."""

    def __init__(self, stop_times: Document, reading: Reading) -> None:
        self._main = stop_times
        self._reading = reading

    def has(self, table: str) -> bool:
        """Return whether the feed has a file, named without its suffix, such as "calendar"."""
        return self._document(table) is not None

    def note(self, text: str) -> None:
        """Add a warning for the user, unless it has been given already."""
        notes = self._reading.note.split("; ") if self._reading.note else []
        self._reading.note = "; ".join(dict.fromkeys((*notes, text)))

    def optional_rows(self, table: str, column: str) -> list[tuple[Row, Cells]]:
        """Return the rows of an optional file. A faulty file gives a warning and no rows."""
        try:
            return list(self.rows(table, column)) if self.has(table) else []
        except Refused as error:
            self.note(f"{table}.txt is not used: {str(error).rstrip('.')}")
            return []

    def rows(self, table: str, *required: str) -> Iterator[tuple[Row, Cells]]:
        """Yield a file's rows, with their cells by column name.

        Refuse the snapshot if the file is missing or damaged, or lacks a `required` column.
        """
        document = self._document(table)
        if document is None:
            raise Refused(f"{self._main.name} is part of a GTFS feed that lacks {table}.txt.")
        try:
            rows = document.sheets[0].rows if document.sheets else []
        except Refused:
            raise
        except InputError as error:
            if document.is_empty and table not in ("stop_times", "stops", "trips"):
                return
            raise Refused(f"{document.name} cannot be read: {error}.") from None
        headers = ([plain(title).replace(" ", "_") for title in cells] for _, cells in rows[:50])
        start, keys = next(
            ((n, h) for n, h in enumerate(headers) if set(required) <= set(h)), (0, [])
        )
        if not keys:
            raise Refused(f"{document.name} needs the columns {', '.join(required)}.")
        if document.sheets[0].cut_off and len(rows[-1][1]) <= max(
            map(keys.index, required), default=0
        ):
            raise Refused(
                f"{document.name} ends in the middle of row {rows[-1][0]}. Fetch it again."
            )
        for position, cells in rows[start + 1 :]:
            named = keyed(cells, keys)
            row = Row.of(document.name, None, position, named)
            if document is not self._main:
                self._reading.other_rows.append(row)
            yield row, defaultdict(str, named)

    @cached_property
    def stops(self) -> dict[str, Cells]:
        """The rows of `stops.txt`, by stop id."""
        return {cells["stop_id"]: cells for _, cells in self.rows("stops", "stop_id", "stop_name")}

    def stations(self) -> dict[str, RawStation]:
        """Return the station of each stop, by stop id."""
        return station_of_stops(self.stops)

    def unique_id(self, some_id: str) -> str:
        """Prefix an id with the feed's name, so that it is unique among a snapshot's feeds."""
        return f"{self._main.name}:{some_id}"

    def services(self) -> dict[str, RunningDays]:
        """Return the running days of each `service_id`, from both calendar files."""
        if not self.has("calendar") and not self.has("calendar_dates"):
            raise Refused(
                f"{self._main.name} is part of a GTFS feed that has neither calendar.txt nor "
                "calendar_dates.txt, so nothing says when its trips run."
            )
        periods = defaultdict(list)  # GTFS allows one row for a service, but feeds give several
        if self.has("calendar"):
            for row, cells in self.rows("calendar", "service_id", *WEEK, "start_date", "end_date"):
                days = frozenset(
                    n for n, day in enumerate(WEEK) if read_flag(row, cells, day, "10")
                )
                span = _date(row, cells["start_date"]), _date(row, cells["end_date"])
                periods[cells["service_id"]].append(RunningDays(days, *span))
        services = {name: RunningDays.union(rows) for name, rows in periods.items()}
        exceptions: defaultdict[str, dict[date, bool]] = defaultdict(dict)
        if self.has("calendar_dates"):
            for row, cells in self.rows("calendar_dates", "service_id", "date", "exception_type"):
                runs = read_flag(row, cells, "exception_type", "12")
                exceptions[cells["service_id"]][_date(row, cells["date"])] = runs
        for service_id, dates in exceptions.items():
            added = frozenset(day for day, runs in dates.items() if runs)
            usual = services.get(service_id, RunningDays())
            services[service_id] = replace(usual, added=added, removed=frozenset(dates) - added)
        return services

    def _document(self, table: str) -> Document | None:
        if table == "stop_times":
            return self._main
        return self._main.beside(table + self._main.path.suffix)


def read_flag(row: Row, cells: Cells, field: str, yes_no: str) -> bool:
    """Read a field that has two codes. `yes_no` gives the code for true and then that for false."""
    value = plain(cells[field]).removesuffix(".0")
    if value not in (yes_no[0], yes_no[1]):
        raise Refused(
            f"{row.file}, row {row.position}: {field} is {value!r}; write {' or '.join(yes_no)}."
        )
    return value == yes_no[0]


def _date(row: Row, text: str) -> date:
    text = text.removesuffix(".0")
    try:
        if len(text) == 8 and text.isdigit():
            return date.fromisoformat(plain(text))
        # 01/02/2026 is open to doubt, and GTFS forbids it.
        (day,) = read_service(text, "dmy").added & read_service(text, "mdy").added
    except ValueError:
        raise Refused(
            f"{row.file}, row {row.position}: {text!r} is not a GTFS date; write it as 20260102."
        ) from None
    return day


def station_of_stops(stops: Mapping[str, Stop]) -> dict[str, RawStation]:
    """Return the station of each GTFS stop, given the rows of `stops.txt` by stop id.

    Stops are one station if they have one parent, or have one name and lie together. So are two
    parents of one name at one place, as when each agency lists its own. Separate stations that
    share a name are each called `NAME (id)`. A station's `other_name` is that shared name, or else
    what tells its stops apart: a parent's `NAME (id)`, or a stop's own name with its platform.
    """
    top = {stop_id: _topmost(stop_id, stops) for stop_id in stops}
    parents = {parent for stop_id, parent in top.items() if parent != stop_id}
    namesakes: dict[str, dict[str, RawStation]] = defaultdict(dict)
    found: dict[str, tuple[str, str]] = {}
    # Parents go first, so that a platform without one can join the station beside it.
    for stop_id in sorted(set(top.values()), key=lambda each: (each not in parents, each)):
        stop, is_parent = stops[stop_id], stop_id in parents
        name = stop.get("stop_name") or stop_id
        name = name if is_parent else _without_platform(name, stop.get("platform_code", ""))
        north, east = degrees(stop.get("stop_lat", ""), 90), degrees(stop.get("stop_lon", ""), 180)
        station, alike = RawStation(name, None, north, east), namesakes[_folded(name)]
        is_same = _at_one_place if is_parent else lie_together
        near = (key for key, other in alike.items() if is_same(station, other))
        alike.setdefault(key := next(near, stop_id), station)
        found[stop_id] = _folded(name), key

    sharing = Counter(name for name, _ in set(found.values()))
    joined = Counter(found[parent] for parent in parents)
    stations = {}
    for stop_id, parent in top.items():
        name, key = found[parent]
        station, own_name = namesakes[name][key], stops[parent].get("stop_name") or parent
        if sharing[name] > 1:
            station = replace(station, name=f"{station.name} ({key})", other_name=station.name)
        elif parent in parents and joined[name, key] > 1:
            station = replace(station, other_name=f"{own_name} ({parent})")
        elif own_name != station.name:
            station = replace(station, other_name=own_name)
        stations[stop_id] = station
    return stations


def _topmost(stop_id: str, stops: Mapping[str, Stop]) -> str:
    """Return the id of a stop's parent station, or its own id if it has none."""
    for _ in range(2):  # boarding area, platform, station
        if (parent := stops[stop_id].get("parent_station", "")) and parent in stops:
            stop_id = parent
    return stop_id


def _without_platform(name: str, code: str) -> str:
    bare = _PLATFORM.sub("", name)
    if bare == name and code:
        bare = re.sub(rf"[\s,:/-]+[(\[]?{re.escape(code)}[)\]]?$", "", name)
    return bare or name


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def lie_together(one: RawStation, other: RawStation) -> bool:
    """Return whether two stops are within 500 m of each other, or either lacks coordinates."""
    km = _km_apart(one, other)
    return km is None or km <= _TOGETHER_KM


def _at_one_place(one: RawStation, other: RawStation) -> bool:
    km = _km_apart(one, other)
    return km is not None and km <= _SAME_PARENT_KM


def _km_apart(one: RawStation, other: RawStation) -> float | None:
    if one.latitude is None or one.longitude is None:
        return None
    if other.latitude is None or other.longitude is None:
        return None
    east = (one.longitude - other.longitude) * math.cos(math.radians(one.latitude))
    return math.hypot(one.latitude - other.latitude, east) * _KM_PER_DEGREE
