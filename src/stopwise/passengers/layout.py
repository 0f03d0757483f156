"""Finds where a sheet keeps its demand: the table's form, its header and its columns."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from stopwise.model.plan import Floats
from stopwise.passengers.headers import (
    FIELD_WORDS,
    OTHER_END,
    TRAIN_WORDS,
    count_named,
    end_of_rows,
    ends_in,
    long_headers,
)
from stopwise.readers.dates import read_week
from stopwise.readers.document import find_columns
from stopwise.readers.headers import fold, is_total
from stopwise.readers.sheet import NumberCells, Sheet, cell_at, plain

Form = Literal["periods", "pairs", "matrix", "counts", "trains"]
Rows = list[tuple[int, list[str]]]

_BLANK = dict.fromkeys((*FIELD_WORDS, *TRAIN_WORDS), "")
_GATE_COLUMNS = ("date", "hour", "origin", "destination", "trips")
_GATE_ROW = re.compile(r"\d{4}-\d\d-\d\d,\d\d?,[^,]+,[^,]+,\d+")
_NO_COUNT = re.compile(r"[-–—.·x×\\/]*", re.IGNORECASE)
_END_OF_COUNT = {"boardings": "origin", "alightings": "destination"}
_CLOCK = r"(\d\d?(?::\d\d){0,2}(?: ?[ap]m)?) ?(?:hrs?|h|uhr|[时時点點]台?)?"
_HOUR_TITLE = re.compile(rf"(?:h|hour)?[ _]?{_CLOCK}(?: ?(?:[-–—~〜至]|to|bis) ?(?:{_CLOCK}|\D+))?")
_SEASON = re.compile(r"\b(winter|spring|summer|fall|autumn)\b", re.IGNORECASE)
_TOTAL_WITHIN = 0.01  # published cells are rounded, so their sum misses the total a little


@dataclass(frozen=True)
class DemandLayout:
    """Where a sheet keeps its demand: the table's form, its columns and its data rows."""

    form: Form
    header: list[str]
    columns: dict[str, int]  # of a matrix: where the stations down its side are, and their role
    # By column, the station of a matrix or the hour of station counts that stands across the top.
    across: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    body: Rows = field(default_factory=list)
    titles: tuple[str, ...] = ()  # the cells above the header

    def entries(self) -> Iterator[tuple[int, int, dict[str, str]]]:
        """Yield a row number, a column and the cells by field, for each count of trips.

        Boardings are trips without a destination, and alightings are trips without an origin.
        """
        counts = [c for c in self.columns if c.removesuffix("_2") in _END_OF_COUNT]
        for number, cells in self.body:
            if any(map(is_total, cells)):
                continue
            fields = _BLANK | {name: cell_at(cells, c) for name, c in self.columns.items()}
            if self.form in ("periods", "pairs"):
                yield number, self.columns["trips"], fields
                continue
            if self.form == "matrix":
                end = "destination" if "origin" in self.columns else "origin"
                places = [(column, {end: name}) for column, name in self.across.items()]
            elif counts:
                ends = ((self.columns[c], _END_OF_COUNT[c.removesuffix("_2")]) for c in counts)
                places = [(column, {end: fields["station"]}) for column, end in ends]
            else:
                count = count_named(cell_at(cells, self.columns.get("kind"))) or "boardings"
                fields[_END_OF_COUNT[count]] = fields["station"]
                places = [(column, {"hour": hour}) for column, hour in self.across.items()]
                places = places or [(self.columns["trips"], {})]
            for column, more in places:
                if not _NO_COUNT.fullmatch(trips := cell_at(cells, column)):
                    yield number, column, fields | more | {"trips": trips}

    def rows_with_gaps(self) -> list[int]:
        """Return the rows with a blank count, in a form where no other count would reveal it."""
        if self.form != "counts" or self.columns.keys() >= _END_OF_COUNT.keys():
            return []
        single = self.columns.get("boardings", self.columns.get("trips"))
        counts: list[int | None] = [*self.across] or [single]
        return [n for n, cells in self.body if not all(cell_at(cells, c) for c in counts)]

    def unused_titles(self) -> list[str]:
        used = {*self.columns.values(), *self.across}
        return [title for column, title in enumerate(self.header) if title and column not in used]


def find_demand_layout(sheet: Sheet) -> DemandLayout | None:
    """Find the header of a list or a matrix of trips on the sheet, or return None."""
    if _GATE_ROW.fullmatch(",".join(sheet.rows[0][1])):  # gate exports often have no header
        columns = {name: column for column, name in enumerate(_GATE_COLUMNS)}
        return DemandLayout("pairs", list(_GATE_COLUMNS), columns, body=sheet.rows)
    for find in _plain_list, _matrix, _hours_across, _list_with_long_headers:
        for index, (_, header) in enumerate(sheet.rows[:50]):
            if layout := find(sheet, index):
                layout = replace(
                    layout,
                    body=[row for row in sheet.rows[index + 1 :] if _is_data(row[1], header)],
                    titles=tuple(c for _, cells in sheet.rows[:index] for c in cells if c),
                )
                if layout.form == "matrix":
                    return _without_totals(layout, sheet)
                return _with_days(_with_kind_of_count(layout))
    return None


