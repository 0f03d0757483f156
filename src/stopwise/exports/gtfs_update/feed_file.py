"""One file of a feed, edited row by row. Every other row keeps its bytes."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from stopwise.readers.document import decode
from stopwise.readers.sheet import find_delimiter, plain, tidy
from stopwise.readers.sources import SourceFile

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class FeedRow(dict[str, str]):
    """A row's cells by field name, as written. A field that the file lacks reads as blank."""

    def __missing__(self, field: str) -> str:
        return ""

    def id(self, field: str) -> str:
        """Return a cell tidied as the readers tidy it, for comparing ids."""
        return tidy(self[field])

    def but(self, cells: Mapping[str, str]) -> "FeedRow":
        """Return a copy of the row with these cells replaced."""
        return FeedRow({**self, **cells})


class FeedFile:
    """An editable file of a feed. Rows are keyed by position: the number of their first line."""

    def __init__(self, file: SourceFile, key: str, encoding: str | None = None) -> None:
        """Parse the file. Its header is the first row that has the field `key`."""
        self._data = file.data
        text, self._encoding = (
            decode(file.data, file.name, encoding) if file.data else ("", "utf-8")
        )
        self._delimiter = find_delimiter(text)
        lines = list(io.StringIO(text, newline=""))
        self._texts: dict[int, str] = {}
        self._fields: list[str] = []
        self._header, self._filled = 0, list[int]()
        reader, position = self._reader(lines), 1
        for cells in reader:
            self._texts[position] = "".join(lines[position - 1 : reader.line_num])
            if self._fields and any(map(str.strip, cells)):
                self._filled.append(position)
            elif key in (fields := [plain(tidy(cell)).replace(" ", "_") for cell in cells]):
                self._header, self._fields = position, fields
            position = reader.line_num + 1
        self._line_end = "\r\n" if "\r" in self._texts.get(self._header, "") else "\n"
        self._replaced: dict[int, list[FeedRow]] = {}
        self._added: list[FeedRow] = []

    def __getitem__(self, position: int) -> FeedRow:
        cells = next(self._reader([self._texts[position]]))
        return FeedRow(zip(self._fields, cells, strict=False))

    def __iter__(self) -> Iterator[tuple[int, FeedRow]]:
        return ((position, self[position]) for position in self._filled)

    def replace(self, position: int, rows: Iterable[FeedRow]) -> None:
        """Put these rows, which may be none, in the place of the row at `position`."""
        if (rows := list(rows)) != [self[position]]:
            self._replaced[position] = rows

    def append(self, rows: Iterable[FeedRow]) -> None:
        self._added += rows

    def to_bytes(self) -> bytes:
        """Return the edited file in its own encoding, with a new column for any new field."""
        if not self._replaced and not self._added:
            return self._data
        written = [*(row for rows in self._replaced.values() for row in rows), *self._added]
        used = dict.fromkeys(field for row in written for field, cell in row.items() if cell)
        new = [field for field in used if field not in self._fields]
        texts = self._texts | {n: self._lines(rows, new) for n, rows in self._replaced.items()}
        if new:
            texts |= {n: self._lines([row], new) for n, row in self if n not in self._replaced}
            titles = [self._texts[self._header].rstrip("\r\n")] if self._fields else []
            texts[self._header] = self._delimiter.join(titles + new) + self._line_end
        text = "".join(text for _, text in sorted(texts.items()))
        if self._added and not text.endswith(("\n", "\r")):
            text += self._line_end
        data = (text + self._lines(self._added, new)).encode(self._encoding)
        mark = next((mark for mark in _MARKS if self._data.startswith(mark)), b"")
        return data if data.startswith(_MARKS) else mark + data

    def _reader(self, lines: list[str]) -> Any:
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _lines(self, rows: Iterable[FeedRow], new_fields: list[str]) -> str:
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self._delimiter, lineterminator=self._line_end)
        writer.writerows([row[field] for field in (*self._fields, *new_fields)] for row in rows)
        return text.getvalue()
