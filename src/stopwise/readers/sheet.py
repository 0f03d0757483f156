"""A table of text cells, from a CSV file or a workbook's sheet, and how a cell is tidied."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from stopwise.model.csv_text import unguard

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
