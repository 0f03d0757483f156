"""Reads the database, whoever else has it open: connections, look-ups of runs, and users' SQL."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from stopwise.model.errors import InputError, suggest
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.warehouse import replaced
from stopwise.warehouse.engine import Connection, attach, query, value
from stopwise.warehouse.files import copy_database, copy_from_outside, has_log
from stopwise.warehouse.records import load_run
from stopwise.warehouse.views import bring_up_to_date, migrations, stored_format
from stopwise.warehouse.write import damaged, open_copy

__all__ = [
    "NoDatabase",
    "connect",
    "last_run",
    "load_run",
    "previous_train_count",
    "query",
    "resolve_run",
    "run_query",
]

_LAST_RUN = """
    SELECT run_id, fingerprint, settings_json, interrupted, finished_at
    FROM results.runs JOIN results.run_inputs USING (run_id)
    WHERE line = ? AND snapshot = ? AND scenario IS NOT DISTINCT FROM ? AND sweep_id IS NULL
    ORDER BY finished_at DESC, run_id DESC LIMIT 1
"""
_LAST_LISTED = """
    SELECT run_id FROM results.runs
    WHERE line = ? AND snapshot <= ? AND scenario IS NOT DISTINCT FROM ? AND sweep_id IS NULL
        AND change_count IS NOT NULL AND NOT interrupted
    ORDER BY snapshot DESC, finished_at DESC, run_id DESC LIMIT 1
"""
_PREVIOUS_TRAINS = """
    SELECT trains FROM results.runs
    WHERE line = ? AND snapshot < ? AND scenario IS NOT DISTINCT FROM ? AND sweep_id IS NULL
    ORDER BY snapshot DESC, finished_at DESC, run_id DESC LIMIT 1
"""
# Turning off external access is not enough: a query could still write to the database and its log.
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


class NoDatabase(InputError):
    """Nothing has been stored in this workspace."""


class LastRun(NamedTuple):
    """The inputs of a stored run, for deciding whether it needs repeating."""

    run_id: int
    fingerprint: str
    settings_json: str
    interrupted: bool
    finished_at: datetime


class QueryResult(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


@contextmanager
def connect(workspace: Workspace) -> Iterator[Connection]:
    """Yield a read-only connection, or raise NoDatabase if nothing is stored yet.

    It sees the database as it was on connecting, in the current format.
    """
    database = workspace.database
    if not database.exists():
        raise NoDatabase(f"There is no {database} yet. `stopwise run` makes it.")
    try:
        with _open(database) as con:
            yield con
    except duckdb.Error as error:
        if "Corrupt database" in str(error):  # in an Arrow stream, this has no exception class
            raise damaged(database, error) from None
        raise InputError(f"{database}: {error}") from error


def resolve_run(con: Connection, text: str | int | None) -> int:
    """Return the id of the run that a user named.

    `text` is a run's id, a line's name for its latest base run, or None for the run stored last.
    """
    if text is None:
        if newest := value(con, "SELECT max(run_id) FROM results.runs"):
            return int(newest)
        raise InputError("No run is stored yet. Start one with `stopwise run`.")
    text = str(text)
    by_id = "SELECT run_id FROM results.runs WHERE run_id::VARCHAR = ?"
    by_line = "SELECT run_id FROM results.latest_runs WHERE line = ? AND scenario IS NULL"
    if found := value(con, by_id, text) or value(con, by_line, text):
        return int(found)
    lines = query(con, "SELECT DISTINCT line FROM results.runs")["line"].to_list()
    if text in lines:
        raise InputError(
            f"Line {text!r} has only runs of scenarios or sweeps. Name one by its id, which "
            f"`stopwise runs` lists, or start `stopwise run {text}`."
        )
    hint = suggest(text, lines) or " `stopwise runs` lists them."
    raise InputError(f"No stored run has the id or the line {text!r}.{hint}")


def last_run(
    workspace: Workspace, line: str, snapshot: str, scenario: str | None
) -> LastRun | None:
    """Return the latest run of this snapshot and scenario, sweeps aside, if there is one."""
    with suppress(NoDatabase), connect(workspace) as con:
        for row in con.execute(_LAST_RUN, [line, snapshot, scenario]).fetchall():
            return LastRun(*row)
    return None


def last_listed_run(
    workspace: Workspace, line: str, snapshot: str, scenario: str | None
) -> RunRecord | None:
    """Return the scenario's latest whole run with a change list, of this snapshot or an earlier."""
    with suppress(NoDatabase), connect(workspace) as con:
        if run_id := value(con, _LAST_LISTED, line, snapshot, scenario):
            return load_run(con, run_id)
    return None


def previous_train_count(
    workspace: Workspace, line: str, snapshot: str, scenario: str | None = None
) -> int | None:
    """Return the number of trains in the scenario's latest run of an earlier snapshot, if any."""
    with suppress(NoDatabase), connect(workspace) as con:
        return value(con, _PREVIOUS_TRAINS, line, snapshot, scenario)
    return None


def run_query(workspace: Workspace, sql: str) -> QueryResult:
    """Run one SQL statement from a user. It can read the database and touch nothing else."""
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


@contextmanager
def _open(database: Path) -> Iterator[Connection]:
    """Open the file, or a private copy if it is held read-write or has an older format."""
    if direct := _open_directly(database):
        with direct:
            if stored_format(direct, database) == max(migrations()):
                yield direct
                return
    with tempfile.TemporaryDirectory(prefix="stopwise-") as folder:
        copy = Path(folder) / database.name
        own_log = has_log(database) and replaced.log_owner(database) == database
        copy_database(database, copy, with_log=own_log, copy=copy_from_outside)
        with open_copy(copy, database) as con:
            bring_up_to_date(con, database)
        with attach(copy, read_only=True) as con:
            yield con


def _open_directly(database: Path) -> Connection | None:
    """Open the file itself read-only, or return None if it is locked or has a log to replay."""
    if not has_log(database):
        with suppress(duckdb.Error):
            return attach(database, read_only=True)
    return None


def _interruptibly(con: Connection, statement: duckdb.Statement) -> QueryResult:
    """Run a statement in a thread, because a long query does not notice Ctrl-C by itself."""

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
    """Number repeated column names, since a JSON object would keep only one of them."""
    taken: list[str] = []
    for name in names:
        unique, n = name, 0
        while unique in taken or (n and unique in names):
            n += 1
            unique = f"{name}_{n}"
        taken.append(unique)
    return taken
