"""A source file, opened once for all the readers that look at it.

Tables that are no timetables, saved in any of the ways that timetables are.
"""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.headers import fold, spellings
from stopwise.readers.limits import Refused
from stopwise.readers.sheet import Sheet, is_workbook, read_delimited, read_workbook, tidy
from stopwise.readers.sources import SourceFile, load_files
from stopwise.readers.text import decode

_JSON_START = re.compile(r"\s*(\{\s*([\"'}]|$)|\[\s*([\[{\]]|$)|null\s*$)")
_WRAPPING = re.compile(r"\A(\s*(//|```).*\n)+")
_PAGE_START = re.compile(r"\s*<(!doctype|html|head|body|\?xml|!--|script|h1|title|meta)", re.I)


class Document:
    """`json` and `sheets` raise InputError, with the reason alone, for a damaged file."""

    def __init__(
        self, file: SourceFile, encoding: str | None, snapshot: Mapping[str, SourceFile]
    ) -> None:
        self.name = file.name
        self.path = PurePosixPath(file.name)
        self.encoding: str | None = None  # known once the file is read as text
        self._file = file
        self._given_encoding = encoding
        self._snapshot = snapshot

    def beside(self, file_name: str) -> "Document | None":
        """Another file of the same folder, named in any letter case."""
        wanted = str(self.path.with_name(file_name)).casefold()
        found = (file for name, file in self._snapshot.items() if name.casefold() == wanted)
        file = next(found, None)
        return Document(file, self._given_encoding, self._snapshot) if file else None

    def neighbours(self) -> list[str]:
        """The other files of its folder that have its suffix."""
        pattern = (self.path.parent, self.path.suffix)
        paths = {name: PurePosixPath(name) for name in self._snapshot if name != self.name}
        return [name for name, path in paths.items() if (path.parent, path.suffix) == pattern]

    @property
    def is_empty(self) -> bool:
        return not self._file.damage and not self._file.data.strip(b" \r\n\xef\xbb\xbf")

    @cached_property
    def json(self) -> Any:
        """None for a file that is not JSON."""
        if self._text is None:
            return None
        text = _WRAPPING.sub("", self._text, count=1)
        if not _JSON_START.match(text):
            return None
        limits.JSON_BYTES.check(len(self._file.data), self.name)
        try:
            return _json_values(text.rstrip().removesuffix("```").strip())
        except RecursionError:
            raise InputError("its JSON is nested too deeply to be a timetable") from None
        except ValueError as error:
            raise InputError(f"its JSON is cut off or damaged ({error}); fetch it again") from None

    @cached_property
    def sheets(self) -> list[Sheet]:
        if self._text is None:
            return read_workbook(self._file.data, self.name)
        return [] if self.json is not None else [read_delimited(self._text, self.name)]

    @property
    def stem(self) -> str:
        return tidy(self.path.stem)

    @cached_property
    def _text(self) -> str | None:
        if self._file.damage:
            raise InputError(self._file.damage)
        if is_workbook(self._file.data):
            return None
        text, self.encoding = decode(self._file.data, self.name, self._given_encoding)
        if not text.strip():
            raise InputError("it is empty")
        if _PAGE_START.match(text):
            raise InputError("it is a web page, probably an error or a login; fetch it again")
        return text


def _json_values(text: str) -> Any:
    """One value, or a list where a scraper has written one reply after another."""
    decoder = json.JSONDecoder()
    values, end = [], 0
    while end < len(text):
        value, end = decoder.raw_decode(text, end)
        values.append(_without_envelope(value))
        while text[end : end + 1].isspace():
            end += 1
    return values if len(values) > 1 else values[0] or []


def _without_envelope(value: Any) -> Any:
    """OData wraps a list as `{"@odata.context": ..., "value": [...]}`."""
    is_envelope = isinstance(value, dict) and isinstance(value.get("value"), list)
    return value["value"] if is_envelope else value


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
