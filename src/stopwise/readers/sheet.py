"""Reads CSV files and workbooks as sheets of text cells, and tidies the cells."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from itertools import islice

from python_calamine import CalamineWorkbook

from stopwise.model.csv_text import unguard
from stopwise.model.errors import InputError
from stopwise.readers import limits

_INVISIBLE = re.compile(
    "\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1b\x7f\xad\u200b-\u200f\u202a-\u202e\u2060\ufeff\ud800-\udfff]"
)
_KEPT_AS_TEXT = re.compile(r"=\"(.*)\"|'([\d:]+)")  # how people keep 0803 from losing its zero


_DELIMITERS = ",\t;|，；"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)


_XLS = b"\xd0\xcf\x11\xe0"
# These find a workbook's filled cells beyond column Z or row 9,999.
_FAR_COLUMN = re.compile(rb" r=[\"']([A-Z]{2,9})\d+[\"'][^>/]*>")
_FAR_ROW = re.compile(rb" r=[\"'][A-Z]+(\d{5,12})[\"'][^>/]*>")


_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.200: twelve hundred, or one and a fifth
_WRITTEN_WITH = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:e[-+]?\d+)?", re.ASCII),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:e[-+]?\d+)?", re.ASCII),
}
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Sheet:
    """A CSV file or one sheet of a workbook, with every cell as tidied text."""

    name: str | None  # None for a text file
    rows: list[tuple[int, list[str]]]  # position from 1, and cells; empty rows are left out
    cut_off: bool = False  # the file ends in the middle of its last row
    delimiter: str = ""


def tidy(cell: str) -> str:
    """Remove a cell's invisible characters, extra spaces, and Excel's marks for text."""
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
    kept = _KEPT_AS_TEXT.fullmatch(text)
    return kept[1] or kept[2] or "" if kept else unguard(text)


@lru_cache(maxsize=20_000)
def plain(text: str) -> str:
    """Return the text in lower case, with full-width digits and signs as ASCII."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def unaccented(text: str) -> str:
    """Remove Latin accents, but keep the voicing marks of Japanese kana."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare)


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def cell_at(cells: list[str], column: int | None) -> str:
    """Return a row's cell, or a blank if the column is None or past the row's end."""
    return cells[column] if column is not None and column < len(cells) else ""


def read_delimited(text: str, name: str) -> Sheet:
    """Read CSV text with any usual delimiter. `name` names the file in errors."""
    limits.ROWS.check(max(text.count("\n"), text.count("\r") // 2), name)
    delimiter = find_delimiter(text)
    limits.CELLS.check(text.count(delimiter), name)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    tidied = cache(tidy)  # timetables repeat their cells, so each is tidied and held once
    rows: list[tuple[int, list[str]]] = []
    position = 1
    try:
        for row in reader:
            limits.COLUMNS.check(len(row), name)
            limits.ROWS.check(len(rows), name)
            if reader.line_num > position and _swallows_rows(row, delimiter):
                raise csv.Error
            cells = [tidied(cell) for cell in row]
            if any(cells):
                rows.append((position, cells))
            position = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"row {position} opens a quotation mark that it never closes, or has an endless cell"
        ) from None
    cut_off = not text.endswith(("\n", "\r")) and _ends_short(rows)
    return Sheet(None, rows, cut_off, delimiter)


def find_delimiter(text: str) -> str:
    """Return the delimiter in Excel's `sep=` line, or else the one that best splits the rows."""
    if hint := _EXCEL_HINT.match(text):
        return hint[1] if hint[1] in _DELIMITERS else ","
    sample = text.lstrip()[:100_000]

    def agreement(delimiter: str) -> tuple[float, int]:
        rows = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        widths = Counter(len(row) for row in islice(rows, 200) if len(row) > 1)
        # The number of rows split counts most. Equal widths count too, since bars also mark passes.
        alike = max(widths.values(), default=0)
        return widths.total() + alike / 2, max(widths, default=0)

    return max((d for d in _DELIMITERS if d in sample), key=agreement, default=",")


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Return whether a stray quotation mark has pulled later rows into one of this row's cells."""
    return any(
        cell.count(delimiter) > 1 and re.search(r"[\r\n].*\d[:.]?\d\d", cell) for cell in row
    )


def _ends_short(rows: list[tuple[int, list[str]]]) -> bool:
    """Return whether the last row has fewer cells than any of the rows just before it."""
    return len(rows) > 2 and len(rows[-1][1]) < min(len(cells) for _, cells in rows[-30:-1][1:])


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _XLS))


