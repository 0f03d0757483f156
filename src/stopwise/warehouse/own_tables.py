"""The tables, views and macros that analysts have made in a database file."""

from pathlib import Path

import duckdb

from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.engine import attach, identifier

_OBJECTS = """
    SELECT schema_name, table_name, sql, true FROM duckdb_tables() WHERE database_name = 'stopwise'
    UNION ALL
    SELECT schema_name, view_name, sql, false FROM duckdb_views() WHERE database_name = 'stopwise'
    UNION ALL
    SELECT schema_name, function_name, macro_definition, false FROM duckdb_functions()
    WHERE database_name = 'stopwise'
"""


def lost_objects(old: Path, database: Path) -> list[str]:
    """The names of what the old file has and the database lacks, or holds differently."""
    try:
        before, now = _contents(old), _contents(database)
    except duckdb.Error:
        return ["tables that could not be compared"]
    return sorted({entry[0] for entry in before - now})


def _contents(path: Path) -> set[tuple]:
    found = set()
    with attach(path, read_only=True) as con:
        for schema, name, definition, is_table in con.execute(_OBJECTS).fetchall():
            if f"{schema}.{name}" in STORED_TABLES:
                continue
            table = f"{identifier(schema)}.{identifier(name)}"
            digest = f"SELECT count(*), sum(hash(whole_row)) FROM {table} AS whole_row"
            rows = con.execute(digest).fetchall()[0] if is_table else None
            found.add((f"{schema}.{name}", definition, rows))
    return found
