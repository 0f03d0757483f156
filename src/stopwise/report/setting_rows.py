"""A run's rules in words, and its stored settings laid out like `line.toml`."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from stopwise.analysis.wording import number
from stopwise.model.problem import Problem
from stopwise.model.rule_table import declarations, label
from stopwise.model.rules import Rules


def rule_rows(problem: Problem) -> list[tuple[str, str, str]]:
    """The label, value and meaning of each rule that holds for all trains, or for a class."""
    rows = []
    for rule in declarations(Rules).values():
        value = getattr(problem.rules, rule.key)
        if rule.required or value != rule.default:
            words = "yes" if value is True else f"{value:g}" if isinstance(value, float) else value
            rows.append((rule.label.capitalize(), f"{words} {rule.unit}".strip(), rule.meaning))
    for name in dict.fromkeys(train.train_class for train in problem.trains if not train.fixed):
        limits = problem.classes[name].min_dwell, problem.classes[name].max_dwell
        dwell = f"{label('min_dwell').capitalize()} and {label('max_dwell')} of class {name}"
        rows.append((dwell, f"{' to '.join(map(number, limits))} min", ""))
    return rows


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
    if isinstance(value, list) and any(isinstance(entry, dict | list) for entry in value):
        return key, f"[{', '.join(_row(key, entry)[1] for entry in value)}]"
    return key, tomlkit.item(value).as_string()
