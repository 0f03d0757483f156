"""Reads a snapshot's demand table, in any of its forms, with the stations as they are written."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple

from stopwise.model.clock import DAY, to_clock
from stopwise.model.errors import InputError
from stopwise.model.values import LATEST_TIME
from stopwise.readers.dates import RunningDays, read_service, settle_order, split_date
from stopwise.readers.document import find_columns, read_sheets
from stopwise.readers.headers import WORDS, fold, is_total
from stopwise.readers.limits import Refused
from stopwise.readers.options import DateOrder
from stopwise.readers.sheet import NumberCells, Sheet, cell_at, plain
from stopwise.readers.snapshot import DEMAND_FILES
from stopwise.readers.times import TimeCells

Form = Literal["periods", "pairs", "matrix", "counts"]

_HEADERS = {
    "origin": "origin originstation originname originid originstopid fromstation fromstop "
    "fromstopid entry entrystation entrystations boardingstation quelle startbahnhof origine "
    "garededepart origen 起点 起點 起站 进站 進站 出发站 出發站 発駅 乗車駅 出発駅",
    "destination": "destination dest destinationstation destinationname destinationid "
    "destinationstopid tostation tostop tostopid exit exitstation exitstations alightingstation "
    "ziel zielbahnhof garedarrivee destino destinazione 终点 終點 迄站 出站 到达站 到達站 着駅 "
    "降車駅 到着駅",
    "boardings": "boardings boarding boardingpassengers ons on entries tapins einsteiger montees "
    "montants subidas saliti 上车人数 上車人數 进站人数 進站人數 进站量 乗車人員 乗車人数 乗車",
    "alightings": "alightings alighting alightingpassengers offs off exits tapouts aussteiger "
    "descentes descendants bajadas discesi 下车人数 下車人數 出站人数 出站人數 出站量 降車人員 "
    "降車人数 降車",
    "trips": "trips passengers tripcount numberoftrips ridership riders journeys pax count demand "
    "volume flow fahrgaste reisende fahrten anzahl voyageurs voyages passagers viajeros viajes "
    "pasajeros passeggeri viaggiatori viaggi 人次 人数 人數 客流 客流量 人員",
    "from": "from start starttime fromtime periodstart von beginn de debut desde inicio da dalle "
    "inizio 开始 開始 开始时间 開始時間",
    "to": "to end until endtime totime periodend bis nach ende a vers fin hasta alle fine 结束 "
    "結束 终止 終了 结束时间 結束時間",
    "hour": "hour hourofday entryhour period timeperiod timeband timeslot time datetime timestamp "
    "stunde uhrzeit zeit heure tranchehoraire hora ora fasciaoraria 时段 時段 小时 小時 時間帯 "
    "时间 時間 時",
    "date": " ".join((*WORDS["dates"], "daytype dayofweek weekday tagtyp wochentag 曜日")),
    "station": " ".join(WORDS["station"]),
}
_WORDS = {field: words.split() for field, words in _HEADERS.items()}
_BLANK = dict.fromkeys(_WORDS, "")
_GATE_COLUMNS = ("date", "hour", "origin", "destination", "trips")
_GATE_ROW = re.compile(r"\d{4}-\d\d-\d\d,\d\d?,[^,]+,[^,]+,\d+")
_EMPTY_PAIR = re.compile(r"[-–—.·x×\\/]*", re.IGNORECASE)
_MOST_TRIPS = 10_000_000
_FORMS = (
    "Its header should be origin,destination,trips (with from,to or date,hour if it has them), or "
    "station,boardings,alightings, or the stations of a matrix."
)
_HOUR = re.compile(r"([0-3]?\d)(?:\.0)? ?(?:h|uhr|[时時点點]台?)?")
_UNTIL = re.compile(r" ?(?:[-–—~〜至]|\bto\b|\bbis\b) ?")


@dataclass(frozen=True)
class DemandLayout:
    """Where a sheet keeps its demand: the table's form, its columns and its data rows."""

    form: Form
    header: list[str]
    columns: dict[str, int]  # of a matrix: where the stations down its side are, and their role
    body: list[tuple[int, list[str]]]

    def entries(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield a row number and the cells by field, for each count of trips.

        Boardings are trips without a destination, and alightings are trips without an origin.
        """
        for number, cells in self.body:
            fields = _BLANK | {field: cell_at(cells, c) for field, c in self.columns.items()}
            if any(map(is_total, cells)):
                continue
            if self.form == "matrix":
                across = "destination" if "origin" in self.columns else "origin"
                for column in range(max(self.columns.values()) + 1, len(self.header)):
                    name, trips = self.header[column], cell_at(cells, column)
                    if not is_total(name) and not _EMPTY_PAIR.fullmatch(trips):
                        yield number, fields | {across: name, "trips": trips}
            elif self.form == "counts":
                for count, end in ("boardings", "origin"), ("alightings", "destination"):
                    if not _EMPTY_PAIR.fullmatch(fields[count]):
                        yield number, fields | {end: fields["station"], "trips": fields[count]}
            else:
                yield number, fields

    def unused_titles(self) -> list[str]:
        used = self.columns.values()
        return [title for column, title in enumerate(self.header) if title and column not in used]


def find_demand_layout(sheet: Sheet) -> DemandLayout | None:
    """Find the header of a list or a matrix of trips on the sheet, or return None."""
    if _GATE_ROW.fullmatch(",".join(sheet.rows[0][1])):  # gate exports often have no header
        columns = {field: column for column, field in enumerate(_GATE_COLUMNS)}
        return DemandLayout("pairs", list(_GATE_COLUMNS), columns, sheet.rows)
    for find in _list_under, _matrix_under:
        for index, (_, header) in enumerate(sheet.rows[:50]):
            if found := find(header, sheet.rows[index + 1 : index + 1001]):
                body = [row for row in sheet.rows[index + 1 :] if _is_data(row[1], header)]
                return DemandLayout(found[0], header, found[1], body)
    return None


def _is_data(cells: list[str], header: list[str]) -> bool:
    """Return whether a row holds data, and is neither a repeated header nor a footnote."""
    filled = [cell for cell in cells if cell]
    return cells != header and not (len(filled) == 1 and re.match(r"[#*`]|.*[: ]", filled[0]))


def _list_under(header: list[str], _: object) -> tuple[Form, dict[str, int]] | None:
    """Return the form and the columns of a list of trips with this header, if it is one."""
    columns = find_columns(header, _WORDS)
    if columns.keys() >= {"station", "boardings", "alightings"}:
        return "counts", {f: c for f, c in columns.items() if f not in ("origin", "destination")}
    for end, word in ("origin", "from"), ("destination", "to"):
        if end not in columns and word in columns:  # then they name stations, not times
            columns[end] = columns.pop(word)
            columns |= _second_pair(header, columns, word)
    if not columns.keys() >= {"origin", "destination", "trips"}:
        return None
    return "periods" if columns.keys() >= {
        "from",
        "to",
    } and "date" not in columns else "pairs", columns


def _second_pair(header: list[str], taken: dict[str, int], field: str) -> dict[str, int]:
    """Find a second `from` or `to` column, for headers that have both stations and times."""
    free = ["" if column in taken.values() else title for column, title in enumerate(header)]
    return find_columns(free, {field: _WORDS[field]})


def _matrix_under(
    header: list[str], body: list[tuple[int, list[str]]]
) -> tuple[Form, dict[str, int]] | None:
    """Recognise a matrix by the stations across its top standing down its side too."""
    for side in range(min(3, len(header) - 2)):
        across = [fold(title) for title in header[side + 1 :] if title and not is_total(title)]
        down = Counter(fold(cell_at(cells, side)) for _, cells in body)
        if len(across) > 1 and 2 * sum(name in down for name in across) >= len(across):
            corner = find_columns(re.split(r"[/\\]", header[side])[:1], _WORDS)
            is_turned = bool(corner.keys() & {"destination", "to"})
            periods = {field: _WORDS[field] for field in ("hour", "date")}
            role = "destination" if is_turned else "origin"
            return "matrix", find_columns(header[:side], periods) | {role: side}
    return None


class DemandRow(NamedTuple):
    """One count of trips. Boardings lack a destination, alightings an origin, totals a period."""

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
    """Read the demand table of a snapshot, or return None if it has none."""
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


def _trips(numbers: NumberCells, text: str) -> float:
    try:
        if (trips := numbers.read(text)) <= _MOST_TRIPS:
            return trips
    except ValueError:
        pass
    raise ValueError(f"`trips` is {text[:40]!r}; give a number from 0 to {_MOST_TRIPS:,}")
