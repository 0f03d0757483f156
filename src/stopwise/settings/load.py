"""Reads `line.toml`, applies a scenario and overrides, and explains any mistake in it."""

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


def load_settings(
    line_folder: Path, scenario: str | None = None, overrides: Mapping[str, object] | None = None
) -> LineSettings:
    """Read and check a line's `line.toml`, or raise InputError.

    The named `scenario` is laid over the file, and `overrides` over that. Their keys are dotted, as
    in "rules.max_shift", or short, as in "max_shift".
    """
    text, source = settings_text(line_folder), str(line_folder / SETTINGS_FILE)
    return parse_settings(text, source, line_folder.name, scenario, overrides)


def settings_text(line_folder: Path) -> str:
    """Return the text of a line's `line.toml`, or raise InputError."""
    path = line_folder / SETTINGS_FILE
    try:
        content = path.read_bytes()
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {row}: not UTF-8. Save the file as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def parse_settings(
    text: str,
    source: str,
    line: str,
    scenario: str | None = None,
    overrides: Mapping[str, object] | None = None,
) -> LineSettings:
    """Check the text of a `line.toml`, and apply a scenario and overrides as `load_settings` does.

    `source` names the file in messages, and `line` is the line's name.
    """
    document = _document(text, source)
    scenarios = document.pop("scenario", {})
    if not isinstance(scenarios, dict):
        raise InputError(f"{source}: write each scenario as a table, such as [scenario.peak].")
    if scenario is not None and scenario not in scenarios:
        known = f" It has {', '.join(scenarios)}." if scenarios else f" Add [scenario.{scenario}]."
        raise InputError(
            f"{source} has no scenario {scenario!r}.{suggest(scenario, scenarios) or known}"
        )
    _validated(document, source, text)
    # Every scenario is checked, so that a slip in one shows as a warning on the next run of any.
    faults = []
    for name, changes in scenarios.items():
        where = f"{source}, scenario {name!r}"
        try:
            if not isinstance(changes, dict):
                raise InputError(f"{where}: write it as a table, such as [scenario.peak].")
            _validated(merged(document, changes), where, text)
        except InputError as error:
            if name == scenario:
                raise
            faults.append(str(error))
    if scenario is not None:
        document = merged(document, scenarios[scenario])
    for key, value in (overrides or {}).items():
        for part in reversed(_full_key(key)):
            value = {part: value}
        document = merged(document, value)
    settings = _validated(document, f"{line}, with the given settings", "")
    return settings.placed(line, scenario, source, tuple(faults))


def _document(text: str, source: str) -> Document:
    """Parse the TOML text, and refuse a format that is newer than this release reads."""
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
        raise InputError(_explain(error, source, text)) from None


def tables(
    table: type[SettingsTable] = LineSettings, path: Key = ()
) -> Iterator[tuple[Key, type[SettingsTable]]]:
    """Yield the path and class of every table of the file. `NAME` is a name that the user picks."""
    yield path, table
    for name, field in table.model_fields.items():
        kind, here = field.annotation, (*path, field.alias or name)
        if get_origin(kind) is dict:
            kind, here = get_args(kind)[1], (*here, ANY_NAME)
        elif get_origin(kind) is tuple:
            kind = get_args(kind)[0]
        if isinstance(kind, type) and issubclass(kind, SettingsTable):
            yield from tables(kind, here)


def _all_keys() -> list[Key]:
    """Return the full path of every key that the file may hold."""
    return [
        (*path, field.alias or name)
        for path, table in tables()
        for name, field in table.model_fields.items()
    ]


def _full_key(key: str) -> Key:
    """Return the full path of a dotted key, or of a short one such as `max_shift`.

    A short key is looked for at the top of the file, then under `[rules]`, and then in any other
    table, of which only one may have it.
    """
    parts = tuple(next(csv.reader([key.strip()], delimiter="."), ()))
    if len(parts) > 1:
        return parts
    plain = [key for key in _all_keys() if ANY_NAME not in key and key[0] not in LISTS_OF_TABLES]
    found = [known for known in plain if known[-1:] == parts]
    for preferred in (parts, ("rules", *parts)):
        if preferred in found:
            return preferred
    if len(found) == 1:
        return found[0]
    if found := found or [known for known in _all_keys() if known[-1:] == parts]:
        raise InputError(f"Say which {key!r}: {' or '.join('.'.join(k) for k in found)}.")
    raise InputError(f"There is no setting {key!r}.{suggest(key, (k[-1] for k in plain))}")


def _explain(error: ValidationError, source: str, text: str) -> str:
    """Word the first validation error. An unknown key goes first, as it often causes the others."""
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path = tuple(part for part in fault["loc"] if isinstance(part, str))
    key, where = ".".join(path), source + _line_of(path, text)
    if fault["type"] == "extra_forbidden":
        return f"{where}: unknown key {key!r}.{_nearest(path)}"
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return f"{source}: add the missing `{key}`."
    return f"{where}: {f'`{key}`: ' if key else ''}{what_is_wrong(fault)}"


def _nearest(path: Key) -> str:
    """Suggest what an unknown key should be: the same key in another table, or a similar one."""
    *table, word = path
    keys = [*_all_keys(), ("scenario",)]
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
    """Return whether a table's path matches a pattern, in which `NAME` matches any name."""
    return len(pattern) == len(table) and all(
        wanted in (ANY_NAME, given) for wanted, given in zip(pattern, table, strict=True)
    )


def _line_of(path: Key, text: str) -> str:
    """Return ", line N" if the key is written on exactly one line of the file, or else a blank."""
    if not path:
        return ""
    written = re.compile(rf"""^[^#]*?(?<![\w-])["']?{re.escape(path[-1])}["']?\s*[=\].]""")
    rows = [n for n, row in enumerate(text.splitlines(), 1) if written.match(row)]
    return f", line {rows[0]}" if len(rows) == 1 else ""