def _is_data(cells: list[str], header: list[str]) -> bool:
    """Return whether a row holds data, and is neither a repeated header nor a footnote."""
    filled = [cell for cell in cells if cell]
    return cells != header and not (len(filled) == 1 and re.match(r"[#*`]|.*[: ]", filled[0]))


def _plain_list(sheet: Sheet, index: int) -> DemandLayout | None:
    """Recognise a list of pairs, or of boardings and alightings, by whole headers."""
    header = sheet.rows[index][1]
    columns = find_columns(header, FIELD_WORDS)
    if not (layout := _list_of(header, columns)):
        return None
    if layout.form in ("counts", "trains") and not columns.keys() >= _END_OF_COUNT.keys():
        return None
    # A time or a date under a longer header must not be lost, or its rows would be added up.
    longer = long_headers(header, layout.columns)
    wanted = ("date",) if "from" in layout.columns else ("date", "hour")
    if layout.form == "periods":
        return layout
    return replace(
        layout, columns=layout.columns | {f: longer[f][0] for f in wanted if f in longer}
    )


def _list_with_long_headers(sheet: Sheet, index: int) -> DemandLayout | None:
    """Recognise a list by single words of its headers. It may count entries alone."""
    header = sheet.rows[index][1]
    columns = find_columns(header, FIELD_WORDS)
    longer = long_headers(header, columns | find_columns(header, TRAIN_WORDS))
    layout = _list_of(header, columns | {name: found[0] for name, found in longer.items()})
    notes = tuple(
        f"{header[first]!r} is read, and not {', '.join(repr(header[c]) for c in others)}"
        for name, (first, *others) in longer.items()
        if others and name in ("trips", *_END_OF_COUNT)
    )
    return layout and replace(layout, notes=notes)


def _list_of(header: list[str], columns: dict[str, int]) -> DemandLayout | None:
    """Return the layout of a list with these columns, if they make one."""
    if not columns.keys() >= {"station", *_END_OF_COUNT}:
        pairs = dict(columns)
        for end, word in ("origin", "from"), ("destination", "to"):
            if end not in pairs and word in pairs:  # then they name stations, not times
                pairs[end] = pairs.pop(word)
                pairs |= _among_free(header, pairs, {word: FIELD_WORDS[word]})
        if pairs.keys() >= {"origin", "destination", "trips"}:
            has_periods = pairs.keys() >= {"from", "to"} and "date" not in pairs
            return DemandLayout("periods" if has_periods else "pairs", header, pairs)
        if "station" not in columns or columns.keys().isdisjoint(("trips", *_END_OF_COUNT)):
            return None
        if not columns.keys().isdisjoint(OTHER_END):  # pairs, with one end under a strange header
            return None
    columns = {name: column for name, column in columns.items() if name not in OTHER_END}
    untimed = {name: column for name, column in columns.items() if name not in ("from", "to")}
    of_trains = _among_free(header, untimed, TRAIN_WORDS)
    if "train" in of_trains:
        return DemandLayout("trains", header, untimed | of_trains)
    return DemandLayout("counts", header, columns)


def _among_free(
    header: list[str], taken: dict[str, int], words: dict[str, list[str]]
) -> dict[str, int]:
    """Find fields among the columns that are not taken yet."""
    free = ["" if column in taken.values() else title for column, title in enumerate(header)]
    return find_columns(free, words)


def _hours_across(sheet: Sheet, index: int) -> DemandLayout | None:
    """Recognise station counts that have a column for each hour."""
    header = sheet.rows[index][1]
    hours = {
        column: "-".join(filter(None, match.groups()))
        for column, title in enumerate(header)
        if (match := _HOUR_TITLE.fullmatch(plain(title)))
    }
    if len(hours) < 2:
        return None
    rest = ["" if column in hours else title for column, title in enumerate(header)]
    columns = find_columns(rest, FIELD_WORDS)
    columns |= {name: found[0] for name, found in long_headers(rest, columns).items()}
    if "station" not in columns or not columns.keys().isdisjoint(OTHER_END):
        return None
    kept = ("station", "date", "direction", "season", "year", "month")
    columns = {name: column for name, column in columns.items() if name in kept}
    among = enumerate(rest[min(hours) - 1 :], min(hours) - 1)
    unread = [t for c, t in among if t and c not in columns.values() and not is_total(t)]
    notes = tuple(f"{title!r} is no hour, so that column is not read" for title in unread)
    return DemandLayout("counts", header, columns, hours, notes)