def read_workbook(data: bytes, name: str) -> list[Sheet]:
    """Read every sheet of a workbook as text cells. `name` names the file in errors."""
    try:
        if not data.startswith(_XLS):
            _check_extent(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        tidied = cache(tidy)
        return [_sheet(book, title, tidied) for title in book.sheet_names]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in calamine is no Exception
        raise InputError(
            "it is not a workbook, or is damaged or locked by a password; save it again as xlsx"
        ) from None


def _sheet(book: CalamineWorkbook, title: str, tidied: Callable[[str], str]) -> Sheet:
    rows = []
    values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    for position, row in enumerate(values, 1):
        cells = [tidied(value if isinstance(value, str) else _cell_text(value)) for value in row]
        if any(cells):
            rows.append((position, cells))
    return Sheet(title, rows)


def _check_extent(data: bytes, name: str) -> None:
    """Refuse a workbook whose filled cells span too large an area.

    Calamine allocates the whole rectangle, so one distant cell in a small file could exhaust the
    memory.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), name)
    cells = 0
    for member in archive.infolist():
        with archive.open(member) as stream:
            xml = stream.read(member.file_size + 1)
        if b"sheetData" in xml:
            rows = max(map(int, _FAR_ROW.findall(xml)), default=0) or xml.count(b"row ")
            columns = max(map(_column_number, set(_FAR_COLUMN.findall(xml))), default=26)
            cells += rows * columns
            limits.ROWS.check(rows, name)
            limits.COLUMNS.check(columns, name)
            limits.CELLS.check(cells, f"{name}, counted to its farthest filled cell,")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell_text(value: object) -> str:
    """Write a workbook's number, time or date cell as it would stand in a CSV file."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(round(value, 10))
    if isinstance(value, time):
        seconds = value.hour * 3600 + value.minute * 60 + value.second
        return _elapsed(seconds + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        return _elapsed(value.total_seconds())
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year <= 1900:  # a time past 24:00, which the sheet holds as a day of 1900
            return _elapsed((moment - datetime(1899, 12, 31)).total_seconds())
        if isinstance(value, datetime):
            return (moment + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return str(value)


def _elapsed(seconds: float) -> str:
    """Write seconds as HH:MM:SS, where the hours may pass 24."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


class NumberCells:
    """Reads one table's numbers, such as `1,200.5`, `1.200,5`, `1 200` or `1'200`.

    The decimal mark is decided from all the table's cells together. If they do not settle it,
    `doubt` holds a cell that could be read either way; otherwise it is None.
    """

    def __init__(self, cells: Iterable[str], sheet: Sheet) -> None:
        texts = sorted({_ungrouped(cell) for cell in cells} - {""})
        shown = {marks[0] for text in texts if len(marks := _decimal_marks(text)) == 1}
        ambiguous = [text for text in texts if _EITHER_WAY.fullmatch(text)]
        self.doubt = ambiguous[0] if ambiguous and len(shown) != 1 else None
        self._decimal = shown.pop() if len(shown) == 1 else _likelier_mark(texts, ambiguous, sheet)

    def read(self, text: str) -> float:
        """Return a cell's number, or raise ValueError."""
        marks = _decimal_marks(bare := _ungrouped(text))
        if not marks:
            raise ValueError(text)
        decimal = self._decimal if self._decimal in marks else marks[0]
        return float(bare.replace(_OTHER[decimal], "").replace(decimal, "."))


def _ungrouped(cell: str) -> str:
    return _SPACED.sub("", plain(cell)).removeprefix("+")


def _decimal_marks(text: str) -> list[str]:
    """Return the decimal marks with which the text is a valid number."""
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]


def _likelier_mark(texts: list[str], ambiguous: list[str], sheet: Sheet) -> str:
    """Guess the decimal mark of a table whose cells do not settle it.

    A comma before three digits is taken to separate thousands. A dot is taken so only where the
    rest of the table suggests it.
    """
    if sheet.name is not None or any("," in text for text in ambiguous):
        return "."  # a workbook's number cells come with a point
    whole = [text for text in texts if text.isdigit()]
    is_ungrouped = any(len(text) > 3 for text in whole)
    is_padded = bool(whole) and any(text.endswith("0") for text in ambiguous)
    return "," if not is_ungrouped and (sheet.delimiter == ";" or is_padded) else "."
