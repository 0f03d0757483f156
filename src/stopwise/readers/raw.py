"""What reading produces: a `Reading` for each file, and one `RawSnapshot` for them all."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import IntEnum
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

import polars as pl

from stopwise.model.errors import InputError
from stopwise.readers.dates import EVERY_DAY, RunningDays
from stopwise.schema.raw import FILES, OTHER_ROWS, ROWS

CUT_OFF = "the file ends in the middle of this row; fetch or save it again"

_to_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


TransferKind = Literal["connection", "impossible", "in seat", "turnaround"]


# The columns of `RawSnapshot.calls`, which is sorted by record and order. Every raw row has a call
# there. It has several only where a trip repeats at an interval.
CALLS = pl.Schema(
    {
        "row_id": pl.Int32(),
        "record": pl.Int32(),  # one run of one train, as listed once in the source
        "train": pl.String(),  # the record's first number; records may share it
        "number": pl.String(),  # the number at this call, which may change on the way
        "order": pl.Int32(),  # from 1
        "station": pl.String(),  # null only with a fault
        # Minutes since the midnight before the record's first time, so later days pass 1440.
        # Null for the first arrival, the last departure, a pass with no time, and a fault.
        "arrival_min": pl.Int32(),
        "departure_min": pl.Int32(),
        "stops": pl.Boolean(),  # false where the source lists a station that the train passes
        "fault": pl.String(),  # why the row cannot be read; if it `stops`, its train is lost too
        # The seconds by which each true time is later than its minutes say. An arrival's may be
        # negative: see `round_dwell_down`. Only GTFS has seconds.
        "arrival_seconds": pl.Int32(),
        "departure_seconds": pl.Int32(),
        "is_timed": pl.Boolean(),  # false where the reader had to interpolate the time
        "boards": pl.Boolean(),  # false where the train only sets down
        "alights": pl.Boolean(),  # false where it only picks up
        "platform": pl.String(),  # the GTFS stop_id
    }
)

STATIONS = pl.Schema(
    {
        "station": pl.String(),
        "other_name": pl.String(),  # such as its English name
        "latitude": pl.Float64(),
        "longitude": pl.Float64(),
    }
)


class NotATimetable(InputError):
    """An error for a file that is undamaged, but in no format that Stopwise reads."""


@dataclass(slots=True, eq=False)
class Row:
    """A row of a source file, with its position from 1 and its cells as JSON text."""

    file: str
    sheet: str | None
    position: int
    content: str

    @classmethod
    def of(cls, file: str, sheet: str | None, position: int, cells: Mapping[str, Any]) -> "Row":
        """Make a row from its cells by header."""
        # JSON may hold a lone surrogate, which the database cannot store.
        return cls(file, sheet, position, _to_json(cells).encode(errors="replace").decode())


@dataclass(slots=True)
class RawCall:
    """One train's call at one station.

    Times are in minutes, as the source gives them. `times.settle_times` later carries them past
    midnight.
    """

    row: Row
    station: str | None
    arrival: int | None = None
    departure: int | None = None
    stops: bool = True
    number: str = ""  # where the source gives the train's number at this call
    day: int | None = None  # the source's day mark, counted from any base
    fault: str | None = None
    arrival_seconds: int = 0
    departure_seconds: int = 0
    is_timed: bool = True
    boards: bool = True
    alights: bool = True
    platform: str | None = None

    def shifted(self, seconds: int) -> "RawCall":
        """Return a copy of the call that is so many seconds later."""
        call = replace(self)
        if self.arrival is not None:
            time = 60 * self.arrival + self.arrival_seconds + seconds
            call.arrival, call.arrival_seconds = divmod(time, 60)
        if self.departure is not None:
            time = 60 * self.departure + self.departure_seconds + seconds
            call.departure, call.departure_seconds = divmod(time, 60)
        return call


class Mode(IntEnum):
    """A kind of vehicle. Of the kinds in one source, the lowest is taken to be the railway."""

    RAIL = 0
    METRO = 1
    TRAM = 2
    NO_TRACK = 3


class Trip(NamedTuple):
    """What a source such as GTFS says about a train besides its calls."""

    id: str = ""
    route: tuple[str, ...] = ()  # its names, the best known first
    mode: Mode = Mode.RAIL
    block: str = ""  # shared by the trips that one vehicle works in turn
    agency: str = ""
    is_headway_based: bool = False  # the source promises an interval, and not these very times
    listed_id: str = ""  # like `id`, but shared by the copies of a trip that repeats at an interval
    route_id: str = ""
    days: RunningDays | None = None  # when a bus or boat runs, since its record never does

    @property
    def trip_id(self) -> str:
        """The feed's own `trip_id`. The other ids begin with the name of their feed."""
        return self.listed_id.split(":", 1)[-1]


