"""Reads a snapshot's demand table, in any of its forms, with the stations as they are written."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stopwise.model.clock import DAY, to_clock
from stopwise.model.errors import InputError
from stopwise.model.values import LATEST_TIME
from stopwise.passengers.files import demand_files, scheduled_trips, sheets_of
from stopwise.passengers.headers import ends_in, is_longer_than_a_day, unit_in
from stopwise.passengers.layout import DemandLayout, Form, find_demand_layout
from stopwise.readers.dates import (
    EVERY_DAY,
    RunningDays,
    date_in_name,
    read_service,
    read_week,
    settle_order,
    split_date,
)
from stopwise.readers.headers import train_number
from stopwise.readers.limits import Refused
from stopwise.readers.options import DateOrder
from stopwise.readers.sheet import NumberCells, Sheet, plain
from stopwise.readers.snapshot import is_demand_file
from stopwise.readers.sources import SourceFile, load_files, unpack
from stopwise.readers.times import TimeCells

_MOST_TRIPS = 10_000_000
_FORMS = (
    "Its header should be origin,destination,trips (with from,to or date,hour if it has them), or "
    "station,boardings,alightings (with hour or train), or the stations of a matrix."
)
_HOUR = re.compile(r"([0-3]?\d)(?:\.0)? ?(?:h|uhr|[时時点點]台?)?")
_UNTIL = re.compile(r" ?(?:[-–—~〜至]|\bto\b|\bbis\b) ?")
_CALL_TIME = re.compile(
    r"(?:[\d./-]{6,10}[ t])?(?P<hour>[0-4]?\d):(?P<minute>[0-5]\d)(?::\d\d(?:\.\d+)?)?"
    r" ?(?:(?P<half>[ap])m)?(?P<zone>z|\+\d\d(?::?\d\d)?|(?<=:\d\d:\d\d)-\d\d(?::?\d\d)?)?"
)
# The words of a title that may name days. Other short words would pass for abbreviations.
_DAY_WORD = re.compile(r"\b(?:mon\w* ?(?:-|to) ?\w+|[a-z]{6,}|sat|sun|fri)\b|[^\0-\x7f]{2,}")


class DemandRow(NamedTuple):
    """One count of trips. Boardings lack a destination, alightings an origin, totals a period.

    A count on a train has no `end`, and its `start` is the time of the call if the table gives it.
    """

    row: int
    origin: str
    destination: str
    days: RunningDays
    start: int | None
    end: int | None
    trips: float
    season: str = ""
    direction: str = ""
    train: str = ""
    order: int | None = None  # the call's place in its train's run


@dataclass(frozen=True)
class DemandTable:
    file: str
    form: Form
    rows: list[DemandRow]
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The stations as they are written, in the order in which they first appear."""
        return list(dict.fromkeys(name for row in self.rows for name in row[1:3] if name))


def read_demand(snapshot: Path) -> DemandTable | None:
    """Read the demand table of a snapshot's folder or zip, or return None if it has none."""
    return demand_in(load_files(snapshot)) if snapshot.exists() else None


def demand_in(packed: list[SourceFile]) -> DemandTable | None:
    """Read the demand table among a snapshot's files, or return None if there is none."""
    files = unpack(packed)
    found = demand_files(files)
    if not found:
        return None
    file = found[0]
    if len(found) > 1:
        raise InputError(f"The snapshot has both {file.name} and {found[1].name}. Keep one.")
    tables = [(s, layout) for s in sheets_of(file) if (layout := find_demand_layout(s))]
    chosen, warnings = _choose_sheets(tables)
    rows = []
    for days, (sheet, layout) in chosen.items():
        more, notes = _read_rows(file.name, sheet, layout, days)
        rows += more
        warnings += [*layout.notes, *notes]
    if not rows and not is_demand_file(file.name):
        return None  # TIDES and GTFS-ride may record the running alone
    if not tables:
        raise InputError(f"{file.name} is no demand table that Stopwise knows. {_FORMS}")
    if not rows:
        raise InputError(f"{file.name} has a header but no trips. Add rows, or delete the file.")
    if not any(row.origin for row in rows):
        raise InputError(f"{file.name} counts only those who alight. Add a column of boardings.")
    if scheduled := scheduled_trips(files, file):
        rows = [row._replace(train=scheduled.get(row.train, row.train)) for row in rows]
    said = tuple(f"{file.name}: {warning}." for warning in dict.fromkeys(warnings))
    return DemandTable(file.name, next(iter(chosen.values()))[1].form, rows, said)


