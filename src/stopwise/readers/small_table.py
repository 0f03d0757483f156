"""Tables that are no timetables, saved in any of the ways that timetables are."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from stopwise.model.errors import InputError
from stopwise.readers.document import Document
from stopwise.readers.headers import fold, spellings
from stopwise.readers.limits import Refused
from stopwise.readers.sheet import Sheet
from stopwise.readers.sources import load_files


def read_sheets(path: Path) -> list[Sheet]:
    try:
        return [sheet for sheet in Document(load_files(path)[0], None, {}).sheets if sheet.rows]
    except Refused:
        raise
    except InputError as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def find_columns(header: list[str], words: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Each field's column. `words` gives a field's headers, the surest first."""
    found: dict[str, int] = {}
    for field, titles in words.items():
        for word in map(fold, titles):
            for column, title in enumerate(header):
                if word in spellings(title) and column not in found.values():
                    found.setdefault(field, column)
    return found
