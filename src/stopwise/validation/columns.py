"""The plain checks, which follow from a table's declaration: its key, blanks and ranges."""

from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from stopwise.schema.columns import Column, Table
from stopwise.validation import expect
from stopwise.validation.engine import Check


def column_checks(tables: Iterable[Table], frames: Mapping[str, pl.DataFrame]) -> Iterator[Check]:
    """A table with no rows has nothing to check."""
    for table in tables:
        rows = frames[table.name]
        if rows.is_empty():
            continue
        if table.key:
            meaning = f"No two rows have the same {' and '.join(table.key)}."
            yield Check(table.name, "unique_key", meaning, rows, expect.unique(*table.key))
        for column in table.columns:
            name = column.name
            if not column.nullable:
                meaning = f"{name} is never blank."
                yield Check(table.name, f"{name}_filled", meaning, rows, expect.filled(name))
            if column.least is not None or column.most is not None:
                in_range = expect.between(name, column.least, column.most)
                yield Check(table.name, f"{name}_in_range", _range(column), rows, in_range)


def _range(column: Column) -> str:
    limits = (("at least", column.least), ("at most", column.most))
    words = " and ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)
    return f"{column.name} is {words}."
