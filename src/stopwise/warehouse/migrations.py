"""Numbered SQL migrations. A released one never changes, so each format can be built again."""

from importlib.resources import files
from pathlib import Path

from stopwise import __version__
from stopwise.model.errors import StopwiseError
from stopwise.model.run_record import utc_now
from stopwise.warehouse.engine import Connection, value


class NewerDatabase(StopwiseError):
    """A later release wrote the database."""


def scripts(folder: str) -> dict[str, str]:
    """The SQL files of a folder of `sql/`, in order of name."""
    found = sorted((files("stopwise.sql") / folder).iterdir(), key=lambda path: path.name)
    return {path.name: path.read_text("utf-8") for path in found if path.name.endswith(".sql")}


def migrations() -> dict[int, str]:
    return {int(name.partition("_")[0]): sql for name, sql in scripts("migrations").items()}


def stored_format(con: Connection, path: Path) -> int:
    """The last migration applied, or 0. Refuses a format that this release does not know."""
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
    """Apply what is missing, in the caller's transaction; return whether anything was."""
    current = stored_format(con, path)
    due = {n: sql for n, sql in migrations().items() if current < n <= (up_to or n)}
    for number, sql in due.items():
        con.execute(sql)
        con.execute(
            "INSERT INTO results.migrations (number, version, applied_at) VALUES (?, ?, ?)",
            [number, __version__, utc_now()],
        )
    return bool(due)