def _choose_sheets(
    tables: Sequence[tuple[Sheet, DemandLayout]],
) -> tuple[dict[RunningDays, tuple[Sheet, DemandLayout]], list[str]]:
    """Choose one sheet for each kind of day that the sheets name, or else the first sheet."""
    chosen: dict[RunningDays, tuple[Sheet, DemandLayout]] = {}
    for sheet, layout in tables:
        days = _days_of_sheet(sheet, layout) if len(tables) > 1 else None
        if days and all(layout.form == other.form for _, other in chosen.values()):
            chosen.setdefault(days, (sheet, layout))
    if tables and not chosen:
        chosen[EVERY_DAY] = tables[0]
    read = [sheet.name for sheet, _ in chosen.values()]
    unread = ", ".join(repr(sheet.name) for sheet, _ in tables if sheet.name not in read)
    note = f"it is read from sheet {', '.join(map(repr, read))}, and not from {unread}"
    return chosen, [note] if unread else []


def _days_of_sheet(sheet: Sheet, layout: DemandLayout) -> RunningDays | None:
    """Return the days that a sheet's name or title gives, such as `Avg Weekday OD`."""
    if day := date_in_name(sheet.name or ""):
        return RunningDays(added=frozenset({day}))
    for text in (sheet.name or "", *layout.titles):
        weeks = filter(None, map(read_week, _DAY_WORD.findall(plain(text).replace("_", " "))))
        if weekdays := [week.weekdays for week in weeks if week != EVERY_DAY]:
            return RunningDays(frozenset().union(*weekdays))
    return None


def _read_rows(
    file: str, sheet: Sheet, layout: DemandLayout, sheet_days: RunningDays
) -> tuple[list[DemandRow], list[str]]:
    """Return a sheet's counts, and notes on how they were read."""
    for number, cells in layout.body:
        if any(cells[len(layout.header) :]):
            raise InputError(
                f"{file}, row {number} has more cells than the header. "
                "Put quotation marks around a cell that holds the separator."
            )
    distinct: dict[str, set[str]] = {key: set() for key in ("trips", "date", "from", "to", "hour")}
    columns = set()
    for _, column, fields in layout.entries():
        columns.add(column)
        for key, seen in distinct.items():
            seen.add(fields[key])
    numbers = NumberCells(distinct.pop("trips"), sheet)
    units, notes = _units(file, layout, columns)
    order = _date_order(file, set().union(*distinct.values()))
    periods = _Periods(distinct, has_end="to" in layout.columns)
    trips_of, period_of = cache(partial(_trips, numbers)), cache(periods.read)
    days_of, time_of = cache(partial(read_service, order=order)), cache(_time_of_call)
    has_clock = any((time_of(cell) or 0) % 60 for cell in distinct["hour"])
    rows, keys = [], set()
    for number, column, fields in layout.entries():
        try:
            pair = fields["origin"], fields["destination"]
            if not (any(pair) if layout.form in ("counts", "trains") else all(pair)):
                raise ValueError("a station is missing; name it, or delete the row")
            if layout.form == "trains":
                if not fields["train"]:
                    raise ValueError("the train is missing; name it on every row")
                time = fields["departure"] or fields["arrival"]
                day, end = split_date(plain(fields["hour"]))[0], None
                start = time_of(time or (fields["hour"] if has_clock else ""))
            else:
                day, start, end = period_of(fields["from"] or fields["hour"], fields["to"])
            days = days_of(fields["date"] or day) if fields["date"] or day else sheet_days
            trips = trips_of(fields["trips"]) * units[column]
        except ValueError as error:
            raise InputError(f"{file}, row {number}: {error}.") from None
        season = f"{fields['season']} {fields['month']} {fields['year']}".strip()
        train, place = train_number(fields["train"]), train_number(fields["order"])
        rest = "" if days.added else season, fields["direction"], train
        call = int(place) if place.isdecimal() and len(place) < 10 else None
        rows.append(DemandRow(number, *pair, days, start, end, trips, *rest, call))
        keys.add((*pair, days, start, end, *rest, call, column))
    unused = layout.unused_titles() if layout.form != "matrix" else []
    if (unused or layout.form in ("matrix", "trains")) and len(keys) < len(rows):
        titles = f", whatever stands under {', '.join(map(repr, unused))}" if unused else ""
        notes.append(f"rows for the same stations and period are added up{titles}")
    if gaps := layout.rows_with_gaps():
        notes.append(f"blank counts are read as 0, first in row {gaps[0]}")
    if numbers.doubt:
        doubt = f"{numbers.doubt} is read as {numbers.read(numbers.doubt):g} trips"
        notes.append(f"{doubt}; if that is wrong, save the numbers with no mark between thousands")
    return rows, notes


