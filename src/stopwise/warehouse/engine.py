"""Opens DuckDB connections, and moves Polars frames in and out of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

Connection = duckdb.DuckDBPyConnection


def attach(path: Path, *, read_only: bool) -> Connection:
    """Open a database file under the name `stopwise`. A new file is readable by DuckDB 1.x.

    Each connection is an instance of its own. `duckdb.connect(path)` would reuse the process's
    instance for that path, which shows the old file once a run has replaced it.
    """
    options = "READ_ONLY" if read_only else "READ_WRITE"
    if not path.exists():
        options += ", STORAGE_VERSION 'v1.0.0'"
    return _connect(str(path), options)


def in_memory() -> Connection:
    """Open an empty database in memory under the name `stopwise`."""
    return _connect(":memory:", "READ_WRITE")


def _connect(location: str, options: str) -> Connection:
    con = duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    )
    try:
        con.execute(f"ATTACH {literal(location)} AS stopwise (TYPE duckdb, {options})")
        con.execute("USE stopwise; SET enable_progress_bar = false")
    except BaseException:
        con.close()
        raise
    return con


def query(con: Connection, sql: str, params: Sequence[object] = ()) -> pl.DataFrame:
    """Run a query and return its result as a frame."""
    return pl.DataFrame(con.sql(sql, params=list(params) or None))


def value(con: Connection, sql: str, *params: object) -> Any:
    """Return the first cell of a query's result, or None if it has no rows."""
    rows = con.execute(sql, params).fetchall()
    return rows[0][0] if rows else None


def append(con: Connection, table: str, frame: pl.DataFrame, **constants: object) -> None:
    """Insert a frame's rows into a table, with each of `constants` as a further column."""
    if frame.is_empty():
        return
    rows = frame.with_columns(**{name: pl.lit(cell) for name, cell in constants.items()})
    _with_rows(con, f"INSERT INTO {table} BY NAME SELECT * FROM new_rows", rows)


def create_table(con: Connection, table: str, frame: pl.DataFrame) -> None:
    """Create a table with the frame's columns and rows."""
    _with_rows(con, f"CREATE TABLE {table} AS SELECT * FROM new_rows", frame)


def _with_rows(con: Connection, sql: str, rows: pl.DataFrame) -> None:
    # The Arrow stream goes to DuckDB directly; handing over the frame would need pyarrow.
    con.register("new_rows", rows.__arrow_c_stream__())
    con.execute(sql)
    con.unregister("new_rows")


def literal(text: str) -> str:
    """Quote text as a SQL string, for the few statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    """Quote a name for use as a table or column in SQL."""
    return '"' + name.replace('"', '""') + '"'
