"""The database as files: who holds them, and copying and replacing them safely."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

_COPY_SECONDS = 30
_COPY = "import shutil, sys; shutil.copyfile(*sys.argv[1:])"


def log_of(database: Path) -> Path:
    """DuckDB's write-ahead log: what a session has committed and not yet put in the file."""
    return database.with_name(f"{database.name}.wal")


def has_log(database: Path) -> bool:
    try:
        return log_of(database).stat().st_size > 0
    except FileNotFoundError:
        return False


def held_for_writing(database: Path) -> bool:
    """Whether another process has the file open read-write."""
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
    """Changes whenever the file is written or replaced."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def copy_from_outside(source: Path, target: Path) -> None:
    """Copy in another process: closing a file drops every lock that this process has on it."""
    done = subprocess.run([sys.executable, "-I", "-S", "-c", _COPY, source, target], stderr=-1)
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
        before = stamp(source)
        copy(source, target)
        log_of(target).unlink(missing_ok=True)
        try:
            if with_log and has_log(source):
                shutil.copyfile(log_of(source), log_of(target))
        except FileNotFoundError:  # a checkpoint has just folded it in
            continue
        if stamp(source) == before:
            return before
        time.sleep(0.05)
    raise TimeoutError(f"another program kept writing to {source} for {_COPY_SECONDS} s")


def replace_durably(source: Path, target: Path) -> None:
    """Afterwards the target is the whole new file, even if the power fails."""
    with source.open("rb+") as file:
        os.fsync(file.fileno())
    source.replace(target)
    if sys.platform != "win32":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
