"""A table of text cells, from a CSV file or a workbook's sheet, and how a cell is tidied.

Text to a sheet: commas, semicolons, tabs or bars, whichever the rows agree on.
A workbook's sheets as text cells, so that one reader serves them and CSV files alike.
"""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import islice

from python_calamine import CalamineWorkbook

from stopwise.model.csv_text import unguard
from stopwise.model.errors import InputError
from stopwise.readers import limits

_INVISIBLE = re.compile(
    "\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1b\x7f\xad\u200b-\u200f\u202a-\u202e\u2060\ufeff\ud800-\udfff]"
)
_KEPT_AS_TEXT = re.compile(r"=\"(.*)\"|'([\d:]+)")  # how people keep 0803 from losing its zero


@dataclass(frozen=True)
class Sheet:
    name: str | None  # None for a text file
    rows: list[tuple[int, list[str]]]  # position from 1, and cells; empty rows are left out
    cut_off: bool = False  # the file ends in the middle of its last row
    delimiter: str = ""


class Tidy(dict[str, str]):
    """Cell text to tidy text. Timetables repeat their cells, so each is tidied and held once."""

    def __missing__(self, cell: str) -> str:
        self[cell] = tidied = tidy(cell)
        return tidied


def tidy(cell: str) -> str:
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
    kept = _KEPT_AS_TEXT.fullmatch(text)
    return kept[1] or kept[2] or "" if kept else unguard(text)


@lru_cache(maxsize=20_000)
def plain(text: str) -> str:
    """Lower case, with full-width digits and signs as ASCII."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def unaccented(text: str) -> str:
    """Latin accents go; the voicing marks of kana stay."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare)


def cell_at(cells: list[str], column: int | None) -> str:
    return cells[column] if column is not None and column < len(cells) else ""


_DELIMITERS = ",\t;|，；"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]', re.IGNORECASE)


def read_delimited(text: str, name: str) -> Sheet:
    limits.ROWS.check(max(text.count("\n"), text.count("\r") // 2), name)
    delimiter = find_delimiter(text)
    limits.CELLS.check(text.count(delimiter), name)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    tidied = Tidy()
    rows: list[tuple[int, list[str]]] = []
    position = 1
    try:
        for row in reader:
            limits.COLUMNS.check(len(row), name)
            limits.ROWS.check(len(rows), name)
            if reader.line_num > position and _swallows_rows(row, delimiter):
                raise csv.Error
            cells = [tidied[cell] for cell in row]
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
    if hint := _EXCEL_HINT.match(text):
        return hint[1] if hint[1] in _DELIMITERS else ","
    sample = text.lstrip()[:100_000]

    def agreement(delimiter: str) -> tuple[float, int]:
        rows = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        widths = Counter(len(row) for row in islice(rows, 200) if len(row) > 1)
        # Splitting every row counts most; then splitting them alike, since bars also mark passes.
        alike = max(widths.values(), default=0)
        return widths.total() + alike / 2, max(widths, default=0)

    return max((d for d in _DELIMITERS if d in sample), key=agreement, default=",")


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """A stray quotation mark turns the rows after it into one cell."""
    return any(
        cell.count(delimiter) > 1 and re.search(r"[\r\n].*\d[:.]?\d\d", cell) for cell in row
    )


def _ends_short(rows: list[tuple[int, list[str]]]) -> bool:
    return len(rows) > 2 and len(rows[-1][1]) < min(len(cells) for _, cells in rows[-30:-1][1:])


_XLS = b"\xd0\xcf\x11\xe0"
# Filled cells beyond column Z or row 9,999.
_FAR_COLUMN = re.compile(rb" r=[\"']([A-Z]{2,9})\d+[\"'][^>/]*>")
_FAR_ROW = re.compile(rb" r=[\"'][A-Z]+(\d{5,12})[\"'][^>/]*>")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _XLS))


def read_workbook(data: bytes, name: str) -> list[Sheet]:
    try:
        if not data.startswith(_XLS):
            _check_extent(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        tidied = Tidy()
        return [_sheet(book, title, tidied) for title in book.sheet_names]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in calamine is no Exception
        raise InputError(
            "it is not a workbook, or is damaged or locked by a password; save it again as xlsx"
        ) from None


def _sheet(book: CalamineWorkbook, title: str, tidied: Tidy) -> Sheet:
    rows = []
    values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    for position, row in enumerate(values, 1):
        cells = [tidied[value if isinstance(value, str) else _text(value)] for value in row]
        if any(cells):
            rows.append((position, cells))
    return Sheet(title, rows)


def _check_extent(data: bytes, name: str) -> None:
    """Calamine fills the whole rectangle, so one far cell in a small file could exhaust memory."""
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


def _text(value: object) -> str:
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
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1.200: twelve hundred, or one and a fifth
_WRITTEN_WITH = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:e[-+]?\d+)?", re.ASCII),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:e[-+]?\d+)?", re.ASCII),
}
_OTHER = {".": ",", ",": "."}


class NumberCells:
    """Reads one table's numbers. Which mark is the decimal one shows only in the whole table.

    `doubt` is a cell whose reading no other cell settles, or None.
    """

    def __init__(self, cells: Iterable[str], sheet: Sheet) -> None:
        texts = sorted({_bare(cell) for cell in cells} - {""})
        shown = {marks[0] for text in texts if len(marks := _decimal_marks(text)) == 1}
        open_cells = [text for text in texts if _EITHER_WAY.fullmatch(text)]
        self.doubt = open_cells[0] if open_cells and len(shown) != 1 else None
        self._decimal = shown.pop() if len(shown) == 1 else _likelier_mark(texts, open_cells, sheet)

    def read(self, text: str) -> float:
        """Raises ValueError."""
        marks = _decimal_marks(bare := _bare(text))
        if not marks:
            raise ValueError(text)
        decimal = self._decimal if self._decimal in marks else marks[0]
        return float(bare.replace(_OTHER[decimal], "").replace(decimal, "."))


def _bare(cell: str) -> str:
    return _SPACED.sub("", plain(cell)).removeprefix("+")


def _decimal_marks(text: str) -> list[str]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]


def _likelier_mark(texts: list[str], open_cells: list[str], sheet: Sheet) -> str:
    """Commas before three digits part thousands. Dots do where the rest of the table hints so."""
    if sheet.name is not None or any("," in text for text in open_cells):
        return "."  # a workbook's number cells come with a point
    whole = [text for text in texts if text.isdigit()]
    is_ungrouped = any(len(text) > 3 for text in whole)
    is_padded = bool(whole) and any(text.endswith("0") for text in open_cells)
    return "," if not is_ungrouped and (sheet.delimiter == ";" or is_padded) else "."
