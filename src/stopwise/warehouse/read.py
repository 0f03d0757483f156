"""Reads the database, whoever else has it open.

What a snapshot's last run was asked to do.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import duckdb

from stopwise.model.errors import InputError, suggest
from stopwise.model.workspace import Workspace
from stopwise.warehouse import replaced
from stopwise.warehouse.engine import Connection, attach, query, value
from stopwise.warehouse.files import copy_database, copy_from_outside, has_log
from stopwise.warehouse.records import load_run
from stopwise.warehouse.views import bring_up_to_date, migrations, stored_format
from stopwise.warehouse.write import damaged, open_copy

_LAST_RUN = """
    SELECT run_id, fingerprint, settings_json, interrupted, finished_at
    FROM results.runs JOIN results.run_inputs USING (run_id)
    WHERE line = ? AND snapshot = ? AND scenario IS NOT DISTINCT FROM ? AND sweep_id IS NULL
    ORDER BY finished_at DESC, run_id DESC LIMIT 1
"""


class LastRun(NamedTuple):
    run_id: int
    fingerprint: str
    settings_json: str
    interrupted: bool
    finished_at: datetime


def last_run(
    workspace: Workspace, line: str, snapshot: str, scenario: str | None
) -> LastRun | None:
    with suppress(NoDatabase), connect(workspace) as con:
        for row in con.execute(_LAST_RUN, [line, snapshot, scenario]).fetchall():
            return LastRun(*row)
    return None


__all__ = [
    "NoDatabase",
    "connect",
    "load_run",
    "previous_train_count",
    "query",
    "resolve_run",
]


class NoDatabase(InputError):
    """Nothing has been stored in this workspace."""


@contextmanager
def connect(workspace: Workspace) -> Iterator[Connection]:
    """A read-only connection that sees the database as it was on connecting, in today's format."""
    database = workspace.database
    if not database.exists():
        raise NoDatabase(f"There is no {database} yet. `stopwise run` makes it.")
    try:
        with _open(database) as con:
            yield con
    except duckdb.Error as error:
        if "Corrupt database" in str(error):  # it has no class of its own in an Arrow stream
            raise damaged(database, error) from None
        raise InputError(f"{database}: {error}") from error


@contextmanager
def _open(database: Path) -> Iterator[Connection]:
    """Reads a private copy if a session holds the file read-write, or if the format is older."""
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


def resolve_run(con: Connection, text: str | int | None) -> int:
    """A run's id; a line's name, for its latest base run; or None, for the run stored last."""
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


def previous_train_count(
    workspace: Workspace, line: str, snapshot: str, scenario: str | None = None
) -> int | None:
    """The trains in this scenario's latest run of an earlier snapshot."""
    return _look_up(
        workspace,
        """
        SELECT trains FROM results.runs
        WHERE line = ? AND snapshot < ? AND scenario IS NOT DISTINCT FROM ? AND sweep_id IS NULL
        ORDER BY snapshot DESC, finished_at DESC, run_id DESC LIMIT 1
        """,
        line,
        snapshot,
        scenario,
    )


def _look_up(workspace: Workspace, sql: str, *params: object) -> int | None:
    with suppress(NoDatabase), connect(workspace) as con:
        return value(con, sql, *params)
    return None


def _open_directly(database: Path) -> Connection | None:
    if not has_log(database):
        with suppress(duckdb.Error):
            return attach(database, read_only=True)
    return None
