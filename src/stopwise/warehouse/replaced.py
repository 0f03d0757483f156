"""Keeps what a read-write session writes to a database file that a run has replaced.

The session goes on using the old file. So before each replacement the old file gets a second name
in `set_aside/`, beside a marker. Once no session holds it, it is deleted if the database has all
its tables, and otherwise kept, with a note of what differs.

DuckDB finds a write-ahead log by name alone, so such a session's log turns up beside the new file,
which it does not fit. It is moved to the file that it belongs to.
"""

import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import duckdb

from stopwise.model.run_record import utc_now
from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.engine import attach, identifier
from stopwise.warehouse.files import (
    LOG_KINDS,
    await_checkpoint,
    has_log,
    held_for_writing,
    log_of,
    logs_of,
)

_HEADER_BYTES = 3 * 4096  # every checkpoint rewrites one of DuckDB's three headers
_OBJECTS = """
    SELECT schema_name, table_name, sql, true FROM duckdb_tables() WHERE database_name = 'stopwise'
    UNION ALL
    SELECT schema_name, view_name, sql, false FROM duckdb_views() WHERE database_name = 'stopwise'
    UNION ALL
    SELECT schema_name, function_name, macro_definition, false FROM duckdb_functions()
    WHERE database_name = 'stopwise'
"""


def folder(database: Path) -> Path:
    """Return the folder that holds replaced database files."""
    return database.parent / "set_aside"


def unsettled(database: Path) -> list[Path]:
    """Return the replaced files that a session may still hold, oldest first."""
    marked = (marker.with_suffix(".duckdb") for marker in folder(database).glob("*.open"))
    return sorted(old for old in marked if old.exists() and not _is_current(old, database))


def kept(database: Path) -> dict[Path, str]:
    """Return the replaced files that hold something the database lacks, each with its names."""
    notes = {note.with_suffix(".duckdb"): note for note in sorted(folder(database).glob("*.txt"))}
    return {old: note.read_text("utf-8").strip() for old, note in notes.items() if old.exists()}


def log_owner(database: Path) -> Path:
    """Return the file that the log beside the database belongs to.

    In doubt this is a replaced file, because a foreign log must never be applied to the database.
    """
    old = unsettled(database)
    if held := [each for each in old if held_for_writing(each)]:
        return held[-1]
    return old[-1] if old and not held_for_writing(database) else database


def retain(database: Path) -> Path | None:
    """Hard-link the database into `set_aside/`, move its log there, and return the new path.

    Return None on a disk without hard links. The caller must hold the writers' lock.
    """
    old = folder(database) / f"before-{utc_now():%Y%m%dT%H%M%S-%f}.duckdb"
    old.parent.mkdir(exist_ok=True)
    old.with_suffix(".open").touch()
    try:
        os.link(database, old)
    except OSError:  # without hard links, it is safe to go on only if there is nothing to keep
        old.with_suffix(".open").unlink()
        if held_for_writing(database) or has_log(database):
            raise
        return None
    owner = log_owner(database)
    _take_log(database, old if owner == database else owner)
    return old


def discard(old: Path) -> None:
    """Delete a replaced file with its logs and its marker."""
    logs = [*(log_of(old, kind) for kind in LOG_KINDS), *old.parent.glob(f"{old.stem}.*.log")]
    for path in (old, *logs, old.with_suffix(".open")):
        path.unlink(missing_ok=True)
    if not any(old.parent.iterdir()):
        old.parent.rmdir()


def settle(database: Path) -> None:
    """Move stray logs to their files, and delete or keep the files whose sessions have ended.

    The caller must hold the writers' lock.
    """
    if has_log(database) and (owner := log_owner(database)) != database:
        _take_log(database, owner)
    for marker in sorted(folder(database).glob("*.open")):
        old = marker.with_suffix(".duckdb")
        if not old.exists():
            discard(old)
        elif _is_current(old, database):  # a run was killed before it replaced the file
            _restore_log(old, database)
            discard(old)
        elif not held_for_writing(old):
            _restore_log(old, old)
            if lost := _lost_objects(old, database):
                old.with_suffix(".txt").write_text(f"{', '.join(lost)}\n", "utf-8")
                marker.unlink()
            else:
                discard(old)


def _take_log(database: Path, owner: Path) -> None:
    """Move the logs beside the database to `owner`, the replaced file that they belong to."""
    await_checkpoint(database, held_as=owner)
    for kind, log in logs_of(database).items():
        with suppress(FileNotFoundError):  # the session has just folded it in
            log.rename(_waiting_log(owner, kind))
            if not kind and held_for_writing(owner):
                log.touch()  # DuckDB 1.0 fails if it finds no log to delete


def _restore_log(old: Path, target: Path) -> None:
    """Make the logs that were set aside for `old` the logs of `target`, and delete stale ones."""
    taken = logs_of(target)
    for kind in LOG_KINDS:
        if (log := _waiting_log(old, kind)).exists() and kind not in taken:
            log.replace(log_of(target, kind))
    for obsolete in old.parent.glob(f"{old.stem}.*.log"):
        obsolete.unlink()


def _waiting_log(old: Path, kind: str) -> Path:
    """Return the path of a log that is set aside for `old`.

    Its name records the file's last checkpoint, because a later checkpoint makes it obsolete.
    """
    with old.open("rb") as file:
        return old.with_suffix(f".{sha256(file.read(_HEADER_BYTES)).hexdigest()[:12]}{kind}.log")


def _is_current(old: Path, database: Path) -> bool:
    return database.exists() and old.samefile(database)


def _lost_objects(old: Path, database: Path) -> list[str]:
    """Return the names of analysts' objects that the database lacks or holds differently."""
    try:
        before, now = _contents(old), _contents(database)
    except duckdb.Error:
        return ["tables that could not be compared"]
    return sorted({entry[0] for entry in before - now})


def _contents(path: Path) -> set[tuple]:
    """Return the name, definition and row hash of each table, view and macro of the analysts."""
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
