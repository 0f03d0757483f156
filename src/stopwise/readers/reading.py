"""What a reader returns. A reader is a function `(Document, ReadOptions) -> Reading | None`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

from stopwise.model.errors import InputError
from stopwise.readers.dates import EVERY_DAY, RunningDays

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
