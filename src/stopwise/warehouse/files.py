"""Works on DuckDB's files from outside: finds their logs, and copies and replaces them safely."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

# Commits made during a checkpoint go to a second log, and recovery joins the two in a third.
LOG_KINDS = ("", ".checkpoint", ".recovery")
_COPY_SECONDS = 30
_COPY = "import shutil, sys; shutil.copyfile(*sys.argv[1:])"


def log_of(database: Path, kind: str = "") -> Path:
    """Return the path of a write-ahead log, which holds commits that are not yet in the file."""
    return database.with_name(f"{database.name}.wal{kind}")


def logs_of(database: Path) -> dict[str, Path]:
    """Return the database's write-ahead logs that are not empty, by kind."""
    return {kind: log_of(database, kind) for kind in _log_inodes(database)}


def has_log(database: Path) -> bool:
    """Return whether the database has a write-ahead log that is not empty."""
    return bool(_log_inodes(database))


def _log_inodes(database: Path) -> dict[str, int]:
    found = {}
    for kind in LOG_KINDS:
        with suppress(FileNotFoundError):
            if (status := log_of(database, kind).stat()).st_size:
                found[kind] = status.st_ino
    return found


def await_checkpoint(database: Path, held_as: Path) -> None:
    """Wait for a session's checkpoint to end, since its logs must not be moved before that.

    `held_as` is the current path of the file that the session has open.
    """
    deadline = time.monotonic() + _COPY_SECONDS
    while log_of(database, ".checkpoint").exists() and held_for_writing(held_as):
        if time.monotonic() > deadline:
            raise _kept_writing(database)
        time.sleep(0.05)


def held_for_writing(database: Path) -> bool:
    """Return whether another process has the file open read-write."""
    if sys.platform == "win32":  # there, an open file cannot be replaced at all
        return False
    import fcntl

    try:
        with database.open("rb") as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False


def stamp(path: Path) -> tuple[int, int, int]:
    """Return a value that changes whenever the file is written or replaced."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def copy_from_outside(source: Path, target: Path) -> None:
    """Copy a file in another process, since closing it here would drop this process's locks."""
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", _COPY, source, target], stderr=subprocess.PIPE
    )
    if done.returncode:
        raise OSError(f"{source} cannot be copied: {done.stderr.decode().splitlines()[-1:]}")


def copy_database(
    source: Path,
    target: Path,
    *,
    with_log: bool,
    copy: Callable[[Path, Path], object] = shutil.copyfile,
) -> tuple[int, int, int]:
    """Copy the file as it was at one moment, even while a session writes; return its stamp."""
    deadline = time.monotonic() + _COPY_SECONDS
    while time.monotonic() < deadline:
        before, logs = stamp(source), _log_inodes(source)
        copy(source, target)
        for kind in LOG_KINDS:
            log_of(target, kind).unlink(missing_ok=True)
        try:
            for kind in logs if with_log else ():
                shutil.copyfile(log_of(source, kind), log_of(target, kind))
        except FileNotFoundError:  # a checkpoint has just folded it in
            continue
        if stamp(source) == before and (not with_log or _log_inodes(source) == logs):
            return before
        time.sleep(0.05)
    raise _kept_writing(source)


def _kept_writing(database: Path) -> TimeoutError:
    return TimeoutError(f"another program kept writing to {database} for {_COPY_SECONDS} s")


def replace_durably(source: Path, target: Path) -> None:
    """Rename `source` over `target`, so that even a power cut leaves one whole file."""
    with source.open("rb+") as file:
        os.fsync(file.fileno())
    source.replace(target)
    if sys.platform != "win32":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
