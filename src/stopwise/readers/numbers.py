"""Counts, however people write them: `1,200.5`, `1.200,5`, `1 200`, `1'200`."""

import re
from collections.abc import Iterable

from stopwise.readers.sheet import Sheet, plain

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
