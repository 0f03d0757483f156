"""Changes the database by writing a copy and putting it in the file's place.

DuckDB lets no process write while another reads. This way readers keep the file that they opened,
and a writer that dies at any moment leaves the database as it was.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from stopwise.model.errors import InputError, StopwiseError
from stopwise.warehouse import replaced
from stopwise.warehouse.engine import Connection, attach, literal, value
from stopwise.warehouse.files import (
    copy_database,
    has_log,
    held_for_writing,
    logs_of,
    replace_durably,
    stamp,
)
from stopwise.warehouse.views import bring_up_to_date

LOCK_SECONDS = 120.0


class NotWritable(StopwiseError):
    """The disk is full or locked. Nothing was changed, and a later attempt may succeed."""


class RowsRefused(StopwiseError):
    """The change does not fit the tables. Nothing was changed."""


@contextmanager
def writers_lock(database: Path) -> Iterator[None]:
    """Hold the lock that admits one writer at a time.

    Disk and DuckDB errors in the block are raised as NotWritable or RowsRefused.
    """
    try:
        database.parent.mkdir(exist_ok=True)
        with FileLock(database.with_name(".stopwise.lock"), timeout=LOCK_SECONDS):
            replaced.settle(database)
            yield
    except Timeout as error:
        raise NotWritable(
            f"{database} cannot be written: another run has held {error.lock_file} for "
            f"{LOCK_SECONDS:g} s."
        ) from None
    except OSError as error:
        raise NotWritable(f"{database} cannot be written: {error.strerror or error}.") from None
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise NotWritable(f"{database} cannot be written: {error}") from None
    except duckdb.Error as error:
        raise RowsRefused(f"{database} refused a change and was left as it is: {error}") from error


@contextmanager
def transaction(database: Path, *, compact: bool = False) -> Iterator[Connection]:
    """Yield a connection to a copy of the database, and replace the database with it on success.

    Migrations and the caller's changes land together or not at all. The caller must hold
    `writers_lock`. With `compact`, the room of deleted rows is given back to the disk.
    """
    drafts = database.with_name(".stopwise.draft")
    shutil.rmtree(drafts, ignore_errors=True)
    drafts.mkdir()
    draft = drafts / database.name
    try:
        copied = None
        if database.exists():
            copied = copy_database(
                database, draft, with_log=replaced.log_owner(database) == database
            )
        with _in_oldest_storage(open_copy(draft, database), draft) as con:
            con.execute("BEGIN")
            bring_up_to_date(con, database)
            yield con
            con.execute("COMMIT; CHECKPOINT stopwise")
            if compact:
                _rewrite(con, draft)
        _put_in_place(draft, database, copied)
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def open_copy(copy: Path, database: Path) -> Connection:
    """Open a private copy read-write, without its log if that does not fit."""
    if has_log(copy):
        with suppress(duckdb.Error):
            return attach(copy, read_only=False)
        copy_database(database, copy, with_log=False)
    existed = copy.exists()
    try:
        return attach(copy, read_only=False)
    except duckdb.Error as error:
        if not existed:
            raise
        raise damaged(database, str(error).replace(str(copy), database.name)) from None


def damaged(database: Path, reason: object) -> InputError:
    """Return the error that tells the user that the database file is damaged."""
    return InputError(
        f"{database} cannot be read, and was left as it is: {reason}\n"
        "Restore it from a backup, or move it away to start a new one."
    )


def _in_oldest_storage(con: Connection, draft: Path) -> Connection:
    """Return a connection to the draft, after rewriting it for DuckDB 1.x if that is needed.

    A file that an analyst's client created before the first run may have a newer storage format.
    """
    storage = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE database_name = ?"
    if value(con, storage, "stopwise").startswith("v1.0.0") or value(
        con, "SELECT count(*) FROM duckdb_schemas() WHERE schema_name = 'results'"
    ):
        return con
    _rewrite(con, draft)
    return attach(draft, read_only=False)


def _rewrite(con: Connection, draft: Path) -> None:
    """Put all that the draft holds in a new file for DuckDB 1.x, and close the connection."""
    fresh = draft.with_name("fresh.tmp")
    with con:
        options = "TYPE duckdb, STORAGE_VERSION 'v1.0.0'"
        con.execute(f"ATTACH {literal(str(fresh))} AS fresh ({options})")
        con.execute("COPY FROM DATABASE stopwise TO fresh; CHECKPOINT fresh")
    fresh.replace(draft)


def _put_in_place(draft: Path, database: Path, copied: tuple[int, int, int] | None) -> None:
    """Replace the database with the draft, setting the old file aside if a session wrote to it.

    `copied` is the database's stamp when the draft was copied, or None if there was no database.
    """
    if copied is None:
        for kind, log in logs_of(database).items():  # of a database that was moved or deleted
            log.replace(database.with_suffix(f".former-wal{kind}"))
        replace_durably(draft, database)
        return
    with suppress(PermissionError):
        shutil.copymode(database, draft)
        shutil.chown(draft, group=database.stat().st_gid)
    logged = has_log(database)
    old = replaced.retain(database)
    try:
        replace_durably(draft, database)
        # Only now can no new session reach the old file, so only now is it safe to judge it.
        if old and not (held_for_writing(old) or logged or has_log(database)):
            untouched = stamp(old) == copied and not any(old.parent.glob(f"{old.stem}.*.log"))
            if untouched:
                replaced.discard(old)
    finally:
        with suppress(OSError):  # the next writer settles it
            replaced.settle(database)
