"""Runs a user's query, which can read the database and touch nothing else."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import duckdb

from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.warehouse.engine import Connection
from stopwise.warehouse.read import connect

# Without external access alone, a query could still write to the database's own path and log.
_SEAL = """
    SET search_path = 'stopwise.main,stopwise.results';
    SET temp_directory = '';
    SET python_enable_replacements = false;
    SET enable_external_access = false;
    SET disabled_filesystems = 'LocalFileSystem';
    SET lock_configuration = true;
"""
_READING = {"SELECT", "EXPLAIN", "PRAGMA", "CALL", "MULTI"}  # a PIVOT is a MULTI
_READ_ONLY = (
    "Queries here only read the database: they cannot change it, use other files or install "
    "extensions. For that, open a copy of it in a DuckDB client."
)


class QueryResult(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


def run_query(workspace: Workspace, sql: str) -> QueryResult:
    with connect(workspace) as con:
        con.execute(_SEAL)
        try:
            statements = con.extract_statements(sql.encode().decode("utf-8-sig"))
            if any(statement.type.name not in _READING for statement in statements):
                raise InputError(_READ_ONLY)
            if len(statements) != 1:
                raise InputError(f"Give one SQL statement, not {len(statements)}.")
            return _interruptibly(con, statements[0])
        except UnicodeError:
            raise InputError("The query is not UTF-8 text. Save it as UTF-8.") from None
        except duckdb.PermissionException:
            raise InputError(_READ_ONLY) from None
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _interruptibly(con: Connection, statement: duckdb.Statement) -> QueryResult:
    """In a thread, because a long query does not notice Ctrl-C by itself."""

    def answer() -> QueryResult:
        result = con.execute(statement)
        return QueryResult(
            _distinct([column[0] for column in result.description]), result.fetchall()
        )

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(answer)
        try:
            while not work.done():
                wait([work], timeout=0.1)
        finally:
            while not work.done():
                con.interrupt()
                wait([work], timeout=0.1)
        return work.result()


def _distinct(names: list[str]) -> list[str]:
    """A JSON object would keep only one of two columns with the same name."""
    taken: list[str] = []
    for name in names:
        unique, n = name, 0
        while unique in taken or (n and unique in names):
            n += 1
            unique = f"{name}_{n}"
        taken.append(unique)
    return taken
