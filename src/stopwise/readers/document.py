"""Opens a source file as JSON or as sheets, and finds the encoding of a text file."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.headers import fold, spellings
from stopwise.readers.limits import Refused
from stopwise.readers.options import setting
from stopwise.readers.sheet import Sheet, is_workbook, read_delimited, read_workbook, tidy
from stopwise.readers.sources import SourceFile, load_files

_JSON_START = re.compile(r"\s*(\{\s*([\"'}]|$)|\[\s*([\[{\]]|$)|null\s*$)")
_WRAPPING = re.compile(r"\A(\s*(//|```).*\n)+")
_PAGE_START = re.compile(r"\s*<(!doctype|html|head|body|\?xml|!--|script|h1|title|meta)", re.I)


_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_SAMPLE_BYTES = 200_000
# Characters that most Chinese or Japanese timetables have, and a wrong decoding almost never.
_RAILWAY = frozenset("站车車次到发發时時间間北南东東西台臺州駅着発列")
# The everyday characters of the mainland's, Taiwan's and Japan's character sets.
_FIRST_LEVELS = {
    "gb2312": (b"\xb0\xa1", b"\xd7\xf9"),
    "big5": (b"\xa4\x40", b"\xc6\x7e"),
    "shift_jis": (b"\x81\x40", b"\x98\x72"),
}
_CHINESE = ("gb2312", "big5")
_SCRIPTS = {"gb18030": _CHINESE, "cp950": _CHINESE, "cp932": ("shift_jis",), "cp1252": ()}
_WESTERN_MARKS = frozenset("–—‘’“”„…•·°½«»€£§©®\xa0")


class Document:
    """A source file, parsed once for all the readers that look at it.

    If the file is damaged, `json` and `sheets` raise an InputError that gives the reason without
    the file's name.
    """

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
        """Return the file of this name in the same folder, in any letter case, or None."""
        wanted = str(self.path.with_name(file_name)).casefold()
        found = (file for name, file in self._snapshot.items() if name.casefold() == wanted)
        file = next(found, None)
        return Document(file, self._given_encoding, self._snapshot) if file else None

    def neighbours(self) -> list[str]:
        """Return the names of the other files in the same folder that have the same suffix."""
        pattern = (self.path.parent, self.path.suffix)
        paths = {name: PurePosixPath(name) for name in self._snapshot if name != self.name}
        return [name for name, path in paths.items() if (path.parent, path.suffix) == pattern]

    @property
    def is_empty(self) -> bool:
        return not self._file.damage and not self._file.data.strip(b" \r\n\xef\xbb\xbf")

    @cached_property
    def json(self) -> Any:
        """The parsed JSON, or None if the file is not JSON."""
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
        """A workbook's sheets, or a text file as one sheet. A JSON file has none."""
        if self._text is None:
            return read_workbook(self._file.data, self.name)
        return [] if self.json is not None else [read_delimited(self._text, self.name)]

    @property
    def stem(self) -> str:
        return tidy(self.path.stem)

    @cached_property
    def _text(self) -> str | None:
        """The decoded text, or None for a workbook."""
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


def read_sheets(path: Path) -> list[Sheet]:
    """Return the non-empty sheets of a CSV file or workbook, such as a demand table."""
    try:
        return [sheet for sheet in Document(load_files(path)[0], None, {}).sheets if sheet.rows]
    except Refused:
        raise
    except InputError as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def _json_values(text: str) -> Any:
    """Parse JSON text. Several values written one after another are returned as a list."""
    decoder = json.JSONDecoder()
    values, end = [], 0
    while end < len(text):
        value, end = decoder.raw_decode(text, end)
        values.append(_without_envelope(value))
        while text[end : end + 1].isspace():
            end += 1
    return values if len(values) > 1 else values[0] or []


