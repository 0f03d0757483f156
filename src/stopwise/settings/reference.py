"""The tables of docs/settings.md: `python -m stopwise.settings.reference docs/settings.md`."""

import sys
from pathlib import Path

import tomlkit
from pydantic.fields import FieldInfo

from stopwise.settings.keys import sections

MARK = "<!-- The rest of this page is generated: python -m stopwise.settings.reference FILE -->"


def with_reference(page: str) -> str:
    """The page, with current tables after its mark."""
    parts = [page.partition(MARK)[0] + MARK]
    for path, section in sections():
        rows = [
            f"| `{name}` | {_default(field)} | {_one_line(field.description)} |"
            for name, field in section.model_fields.items()
            if field.description
        ]
        parts += [
            f"### `[{'.'.join(path)}]`" if path else "### The top of the file",
            _one_line(section.__doc__),
            "\n".join(["| key | default | meaning |", "|---|---|---|", *rows]),
        ]
    return "\n\n".join(parts) + "\n"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, "", (), {}) else f"`{tomlkit.item(value).as_string()}`"


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(with_reference(file.read_text(encoding="utf-8")), encoding="utf-8")
