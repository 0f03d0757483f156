"""Writes the keys' tables and schemas into the docs: `python -m stopwise.settings.reference`."""

import sys
from pathlib import Path
from typing import Any

import tomlkit
from pydantic.fields import FieldInfo

from stopwise.model import reference as problem_file
from stopwise.settings.formats import OLDER_DEFAULTS
from stopwise.settings.json_schema import SCHEMA_FILE, schema_text
from stopwise.settings.keys import LISTS_OF_TABLES, Key, tables

MARK = "<!-- The rest of this page is generated: python -m stopwise.settings.reference -->"


def with_reference(page: str) -> str:
    """The page, with current tables after its mark."""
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


def generated(docs: Path) -> dict[Path, str]:
    """Each generated file, with the text that it should have."""
    settings, files = docs / "settings.md", docs / "files.md"
    written = files.read_text(encoding="utf-8").partition(MARK)[0]
    return {
        settings: with_reference(settings.read_text(encoding="utf-8")),
        files: "\n\n".join([written + MARK, *problem_file.key_tables()]) + "\n",
        docs / "schemas" / SCHEMA_FILE: schema_text(),
        docs / "schemas" / problem_file.SCHEMA_FILE: problem_file.schema_text(),
    }


if __name__ == "__main__":
    for file, text in generated(Path(sys.argv[1] if sys.argv[1:] else "docs")).items():
        file.write_text(text, encoding="utf-8")
