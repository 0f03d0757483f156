"""Reads `line.toml`, lays a scenario and overrides over it, and explains what is wrong."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from stopwise.model.errors import InputError, suggest
from stopwise.model.workspace import SETTINGS_FILE
from stopwise.settings.formats import FORMAT, Document, merged
from stopwise.settings.keys import explain, full_key
from stopwise.settings.line import LineSettings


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
