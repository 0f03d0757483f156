"""Text to a sheet: commas, semicolons, tabs or bars, whichever the rows agree on."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.sheet import Sheet, Tidy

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
