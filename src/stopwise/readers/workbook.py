"""A workbook's sheets as text cells, so that one reader serves them and CSV files alike."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta

from python_calamine import CalamineWorkbook

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.sheet import Sheet, Tidy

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