def _units(
    file: str, layout: DemandLayout, columns: Iterable[int]
) -> tuple[dict[int, float], list[str]]:
    """Return the passengers that one stands for in each column of counts, and notes on that.

    Raises InputError if a title says that counts without a header of their own are exits.
    """
    titles = list(layout.titles)
    if layout.form == "matrix":
        titles.append(layout.header[max(layout.columns.values())])
    is_unlabelled = layout.columns.keys().isdisjoint(("boardings", "alightings", "kind"))
    ends = {end for title in titles for end in ends_in(title)}
    if layout.form == "counts" and is_unlabelled and ends == {"destination"}:
        raise InputError(f"{file} counts only exits, by its title. Supply the entries too.")
    units, notes = {}, []
    for column in sorted(columns):
        texts = titles if layout.across else [layout.header[column], *titles]
        stated = next((text for text in texts if unit_in(text) > 1), "")
        units[column] = unit_in(stated)
        if stated:
            notes.append(f"its counts are multiplied by {units[column]:,.0f}, as {stated!r} says")
        if longer := next(filter(is_longer_than_a_day, texts), None):
            notes.append(f"its counts are taken for one day's despite {longer!r}; divide them")
    return units, notes


def _date_order(file: str, cells: Iterable[str]) -> DateOrder:
    try:
        return settle_order(cells, None, file)
    except Refused as error:
        raise InputError(f"{str(error).split(' Set `')[0]} Write dates as 2026-01-31.") from None


class _Periods:
    """Reads periods such as `07:00` to `09:00` or `7-9`, and starts such as `2026-03-04 07:15`."""

    def __init__(self, cells: Mapping[str, set[str]], has_end: bool) -> None:
        starts = cells["from"] | cells["hour"]
        self._times = TimeCells(starts | cells["to"])
        self._is_timed, self._has_end = any(starts), has_end
        clock = sorted({self._minutes(cell) for cell in starts if self._is_time(cell)})
        # A start alone lasts until the table's next one: an hour, or its quarters.
        self._step = min([60, *(b - a for a, b in pairwise(clock))])
        if len(clock) > 2 and len(steps := {b - a for a, b in pairwise(clock)}) == 1:
            self._step = steps.pop()

    def read(self, start_text: str, end_text: str) -> tuple[str, int | None, int | None]:
        """Return any date in the start's cell, and the period's start and end in minutes."""
        if not self._is_timed and not self._has_end:
            return "", None, None
        day, start_text = split_date(plain(start_text))
        if not self._has_end and len(parts := _UNTIL.split(start_text)) == 2:
            start_text, end_text = parts
        start = self._minutes(start_text)
        end = self._minutes(end_text) if end_text or self._has_end else start + self._step
        if end % 60 == 59 and start % 60 == 0 and not self._has_end:  # 07:00-07:59
            end += 1
        end = end or DAY  # "22:00 to 00:00" can only mean the coming midnight
        if not start < end <= LATEST_TIME:
            raise ValueError(
                f"`to` ({to_clock(end)}) must be after `from` ({to_clock(start)}), and within a "
                "week; write a time past midnight as 25:00"
            )
        return day, start, end

    def _minutes(self, text: str) -> int:
        if hour := _HOUR.fullmatch(plain(text)):
            return 60 * int(hour[1])
        minutes, _ = self._times.read(text)
        if minutes is None:
            raise ValueError(f"{text!r} is not a time; write it as HH:MM, such as 06:05")
        return minutes

    def _is_time(self, text: str) -> bool:
        return bool(_HOUR.fullmatch(plain(text))) or self._times.is_time(text)


def _time_of_call(text: str) -> int | None:
    """Return the minute of a call, or None if the cell is blank, a period or a time in UTC."""
    match = _CALL_TIME.fullmatch(plain(text))
    if not match or match["zone"] in ("z", "+00:00", "+0000", "+00"):
        return None
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    return 60 * hour + int(match["minute"])


def _trips(numbers: NumberCells, text: str) -> float:
    try:
        if (trips := numbers.read(text)) <= _MOST_TRIPS:
            return trips
    except ValueError:
        pass
    raise ValueError(f"`trips` is {text[:40]!r}; give a number from 0 to {_MOST_TRIPS:,}")
