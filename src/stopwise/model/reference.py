"""The problem file's tables in the docs, and its JSON Schema, both from the table of rules."""

import json
from typing import Any

from stopwise.model.problem import Direction, Problem, Station, Train, TrainClass
from stopwise.model.problem_file import FIRST_KEYS, adapter
from stopwise.model.rule_table import Declaration, declarations
from stopwise.model.rules import DelayModel, Rules

SCHEMA_FILE = "problem.schema.json"
_TABLES = {
    "The top of the file": Problem,
    "`rules`": Rules,
    "An entry of `stations`": Station,
    "An entry of a station's `directions`": Direction,
    "An entry of `classes`": TrainClass,
    "An entry of `trains`": Train,
    "`delays`": DelayModel,
}


def key_tables() -> list[str]:
    parts = []
    for heading, owner in _TABLES.items():
        rules = {key.removeprefix("train_"): rule for key, rule in declarations(owner).items()}
        keys = dict.fromkeys([*(key for key in FIRST_KEYS if key in rules), *rules])
        rows = (f"| `{key}` | {_default(rules[key])} | {rules[key].meaning} |" for key in keys)
        parts += [
            f"### {heading}",
            "\n".join(["| key | default | meaning |", "|---|---|---|", *rows]),
        ]
    return parts


def schema_text() -> str:
    schema = _with_standard_ranges(adapter().json_schema())
    schema["properties"]["$schema"] = {"type": "string"}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(head | schema, indent=1, ensure_ascii=False) + "\n"


def _default(rule: Declaration) -> str:
    if rule.required:
        return "required"
    plain = isinstance(rule.default, int | float | str) and rule.default != ""
    return f"`{json.dumps(rule.default)}`" if plain else ""


def _with_standard_ranges(node: Any) -> Any:
    """Pydantic leaves its own words for a range that follows a validator."""
    if isinstance(node, list):
        return [_with_standard_ranges(each) for each in node]
    if not isinstance(node, dict):
        return node
    renamed = {"ge": "minimum", "le": "maximum"}
    return {renamed.get(key, key): _with_standard_ranges(value) for key, value in node.items()}
