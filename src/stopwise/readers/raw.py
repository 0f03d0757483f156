"""A snapshot as read: what the warehouse stores of it, and its calls in one common shape."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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


class NotATimetable(InputError):
    """A file that is whole, but of no known format."""


@dataclass(slots=True, eq=False)
class Row:
    file: str
    sheet: str | None
    position: int
    content: str

    @classmethod
    def of(cls, file: str, sheet: str | None, position: int, cells: Mapping[str, Any]) -> "Row":
        # JSON may spell half a character, which no database takes.
        return cls(file, sheet, position, _to_json(cells).encode(errors="replace").decode())


@dataclass(slots=True)
class RawCall:
    """Times are minutes as the source gives them; midnight is settled later, for all readers."""

    row: Row
    station: str | None
    arrival: int | None = None
    departure: int | None = None
    stops: bool = True
    number: str = ""  # where the source gives the train's number at this call
    day: int | None = None  # the source's day mark, counted from any base
    fault: str | None = None


class Mode(IntEnum):
    """A kind of vehicle. Where a source has several, the first is the railway."""

    RAIL = 0
    METRO = 1
    TRAM = 2
    NO_TRACK = 3


class Trip(NamedTuple):
    """What a source such as GTFS says about a record besides its calls."""

    id: str = ""
    route: tuple[str, ...] = ()  # its names, the best known first
    mode: Mode = Mode.RAIL
    block: str = ""  # trips that one vehicle works in turn


TransferKind = Literal["connection", "in seat", "turnaround"]


class Transfer(NamedTuple):
    kind: TransferKind
    trip: str
    arrives_at: str | None  # None: where the trip ends
    later_trip: str
    leaves_from: str | None
    minutes: int | None


@dataclass(slots=True)
class Record:
    """One train, as the source lists it once, with its calls in order."""

    train: str
    calls: list[RawCall]
    service: RunningDays = EVERY_DAY
    trip: Trip | None = None


@dataclass(frozen=True)
class RawStation:
    name: str
    other_name: str | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass
class Reading:
    format: str
    records: list[Record] = field(default_factory=list)
    other_rows: list[Row] = field(default_factory=list)
    stations: list[RawStation] = field(default_factory=list)
    transfers: list[Transfer] = field(default_factory=list)
    other_files: list[str] = field(default_factory=list)  # files beside it that belong to it
    time_zone: str | None = None
    note: str | None = None  # what the user should know; it becomes a warning


def keys_for(header: Sequence[str]) -> list[str]:
    """Headers as JSON keys: a blank or repeated one takes its column's number."""
    seen = {""}
    keys = []
    for number, title in enumerate(header, 1):
        keys.append(f"{title}#{number}" if title in seen else title)
        seen.add(title)
    return keys


def keyed(cells: Sequence[str], keys: Sequence[str] = ()) -> dict[str, str]:
    pairs = enumerate(zip_longest(keys, cells), 1)
    return {key or f"#{number}": cell for number, (key, cell) in pairs if cell}


def degrees(text: str, most: float) -> float | None:
    """A latitude or longitude, or None where the cell holds none."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) <= most else None


# Sorted by record and order. Every raw row has a call here; it has several only where GTFS
# frequencies repeat a trip.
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


@dataclass(frozen=True)
class RawSnapshot:
    content_hash: str
    files: pl.DataFrame
    rows: pl.DataFrame
    other_rows: pl.DataFrame
    calls: pl.DataFrame
    stations: pl.DataFrame  # a row for each other name, where the source says more than the name
    services: Mapping[int, RunningDays]  # by record; a record that is absent runs every day
    time_zone: str | None = None
    warnings: tuple[str, ...] = ()
    trips: Mapping[int, Trip] = field(default_factory=dict)  # by record
    transfers: tuple[Transfer, ...] = ()

    @property
    def frames(self) -> dict[str, pl.DataFrame]:
        """The raw layer, by table name."""
        return {FILES.name: self.files, ROWS.name: self.rows, OTHER_ROWS.name: self.other_rows}

    def dates(self) -> list[date]:
        """The dates that the source names and on which something runs, in order."""
        return sorted({day for service in set(self.services.values()) for day in service.dates()})

    def records_on(self, day: date) -> list[int]:
        records = self.calls["record"].unique(maintain_order=True)
        return [r for r in records if r not in self.services or self.services[r].runs_on(day)]

    def place(self, row_id: int) -> str:
        """Where a raw row is, for a message."""
        row = self.rows.row(row_id - 1, named=True)
        sheet = f", sheet {row['sheet']}" if row["sheet"] else ""
        return f"{row['file']}{sheet}, row {row['position']}"
