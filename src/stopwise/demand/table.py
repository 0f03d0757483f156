"""A snapshot's demand table, with its stations as they are written."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stopwise.demand.layout import DemandLayout, Form, find_demand_layout
from stopwise.model.clock import DAY, to_clock
from stopwise.model.errors import InputError
from stopwise.model.values import LATEST_TIME
from stopwise.readers.dates import read_service, settle_order, split_date
from stopwise.readers.limits import Refused
from stopwise.readers.numbers import NumberCells
from stopwise.readers.options import DateOrder
from stopwise.readers.service import RunningDays
from stopwise.readers.sheet import Sheet, plain
from stopwise.readers.small_table import read_sheets
from stopwise.readers.snapshot import DEMAND_FILES
from stopwise.readers.time_cells import TimeCells

_MOST_TRIPS = 10_000_000
_FORMS = (
    "Its header should be origin,destination,trips (with from,to or date,hour if it has them), or "
    "station,boardings,alightings, or the stations of a matrix."
)
_HOUR = re.compile(r"([0-3]?\d)(?:\.0)? ?(?:h|uhr|[时時点點]台?)?")
_UNTIL = re.compile(r" ?(?:[-–—~〜至]|\bto\b|\bbis\b) ?")


class DemandRow(NamedTuple):
    """Boardings have no destination, and alightings no origin. A day's total has no period."""

    row: int
    origin: str
    destination: str
    days: RunningDays
    start: int | None
    end: int | None
    trips: float


@dataclass(frozen=True)
class DemandTable:
    file: str
    form: Form
    rows: list[DemandRow]
    warnings: tuple[str, ...] = ()


def read_demand(snapshot_folder: Path) -> DemandTable | None:
    """None if the snapshot has no table."""
    paths = sorted(p for p in snapshot_folder.glob("*") if p.name.casefold() in DEMAND_FILES)
    if not paths:
        return None
    path = paths[0]
    if len(paths) > 1:
        raise InputError(f"{snapshot_folder} has both {path.name} and {paths[1].name}. Keep one.")
    found = [(s, layout) for s in read_sheets(path) if (layout := find_demand_layout(s))]
    if not found:
        raise InputError(f"{path} is no demand table that Stopwise knows. {_FORMS}")
    (sheet, layout), *others = found
    rows, warnings = _read_rows(path, sheet, layout)
    if not rows:
        raise InputError(f"{path} has a header but no trips. Add rows, or delete the file.")
    if others:
        warnings.append(f"only its first table, on sheet {sheet.name!r}, is read")
    unused = layout.unused_titles() if layout.form != "matrix" else []
    if (unused or layout.form == "matrix") and len({row[1:-1] for row in rows}) < len(rows):
        titles = f", whatever stands under {', '.join(map(repr, unused))}" if unused else ""
        warnings.append(f"rows for the same stations and period are added up{titles}")
    return DemandTable(path.name, layout.form, rows, tuple(f"{path.name}: {w}." for w in warnings))


def _read_rows(path: Path, sheet: Sheet, layout: DemandLayout) -> tuple[list[DemandRow], list[str]]:
    for number, cells in layout.body:
        if any(cells[len(layout.header) :]):
            raise InputError(
                f"{path}, row {number} has more cells than the header. "
                "Put quotation marks around a cell that holds the separator."
            )
    distinct: dict[str, set[str]] = {key: set() for key in ("trips", "date", "from", "to", "hour")}
    for _, fields in layout.entries():
        for key, seen in distinct.items():
            seen.add(fields[key])
    numbers = NumberCells(distinct.pop("trips"), sheet)
    order = _date_order(path, set().union(*distinct.values()))
    periods = _Periods(distinct, has_end="to" in layout.columns)
    trips_of, period_of = cache(partial(_trips, numbers)), cache(periods.read)
    days_of = cache(partial(read_service, order=order))
    rows = []
    for number, fields in layout.entries():
        try:
            pair = fields["origin"], fields["destination"]
            if not (any(pair) if layout.form == "counts" else all(pair)):
                raise ValueError("a station is missing; name it, or delete the row")
            day, start, end = period_of(fields["from"] or fields["hour"], fields["to"])
            days = days_of(fields["date"] or day)
            rows.append(DemandRow(number, *pair, days, start, end, trips_of(fields["trips"])))
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}.") from None
    if not numbers.doubt:
        return rows, []
    doubt = f"{numbers.doubt} is read as {numbers.read(numbers.doubt):g} trips"
    return rows, [f"{doubt}; if that is wrong, save the numbers with no mark between thousands"]


def _date_order(path: Path, cells: Iterable[str]) -> DateOrder:
    try:
        return settle_order(cells, None, str(path))
    except Refused as error:
        raise InputError(f"{str(error).split(' Set `')[0]} Write dates as 2026-01-31.") from None


class _Periods:
    """Reads `07:00` to `09:00`, `7-9`, or a start alone, such as `7` or `2026-03-04 07:15`."""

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
        """The date that the start holds, if any, and the period."""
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


def _trips(numbers: NumberCells, text: str) -> float:
    try:
        if (trips := numbers.read(text)) <= _MOST_TRIPS:
            return trips
    except ValueError:
        pass
    raise ValueError(f"`trips` is {text[:40]!r}; give a number from 0 to {_MOST_TRIPS:,}")
