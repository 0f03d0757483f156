"""Keeps a database's tables, views and comments up to date, from the scripts in `sql/`.

Migrations are numbered, and a released one never changes, so each format can be built again.

A file of `sql/views` starts with comment lines: its meaning, then `-- column: meaning` for each
column that neither a table nor an earlier view explains. One line serves `published_x` and
`optimised_x`.
"""

import re
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from stopwise import __version__
from stopwise.model.errors import StopwiseError
from stopwise.model.run_record import utc_now
from stopwise.schema import results
from stopwise.schema.columns import RUN_ID, Column
from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.engine import Connection, identifier, literal, value

_HEAD = re.compile(r"CREATE OR REPLACE (VIEW|MACRO) ([\w.]+)(\([^)]*\))?")
_COLUMN = re.compile(r"([a-z_]+): (.+)")
_SIDES = {"published_": "Published", "optimised_": "Optimised"}


class NewerDatabase(StopwiseError):
    """A later release wrote the database."""


@dataclass(frozen=True)
class View:
    """A view or table macro for analysts, with its documentation."""

    name: str
    parameters: str | None  # those of a macro, in brackets
    meaning: str
    meanings: dict[str, str]  # by column
    sql: str

    def explain(self, column: str) -> str:
        """Return the meaning of one of the view's columns."""
        for prefix, side in _SIDES.items():
            if column.startswith(prefix) and column != "published_objective":
                plain = self.meanings[column.removeprefix(prefix)]
                return f"{side}: {plain[0].lower()}{plain[1:]}"
        return self.meanings[column]

    def columns(self, con: Connection) -> list[tuple[str, str]]:
        """Return the name and SQL type of each column."""
        call = re.sub(r"\w+", "0", self.parameters or "")
        return [row[:2] for row in con.execute(f"DESCRIBE FROM {self.name}{call}").fetchall()]


def bring_up_to_date(con: Connection, path: Path) -> None:
    """Migrate, and make the views anew if a migration ran or one of them was dropped."""
    migrated = migrate(con, path)
    present = con.execute("SELECT schema_name || '.' || view_name FROM duckdb_views()").fetchall()
    if migrated or any((view.name,) not in present for view in views() if not view.parameters):
        _create_views(con)
        _comment_tables(con)


def stored_format(con: Connection, path: Path) -> int:
    """Return the number of the last migration applied, or 0. `path` is only for messages.

    Raises NewerDatabase for a format that this release does not know.
    """
    if not value(
        con,
        "SELECT count(*) FROM duckdb_tables() "
        "WHERE schema_name = 'results' AND table_name = 'migrations'",
    ):
        return 0
    number = value(con, "SELECT coalesce(max(number), 0) FROM results.migrations")
    if number > (known := max(migrations())):
        writer = value(con, "SELECT version FROM results.migrations WHERE number = ?", number)
        raise NewerDatabase(
            f"{path} has format {number}, from Stopwise {writer}; this is Stopwise {__version__}, "
            f"which knows formats up to {known}. The file was left as it is. Upgrade Stopwise."
        )
    return int(number)


def migrate(con: Connection, path: Path, up_to: int | None = None) -> bool:
    """Apply missing migrations in the caller's transaction, and return whether there were any."""
    current = stored_format(con, path)
    due = {n: sql for n, sql in migrations().items() if current < n <= (up_to or n)}
    for number, sql in due.items():
        con.execute(sql)
        con.execute(
            "INSERT INTO results.migrations (number, version, applied_at) VALUES (?, ?, ?)",
            [number, __version__, utc_now()],
        )
    return bool(due)


def migrations() -> dict[int, str]:
    """Return the SQL of each migration, by its number."""
    return {int(name.partition("_")[0]): sql for name, sql in scripts("migrations").items()}


def views() -> list[View]:
    """Return all views and macros, in the order in which they must be created."""
    found, meanings = [], _common_meanings()
    for sql in scripts("views").values():
        found.append(view := _parse(sql, meanings))
        meanings = view.meanings | meanings
    return found


def scripts(folder: str) -> dict[str, str]:
    """Return the text of each SQL file in a folder of `sql/`, by file name and in that order."""
    found = sorted((files("stopwise.sql") / folder).iterdir(), key=lambda path: path.name)
    return {path.name: path.read_text("utf-8") for path in found if path.name.endswith(".sql")}


def _with_unit(column: Column) -> str:
    return f"{column.meaning} [{column.unit}]" if column.unit else column.meaning


def _create_views(con: Connection) -> None:
    for view in views():
        con.execute(view.sql)
        if view.parameters:
            con.execute(f"COMMENT ON MACRO TABLE {view.name} IS {literal(view.meaning)}")
        else:
            columns = {name: view.explain(name) for name, _ in view.columns(con)}
            _comment(con, "VIEW", view.name, view.meaning, columns)


def _comment_tables(con: Connection) -> None:
    for table in STORED_TABLES.values():
        columns = {column.name: _with_unit(column) for column in table.columns}
        _comment(con, "TABLE", table.name, table.meaning, columns)


def _comment(con: Connection, kind: str, name: str, meaning: str, columns: dict[str, str]) -> None:
    statements = [f"COMMENT ON {kind} {name} IS {literal(meaning)}"] + [
        f"COMMENT ON COLUMN {name}.{identifier(column)} IS {literal(text)}"
        for column, text in columns.items()
    ]
    con.execute(";".join(statements))


def _common_meanings() -> dict[str, str]:
    """Return the meanings of the columns that many views share."""
    tables = (results.CALLS, results.TRAINS, results.STATIONS, results.RUNS)
    columns = [RUN_ID, *(column for table in tables for column in table.columns)]
    return {column.name: column.meaning for column in columns} | {
        "timetable": "'published' or 'optimised'.",
        "origin": "The first station's name.",
        "destination": "The last station's name.",
        "origin_position": "The first station's place in running order.",
        "destination_position": "The last station's place in running order.",
        "gap_percent": "The share of the objective that might still be gained.",
        "saved_min": "Published minus optimised travel time.",
    }


def _parse(sql: str, known: dict[str, str]) -> View:
    """Read a file of `sql/views`. `known` holds the meanings of columns explained elsewhere."""
    head = _HEAD.search(sql)
    assert head, f"not a view or a macro: {sql:.80}"
    lines = [line.removeprefix("-- ") for line in sql[: head.start()].splitlines()]
    meanings = {match[1]: match[2] for line in lines if (match := _COLUMN.fullmatch(line))}
    meaning = " ".join(line for line in lines if not _COLUMN.fullmatch(line))
    return View(head[2], head[3], meaning, known | meanings, sql)