def _with_kind_of_count(layout: DemandLayout) -> DemandLayout:
    """Find a column that says of each row whether it counts entries or exits."""
    if layout.form in ("periods", "pairs") or not layout.columns.keys().isdisjoint(_END_OF_COUNT):
        return layout
    for column in range(len(layout.header)):
        cells = {cell_at(cells, column) for _, cells in layout.body}
        kinds = {count_named(cell) for cell in cells if cell and not is_total(cell)}
        if kinds and None not in kinds:
            columns = {name: c for name, c in layout.columns.items() if c != column}
            return replace(layout, columns=columns | {"kind": column})
    return layout


def _with_days(layout: DemandLayout) -> DemandLayout:
    """Find a column of day types and one of seasons by their cells, whatever their headers."""
    columns = dict(layout.columns)
    for column in range(len(layout.header)):
        if column in columns.values() or column in layout.across:
            continue
        cells = {cell_at(cells, column) for _, cells in layout.body} - {""}
        for name, fits in ("date", read_week), ("season", _SEASON.search):
            if len(cells) > 1 and all(map(fits, cells)):
                columns.setdefault(name, column)
    return replace(layout, columns=columns)


def _matrix(sheet: Sheet, index: int) -> DemandLayout | None:
    """Recognise a matrix by the stations across its top standing down its side too."""
    header, body = sheet.rows[index][1], sheet.rows[index + 1 : index + 1001]
    for side in range(min(3, len(header) - 2)):
        across = {c: title for c, title in enumerate(header) if c > side and not is_total(title)}
        names = [fold(title) for title in across.values() if title]
        down = Counter(fold(cell_at(cells, side)) for _, cells in body)
        if len(names) > 1 and 2 * sum(name in down for name in names) >= len(names):
            is_numbers = not any(c.isalpha() for name in names if name in down for c in name)
            lists = _hours_across, _list_with_long_headers
            if is_numbers and any(find(sheet, n) for n in range(index) for find in lists):
                return None  # a row of counts, which recur further down
            end, notes = _end_of_rows(sheet.rows[:index], header, side)
            fields = ("hour", "date", "season", "year", "month")
            columns = find_columns(header[:side], {name: FIELD_WORDS[name] for name in fields})
            return DemandLayout("matrix", header, columns | {end: side}, across, notes)
    return None


def _end_of_rows(above: Rows, header: list[str], side: int) -> tuple[str, tuple[str, ...]]:
    """Return whether a matrix's rows are origins or destinations, and any note on why."""
    if end := end_of_rows(header[side], is_over_side=True):
        return end, ()
    titles = [(column, cell) for _, cells in above[::-1] for column, cell in enumerate(cells)]
    for column, cell in titles:
        if end := end_of_rows(cell, is_over_side=column <= side):
            note = f"its rows are read as the destinations, since it says {cell!r}"
            return end, (note,) if end == "destination" else ()
    cure = "if they are the destinations, write to\\from in its corner"
    unclear = (cell for _, cell in titles if ends_in(cell)[:1] == ["destination"])
    return "origin", tuple(f"its rows are read as origins despite {c!r}; {cure}" for c in unclear)


def _without_totals(layout: DemandLayout, sheet: Sheet) -> DemandLayout:
    """Drop a matrix's first or last column and row if they are the sum of the others."""
    side = max(layout.columns.values())
    body = [row for row in layout.body if not any(map(is_total, row[1]))]
    columns = [c for c, name in layout.across.items() if name or _is_filled(body, c)]
    texts = [[cell_at(cells, column) for column in columns] for _, cells in body]
    numbers = NumberCells({text for row in texts for text in row}, sheet)
    try:
        values = np.array(
            [[0 if _NO_COUNT.fullmatch(t) else numbers.read(t) for t in row] for row in texts]
        ).reshape(len(body), len(columns))
    except ValueError:  # reading the rows will name the cell
        return layout
    across = [fold(layout.across[column]) for column in columns]
    down = [fold(cell_at(cells, side)) for _, cells in body]
    total_column, total_row = _total_in(values, across, down), _total_in(values.T, down, across)
    return replace(
        layout,
        across={c: layout.across[c] for n, c in enumerate(columns) if n != total_column},
        body=[row for n, row in enumerate(body) if n != total_row],
    )


def _is_filled(body: Rows, column: int) -> bool:
    return any(cell_at(cells, column) for _, cells in body)


def _total_in(values: Floats, names: list[str], other_side: list[str]) -> int | None:
    """Return the place of a first or last column that is the sum of the others, or None."""
    for place in (len(names) - 1, 0) if len(names) > 2 else ():
        total, parts = values[:, place], np.delete(values, place, axis=1)
        # A name on both sides is likely a station, and may equal a sum or two by chance.
        is_telling = names[place] not in other_side or ((parts > 0).sum(axis=1) > 1).sum() > 2
        if is_telling and abs(total - parts.sum(axis=1)).sum() < _TOTAL_WITHIN * total.sum():
            return place
    return None
