"""Reads `line.toml`, lays a scenario and overrides over it, and explains what is wrong.

Finds settings by name, and words a wrong one for the person who wrote it.
"""

import csv
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import get_args, get_origin

from pydantic import ValidationError

from stopwise.model.errors import InputError, suggest
from stopwise.model.values import what_is_wrong
from stopwise.model.workspace import SETTINGS_FILE
from stopwise.settings.line import FORMAT, Document, LineSettings, merged
from stopwise.settings.tables import SettingsTable

ANY_NAME = "NAME"
LISTS_OF_TABLES = ("connection",)
Key = tuple[str, ...]


def tables(
    table: type[SettingsTable] = LineSettings, path: Key = ()
) -> Iterator[tuple[Key, type[SettingsTable]]]:
    """Every table of the file with its path; `NAME` stands for a name of the user's."""
    yield path, table
    for name, field in table.model_fields.items():
        kind, here = field.annotation, (*path, field.alias or name)
        if get_origin(kind) is dict:
            kind, here = get_args(kind)[1], (*here, ANY_NAME)
        elif get_origin(kind) is tuple:
            kind = get_args(kind)[0]
        if isinstance(kind, type) and issubclass(kind, SettingsTable):
            yield from tables(kind, here)


def all_keys() -> list[Key]:
    return [
        (*path, field.alias or name)
        for path, table in tables()
        for name, field in table.model_fields.items()
    ]


def full_key(key: str) -> Key:
    """Expand a short key. The top of the file wins, then `[rules]`, then a sole other table."""
    parts = tuple(next(csv.reader([key.strip()], delimiter="."), ()))
    if len(parts) > 1:
        return parts
    plain = [key for key in all_keys() if ANY_NAME not in key and key[0] not in LISTS_OF_TABLES]
    found = [known for known in plain if known[-1:] == parts]
    for preferred in (parts, ("rules", *parts)):
        if preferred in found:
            return preferred
    if len(found) == 1:
        return found[0]
    if found := found or [known for known in all_keys() if known[-1:] == parts]:
        raise InputError(f"Say which {key!r}: {' or '.join('.'.join(k) for k in found)}.")
    raise InputError(f"There is no setting {key!r}.{suggest(key, (k[-1] for k in plain))}")


def explain(error: ValidationError, source: str, text: str) -> str:
    """The first fault; an unknown key goes first, since it often causes the others."""
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path = tuple(part for part in fault["loc"] if isinstance(part, str))
    key, where = ".".join(path), source + _line_of(path, text)
    if fault["type"] == "extra_forbidden":
        return f"{where}: unknown key {key!r}.{_nearest(path)}"
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return f"{source}: add the missing `{key}`."
    return f"{where}: {f'`{key}`: ' if key else ''}{what_is_wrong(fault)}"


def _nearest(path: Key) -> str:
    """A like key of the same table, unless this very key belongs in another one."""
    *table, word = path
    keys = [*all_keys(), ("scenario",)]
    beside = [key[-1] for key in keys if _is_table(key[:-1], table)]
    headers = {path for path, _ in tables()}
    homes = [key for key in keys if key[-1] == word and key not in headers]
    if not homes and not get_close_matches(word.lower(), beside, cutoff=0.75):
        close = get_close_matches(word.lower(), [key[-1] for key in keys], n=1, cutoff=0.75)
        homes = [key for key in keys if key[-1] in close]
    if homes:
        places = (f"under [{'.'.join(k[:-1])}]" if k[1:] else "above every table" for k in homes)
        return f" Did you mean {homes[0][-1]!r}, {' or '.join(places)}?"
    return suggest(word, beside) or f" The keys there are {', '.join(beside)}."


def _is_table(pattern: Key, table: Sequence[str]) -> bool:
    return len(pattern) == len(table) and all(
        wanted in (ANY_NAME, given) for wanted, given in zip(pattern, table, strict=True)
    )


def _line_of(path: Key, text: str) -> str:
    """Name the line only where the key is written once."""
    if not path:
        return ""
    written = re.compile(rf"""^[^#]*?(?<![\w-])["']?{re.escape(path[-1])}["']?\s*[=\].]""")
    rows = [n for n, row in enumerate(text.splitlines(), 1) if written.match(row)]
    return f", line {rows[0]}" if len(rows) == 1 else ""


def load_settings(
    line_folder: Path, scenario: str | None = None, overrides: Mapping[str, object] | None = None
) -> LineSettings:
    """`overrides` go by dotted key, or by a short one such as "max_shift"."""
    text, source = settings_text(line_folder), str(line_folder / SETTINGS_FILE)
    return parse_settings(text, source, line_folder.name, scenario, overrides)


def settings_text(line_folder: Path) -> str:
    path = line_folder / SETTINGS_FILE
    try:
        return _decode(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def parse_settings(
    text: str,
    source: str,
    line: str,
    scenario: str | None = None,
    overrides: Mapping[str, object] | None = None,
) -> LineSettings:
    document = _document(text, source)
    scenarios = document.pop("scenario", {})
    if not isinstance(scenarios, dict) or not all(isinstance(s, dict) for s in scenarios.values()):
        raise InputError(f"{source}: write each scenario as a table, such as [scenario.peak].")
    if scenario is not None and scenario not in scenarios:
        known = f" It has {', '.join(scenarios)}." if scenarios else f" Add [scenario.{scenario}]."
        raise InputError(
            f"{source} has no scenario {scenario!r}.{suggest(scenario, scenarios) or known}"
        )
    # Every scenario is checked, so that a slip in one shows on the next run of any.
    _validated(document, source, text)
    for name, changes in scenarios.items():
        _validated(merged(document, changes), f"{source}, scenario {name!r}", text)
    if scenario is not None:
        document = merged(document, scenarios[scenario])
    for key, value in (overrides or {}).items():
        for part in reversed(full_key(key)):
            value = {part: value}
        document = merged(document, value)
    settings = _validated(document, f"{line}, with the given settings", "")
    return settings.placed(line, scenario, source)


def _decode(content: bytes, path: Path) -> str:
    utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {row}: not UTF-8. Save the file as UTF-8.") from None


def _document(text: str, source: str) -> Document:
    try:
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{source}: not valid TOML: {error}. Names, times and words go in plain double "
            'quotes, as in [station."武汉"] and first_by = "06:30"; each table is written once.'
        ) from None
    written = document.get("format", FORMAT)
    if isinstance(written, int) and written > FORMAT:
        raise InputError(
            f"{source} is in format {written}, from a newer Stopwise; this one reads up to "
            f"{FORMAT}. Upgrade Stopwise."
        )
    return document


def _validated(document: Document, source: str, text: str) -> LineSettings:
    try:
        return LineSettings.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, source, text)) from None
