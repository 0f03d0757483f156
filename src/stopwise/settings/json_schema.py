"""The JSON Schema of `line.toml`, by which editors complete and check it."""

import json
from typing import Any

from stopwise.settings.line import LineSettings

SCHEMA_FILE = "line.schema.json"
_NAME = ["string", "integer"]


def schema_text() -> str:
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
    """TOML has no null, defaults depend on the format, and TOML editors read draft 7."""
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
