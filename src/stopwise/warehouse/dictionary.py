"""Generates docs/tables.md: `python -m stopwise.warehouse.dictionary > docs/tables.md`."""

from collections.abc import Iterable
from pathlib import Path

from stopwise.schema.columns import Table
from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.engine import Connection, in_memory
from stopwise.warehouse.views import View, bring_up_to_date, views

_INTRODUCTION = """\
# Views and tables

Every view and table of `data_curated/stopwise.duckdb`. [sql.md](sql.md) shows how to use them.
This page is generated: `python -m stopwise.warehouse.dictionary > docs/tables.md`.

A name that ends in `_min` holds minutes: a duration, or a time counted from the service day's
midnight, which may pass 1440. Rows of `results` belong to a `run_id`. `results.runs` gives the
`derivation_id` of a run's rows in `curated`, and its `snapshot_id`, for which `raw.snapshots` gives
the `source_id` of the rows in `raw`. A `?` after a table's type means that the column may be NULL.
"""


def dictionary() -> str:
    """Return the Markdown page that describes every view and table."""
    with in_memory() as con:
        bring_up_to_date(con, Path("memory"))
        parts = [_INTRODUCTION, "## Views\n", *(_view(con, view) for view in views())]
    for layer in ("results", "curated", "raw"):
        parts.append(f"## Tables in `{layer}`\n")
        parts += [_table(t) for name, t in STORED_TABLES.items() if name.startswith(f"{layer}.")]
    return "\n".join(parts)


def _view(con: Connection, view: View) -> str:
    rows = [(f"`{name}`", kind, view.explain(name)) for name, kind in view.columns(con)]
    title = view.name + (view.parameters or "")
    return _section(title, view.meaning, ("column", "type", "meaning"), rows)


def _table(table: Table) -> str:
    key = f" Key: {', '.join(f'`{name}`' for name in table.key)}." if table.key else ""
    rows = [
        (f"`{c.name}`", f"{c.type}?" if c.nullable else c.type, c.unit, c.meaning)
        for c in table.columns
    ]
    return _section(table.name, table.meaning + key, ("column", "type", "unit", "meaning"), rows)


def _section(title: str, text: str, header: tuple[str, ...], rows: Iterable[tuple]) -> str:
    lines = (header, ("---",) * len(header), *rows)
    grid = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"### {title}\n\n{text}\n\n{grid}"


if __name__ == "__main__":
    print(dictionary(), end="")
