"""DuckDB connections, and frames to and from them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

Connection = duckdb.DuckDBPyConnection


def attach(path: Path, *, read_only: bool) -> Connection:
    """Open a file, or make one that DuckDB 1.x clients can open.

    Each connection is an instance of its own. `duckdb.connect(path)` would reuse the process's
    instance for that path, which shows the old file once a run has replaced it.
    """
    con = duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    )
    options = "READ_ONLY" if read_only else "READ_WRITE"
    if not path.exists():
        options += ", STORAGE_VERSION 'v1.0.0'"
    try:
        con.execute(f"ATTACH {literal(str(path))} AS stopwise (TYPE duckdb, {options})")
        con.execute("USE stopwise; SET enable_progress_bar = false")
    except BaseException:
        con.close()
        raise
    return con


def query(con: Connection, sql: str, params: Sequence[object] = ()) -> pl.DataFrame:
    return pl.DataFrame(con.sql(sql, params=list(params) or None))


def value(con: Connection, sql: str, *params: object) -> Any:
    """The first cell of the result, or None if it has no rows."""
    rows = con.execute(sql, params).fetchall()
    return rows[0][0] if rows else None


def append(con: Connection, table: str, frame: pl.DataFrame, **constants: object) -> None:
    if frame.is_empty():
        return
    rows = frame.with_columns(**{name: pl.lit(cell) for name, cell in constants.items()})
    # The Arrow stream goes to DuckDB directly; handing over the frame would need pyarrow.
    con.register("new_rows", rows.__arrow_c_stream__())
    con.execute(f"INSERT INTO {table} BY NAME SELECT * FROM new_rows")
    con.unregister("new_rows")


def literal(text: str) -> str:
    """For the few statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
