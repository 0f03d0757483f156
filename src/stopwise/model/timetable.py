"""A timetable, which says where and when each train stops or passes, and its CSV file."""

import codecs
import csv
import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from stopwise.model.clock import to_clock, to_minutes
from stopwise.model.csv_text import guard, unguard
from stopwise.model.errors import InputError
from stopwise.model.problem import Problem, Train
from stopwise.model.writing import write_file

COLUMNS = ("train", "station", "stops", "arrival", "departure")
_STOPS = {"1": True, "true": True, "0": False, "false": False}


class Call(NamedTuple):
    """A train stopping at or passing a station. It has no first arrival and no last departure."""

    station: str
    stops: bool
    arrival: int | None
    departure: int | None


@dataclass(frozen=True)
class Timetable:
    """Each train's calls in running order, by train id.

    `slots` holds the expected departure a train took, where it is another train's.
    """

    calls: Mapping[str, tuple[Call, ...]]
    slots: Mapping[str, int] = field(default_factory=dict)


def published_path(problem: Problem, train: Train) -> tuple[Call, ...]:
    """Return a train's published calls, or none if the problem lacks its `published_times`."""
    stops = set(train.published_stops or ())
    return tuple(
        Call(problem.stations[m].id, m in stops, *times)
        for m, times in zip(train.route, train.published_times or (), strict=False)
    )


def published_timetable(problem: Problem) -> Timetable:
    """Return the timetable in which every train keeps its published path."""
    return Timetable({train.id: published_path(problem, train) for train in problem.trains})


def timetable_to_csv(timetable: Timetable) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*COLUMNS, "slot"] if timetable.slots else COLUMNS)
    for train, calls in timetable.calls.items():
        slot = [timetable.slots.get(train)] if timetable.slots else []
        for call in calls:
            times = (call.arrival, call.departure, *slot)
            clocks = ("" if time is None else to_clock(time) for time in times)
            writer.writerow([guard(train), guard(call.station), int(call.stops), *clocks])
    return text.getvalue()


def save_timetable(timetable: Timetable, path: str | PathLike[str]) -> None:
    """Write a timetable file."""
    write_file(path, timetable_to_csv(timetable).encode())


def load_timetable(path: str | PathLike[str]) -> Timetable:
    """Read a timetable file. Raises InputError, naming the row at fault."""
    calls: dict[str, dict[str, Call]] = {}
    slots: dict[str, int] = {}
    for number, row in _rows(path):
        train, station = unguard(row["train"]), unguard(row["station"])
        try:
            if station in calls.setdefault(train, {}):
                raise ValueError(f"{train} has a second row at {station}; remove one")
            if (stops := _STOPS.get(row["stops"].strip().lower())) is None:
                raise ValueError(f"`stops` is {row['stops']!r}; write 1 or 0")
            calls[train][station] = Call(
                station, stops, _time(row["arrival"]), _time(row["departure"])
            )
            slot = _time(row.get("slot", ""))
            if slot is not None and slots.setdefault(train, slot) != slot:
                raise ValueError(f"{train} has a second slot; give it one")
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}.") from None
    return Timetable({train: tuple(way.values()) for train, way in calls.items()}, slots)


def _time(cell: str) -> int | None:
    return to_minutes(cell) if cell.strip() else None


def _rows(path: str | PathLike[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each row of a timetable file with its line number, as cells by column name."""
    text = _decode(path)
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=first_line.count)
    # An id may start with a space, so spaces are padding only where the header has them too.
    padded = f"{delimiter} " in first_line
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=padded)
    try:
        rows = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: not CSV: {error}.") from None
    header = [name.strip().lower() for name in rows[0][1]] if rows else []
    if any(header.count(name) != 1 for name in COLUMNS):
        raise InputError(f"{path}, row 1: the header must be {','.join(COLUMNS)}.")
    for number, cells in rows[1:]:
        if any(cells[len(header) :]):
            raise InputError(f"{path}, row {number}: more cells than the header has; remove them.")
        yield number, dict(zip(header, cells + [""] * len(header), strict=False))


def _decode(path: str | PathLike[str]) -> str:
    try:
        data = Path(path).read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a timetable file; save it as CSV in UTF-8.") from None