def _without_envelope(value: Any) -> Any:
    """Return the list inside OData's `{"value": [...]}`, and any other value unchanged."""
    is_envelope = isinstance(value, dict) and isinstance(value.get("value"), list)
    return value["value"] if is_envelope else value


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """Return a file's text and the name of its encoding.

    A byte-order mark decides first, then valid UTF-8, then the user's `encoding`. Failing those, an
    encoding is guessed, but only if no other fits nearly as well. `name` names the file in errors.
    """
    chosen = _marked_encoding(data)
    if (
        chosen is None
        and data.rstrip(b"\0")[:_SAMPLE_BYTES].count(0) > 1 + len(data[:_SAMPLE_BYTES]) / 50
    ):
        raise InputError("it is neither text nor a workbook")
    # The setting yields to valid UTF-8, so a source that moves to UTF-8 needs no new setting.
    if chosen is None and (text := _decoded(data, "utf-8")) is not None:
        return text, "utf-8"
    if chosen and (text := _decoded(data, chosen)) is not None:
        return text, chosen
    if chosen:
        raise InputError(f"it is marked as {chosen}, but is damaged; save it again as UTF-8")
    _require_not_damaged_utf8(data)
    chosen = encoding or _guess_encoding(data[:_SAMPLE_BYTES], name)
    try:
        text = _decoded(data, chosen)
    except (LookupError, TypeError, AssertionError):
        text = None
    if text is None:
        raise Refused(
            f"{name} is not {chosen} text throughout. Save it as UTF-8, or set "
            f"{setting('encoding')} to a name such as gb18030, cp932 or cp1252."
        )
    return text, chosen


def find_columns(header: list[str], words: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Return the column, from 0, of each field that the header has.

    `words` gives each field's possible headers, with the surest first.
    """
    found: dict[str, int] = {}
    for field, titles in words.items():
        for word in map(fold, titles):
            for column, title in enumerate(header):
                if word in spellings(title) and column not in found.values():
                    found.setdefault(field, column)
    return found


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes show, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoded(data: bytes, encoding: str) -> str | None:
    """Decode the bytes, or return None if they are invalid. A cut-off last character is dropped."""
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, final=False)
        return text.removeprefix("\ufeff").rstrip("\0\x1a")
    except ValueError:
        return None


def _require_not_damaged_utf8(data: bytes) -> None:
    """Raise InputError for UTF-8 with a few bad bytes, which must not pass for another encoding."""
    text = data.decode(errors="replace")
    bad = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 5 * bad:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"it is UTF-8, but line {line} has a damaged character; type it again")


def _guess_encoding(sample: bytes, name: str) -> str:
    """Return the encoding that gives clearly the most plausible text, or refuse the snapshot."""
    scores = {}
    for encoding, scripts in _SCRIPTS.items():
        if text := _decoded(sample, encoding):
            scores[encoding] = _east_asian_score(text, scripts) if scripts else _western_score(text)
    best, second, *_ = [*sorted(scores.values(), reverse=True), 0.0, 0.0]
    if best < 0.8 or best - second < 0.15:
        raise Refused(
            f"{name} is not UTF-8, and its bytes do not show which encoding it has. Save it as "
            f"UTF-8, or set {setting('encoding')} to a name such as gb18030, cp932 or cp1252."
        )
    return max(scores, key=lambda encoding: scores[encoding])


def _east_asian_score(text: str, scripts: tuple[str, ...]) -> float:
    """Score text as Chinese or Japanese, by its share of everyday and railway characters.

    A lone character inside a Latin word counts against it, since that is a misread accent.
    """
    counts = Counter(char for char in text if not char.isascii())
    common = max(
        sum(count for char, count in counts.items() if _is_everyday(char, script))
        for script in scripts
    )
    accents = len(
        re.findall(r"(?<![^\0-\x7f])[^\0-\x7f](?=[a-z])|[a-z][^\0-\x7f](?![^\0-\x7f])", text)
    )
    return (common - accents) / max(counts.total(), 1) + 0.05 * min(len(_RAILWAY & set(counts)), 4)


@cache
def _is_everyday(char: str, script: str) -> bool:
    first, last = _FIRST_LEVELS[script]
    is_punctuation = "\uff01" <= char <= "\uff5e" or char in "\u3000、。—…·↓↑→"
    return is_punctuation or first <= char.encode(script, "ignore") <= last


def _western_score(text: str) -> float:
    """Score text as Western, by the share of its non-ASCII runs that are accents or punctuation."""
    runs = list(re.finditer(r"[^\0-\x7f]+", text))
    likely = 0
    for run in runs:
        letters = [char for char in run[0] if char not in _WESTERN_MARKS]
        around = text[max(run.start() - 2, 0) : run.end() + 2]
        in_word = len(letters) <= 2 and re.search("[A-Za-z]", around) is not None
        likely += not letters or (in_word and all(c.isalpha() and c != "ƒ" for c in letters))
    return likely / max(len(runs), 1)
