"""A run's stored settings, laid out like `line.toml`."""

from collections.abc import Mapping
from typing import Any

import tomlkit


def setting_rows(settings: Mapping[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """Keys and values under each table's name; "" is the top. Unset keys are left out."""
    tables: dict[str, list[tuple[str, str]]] = {"": []}
    for name, value in settings.items():
        if isinstance(value, dict):
            tables[name] = [_row(key, entry) for key, entry in value.items() if _is_set(entry)]
        elif _is_set(value):
            tables[""].append(_row(name, value))
    return {name: rows for name, rows in tables.items() if rows}


def _is_set(value: object) -> bool:
    return value not in (None, "", [], {})


def _row(key: str, value: Any) -> tuple[str, str]:
    if isinstance(value, dict):
        entries = (" = ".join(_row(*entry)) for entry in value.items() if _is_set(entry[1]))
        return key, f"{{ {', '.join(entries)} }}"
    return key, tomlkit.item(value).as_string()
