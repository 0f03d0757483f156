"""Generates the docs' tables of keys and the JSON Schemas, for `line.toml` and the problem file.

Run it with `python -m stopwise.settings.reference`.
"""

import json
import sys
from pathlib import Path
from typing import Any

import tomlkit
from pydantic.fields import FieldInfo

from stopwise.model.problem import Direction, Problem, Station, Train, TrainClass
from stopwise.model.problem_file import FIRST_KEYS, adapter
from stopwise.model.recorded import RecordedDays
from stopwise.model.rule_table import Declaration, declarations
from stopwise.model.rules import DelayModel, Rules
from stopwise.settings.line import OLDER_DEFAULTS, LineSettings
from stopwise.settings.load import LISTS_OF_TABLES, Key, tables

PROBLEM_SCHEMA_FILE = "problem.schema.json"
_PROBLEM_TABLES = {
    "The top of the file": Problem,
    "`rules`": Rules,
    "An entry of `stations`": Station,
    "An entry of a station's `directions`": Direction,
    "An entry of `classes`": TrainClass,
    "An entry of `trains`": Train,
    "`delays`": DelayModel,
    "`recorded`": RecordedDays,
}


SCHEMA_FILE = "line.schema.json"
_NAME = ["string", "integer"]


MARK = "<!-- The rest of this page is generated: python -m stopwise.settings.reference -->"


def generated(docs: Path) -> dict[Path, str]:
    """Return the path of each generated file, with the text that it should have."""
    settings, files = docs / "settings.md", docs / "files.md"
    written = files.read_text(encoding="utf-8").partition(MARK)[0]
    return {
        settings: with_reference(settings.read_text(encoding="utf-8")),
        files: "\n\n".join([written + MARK, *_problem_tables()]) + "\n",
        docs / "schemas" / SCHEMA_FILE: schema_text(),
        docs / "schemas" / PROBLEM_SCHEMA_FILE: problem_schema_text(),
    }


def with_reference(page: str) -> str:
    """Return the settings page with current tables of keys after its mark."""
    parts = [page.partition(MARK)[0] + MARK]
    for path, table in tables():
        rows = [
            f"| `{name}` | {_default(field, (*path, name))} | {_one_line(field.description)} |"
            for name, field in table.model_fields.items()
            if field.description
        ]
        header = f"[{name}]" if (name := ".".join(path)) in LISTS_OF_TABLES else name
        parts += [
            f"### `[{header}]`" if path else "### The top of the file",
            _one_line(table.__doc__),
            "\n".join(["| key | default | meaning |", "|---|---|---|", *rows]),
        ]
    return "\n\n".join(parts) + "\n"


def _default(field: FieldInfo, key: Key) -> str:
    """Word a key's default, followed by that of each older format where it differs."""
    if field.is_required():
        return "required"
    text = _shown(field.get_default(call_default_factory=True))
    for number, defaults in OLDER_DEFAULTS.items():
        older: Any = defaults
        for part in key:
            older = older.get(part, {})
        text += "" if older == {} else f"; format {number}: {_shown(older)}"
    return text


def _shown(value: Any) -> str:
    return "" if value in (None, "", (), {}) else f"`{tomlkit.item(value).as_string()}`"


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def schema_text() -> str:
    """Return the JSON Schema of `line.toml`, with which editors complete and check the file."""
    schema = _for_toml(LineSettings.model_json_schema())
    del schema["required"]  # a network, or a scenario, needs no `stations`
    schema["properties"]["scenario"] = {
        "description": "Named changes to the rest of the file, for `run --scenario NAME`.",
        "type": "object",
        "additionalProperties": {"$ref": "#"},
    }
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "line.toml"}
    return json.dumps(head | schema, indent=1, ensure_ascii=False) + "\n"


def _for_toml(node: Any, key: str = "") -> Any:
    """Adapt Pydantic's schema to TOML editors, which read draft 7.

    Nulls are removed because TOML has none, and defaults because they depend on the format.
    """
    if isinstance(node, list):
        return [_for_toml(each) for each in node if each != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    is_schema = key not in ("properties", "$defs")
    renamed = {"prefixItems": "items", "ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum"}
    kept = {
        renamed.get(name, name) if is_schema else name: _for_toml(value, name if is_schema else "")
        for name, value in sorted(node.items(), key=lambda item: item[0] in renamed)
        if not (is_schema and name in ("title", "default"))
    }
    if "description" in kept and is_schema:
        kept["description"] = " ".join(kept["description"].split())
    if is_schema and len(kept.get("anyOf", ())) == 1:
        kept = kept.pop("anyOf")[0] | kept
    # A name may be a bare number, and a list of names a single name.
    if is_schema and kept.get("minLength") == 1:
        kept["type"] = _NAME
    elif is_schema and isinstance(items := kept.get("items"), dict) and items.get("type") == _NAME:
        kept["type"] = ["array", *_NAME]
    return kept


def _problem_tables() -> list[str]:
    """Return the headings and Markdown tables that describe the problem file's keys."""
    parts = []
    for heading, owner in _PROBLEM_TABLES.items():
        rules = {key.removeprefix("train_"): rule for key, rule in declarations(owner).items()}
        keys = dict.fromkeys([*(key for key in FIRST_KEYS if key in rules), *rules])
        rows = (
            f"| `{key}` | {_problem_default(rules[key])} | {rules[key].meaning} |" for key in keys
        )
        parts += [
            f"### {heading}",
            "\n".join(["| key | default | meaning |", "|---|---|---|", *rows]),
        ]
    return parts


def problem_schema_text() -> str:
    """Return the JSON Schema of the problem file."""
    schema = _with_standard_ranges(adapter().json_schema())
    schema["properties"]["$schema"] = {"type": "string"}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(head | schema, indent=1, ensure_ascii=False) + "\n"


def _problem_default(rule: Declaration) -> str:
    if rule.required:
        return "required"
    plain = isinstance(rule.default, int | float | str) and rule.default != ""
    return f"`{json.dumps(rule.default)}`" if plain else ""


def _with_standard_ranges(node: Any) -> Any:
    """Rename the `ge` and `le` that Pydantic leaves after a validator to JSON Schema's keywords."""
    if isinstance(node, list):
        return [_with_standard_ranges(each) for each in node]
    if not isinstance(node, dict):
        return node
    renamed = {"ge": "minimum", "le": "maximum"}
    return {renamed.get(key, key): _with_standard_ranges(value) for key, value in node.items()}


if __name__ == "__main__":
    for file, text in generated(Path(sys.argv[1] if sys.argv[1:] else "docs")).items():
        file.write_text(text, encoding="utf-8")