class Transfer(NamedTuple):
    """What the source states about changing or turning from an arrival to a departure.

    Trips are named by `Trip.listed_id`, and routes by `Trip.route_id`. None stands for any.
    """

    kind: TransferKind
    trip: str | None
    route: str | None
    arrives_at: str | None  # None means where the trip ends
    platforms: frozenset[str]  # the stop ids at that station for which it holds
    later_trip: str | None
    later_route: str | None
    leaves_from: str | None  # None means where the later trip starts
    later_platforms: frozenset[str]
    seconds: int | None  # the least time for the change, if the source gives one
    is_timed: bool  # whether the later trip is meant to wait


@dataclass(slots=True)
class Record:
    """One listing of one train in the source, with its calls in order."""

    train: str
    calls: list[RawCall]
    service: RunningDays = EVERY_DAY
    trip: Trip | None = None


@dataclass(frozen=True)
class RawStation:
    """A station with what the source says about it besides its name."""

    name: str
    other_name: str | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass
class Reading:
    """Everything that a reader found in one file."""

    format: str
    records: list[Record] = field(default_factory=list)
    other_rows: list[Row] = field(default_factory=list)
    stations: list[RawStation] = field(default_factory=list)
    transfers: list[Transfer] = field(default_factory=list)
    other_files: list[str] = field(default_factory=list)  # files beside it that belong to it
    time_zone: str | None = None
    note: str | None = None  # what the user should know; it becomes a warning


@dataclass(frozen=True)
class RawSnapshot:
    """All that was read from a snapshot: the tables of the raw layer, and the calls in one shape.

    `files`, `rows` and `other_rows` have the columns declared in `schema.raw`. `calls` and
    `stations` have those of `CALLS` and `STATIONS` in this module.
    """

    content_hash: str
    files: pl.DataFrame
    rows: pl.DataFrame
    other_rows: pl.DataFrame
    calls: pl.DataFrame
    stations: pl.DataFrame  # what the source says of stations, in a row for each other name
    services: Mapping[int, RunningDays]  # by record; a record that is absent runs every day
    time_zone: str | None = None
    warnings: tuple[str, ...] = ()
    trips: Mapping[int, Trip] = field(default_factory=dict)  # by record
    transfers: tuple[Transfer, ...] = ()

    @property
    def frames(self) -> dict[str, pl.DataFrame]:
        """The frames of the raw layer, by table name."""
        return {FILES.name: self.files, ROWS.name: self.rows, OTHER_ROWS.name: self.other_rows}

    def dates(self) -> list[date]:
        """Return the dates that the source names and on which some train runs, in order."""
        return sorted({day for service in set(self.services.values()) for day in service.dates()})

    def records_on(self, day: date) -> list[int]:
        """Return the numbers of the records that run on the day."""
        records = self.calls["record"].unique(maintain_order=True)
        return [r for r in records if r not in self.services or self.services[r].runs_on(day)]

    def place(self, row_id: int) -> str:
        """Return a raw row's file, sheet and row number, worded for a message."""
        row = self.rows.row(row_id - 1, named=True)
        sheet = f", sheet {row['sheet']}" if row["sheet"] else ""
        return f"{row['file']}{sheet}, row {row['position']}"


def keys_for(header: Sequence[str]) -> list[str]:
    """Return a JSON key for each header. A blank or repeated header gets its column's number."""
    seen = {""}
    keys = []
    for number, title in enumerate(header, 1):
        keys.append(f"{title}#{number}" if title in seen else title)
        seen.add(title)
    return keys


def keyed(cells: Sequence[str], keys: Sequence[str] = ()) -> dict[str, str]:
    """Return a row's filled cells by key. A cell with no key gets its column's number."""
    pairs = enumerate(zip_longest(keys, cells), 1)
    return {key or f"#{number}": cell for number, (key, cell) in pairs if cell}


def degrees(text: str, most: float) -> float | None:
    """Read a latitude or longitude of at most `most` degrees either way, or return None."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) <= most else None
