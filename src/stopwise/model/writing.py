"""Writes an output file so that a failure, such as a full disk, leaves the previous one whole."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path
from uuid import uuid4


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """Write or replace a file in one step, or raise an OSError that names it.

    A symbolic link is followed, and a file keeps its permissions. A pipe, a device or an open
    stream such as /dev/stdout is written directly.
    """
    path = Path(path)
    try:
        descriptor = _descriptor(path)
        if descriptor is not None:
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(content)
        elif not _replace(path, content):
            path.write_bytes(content)
    except OSError as error:
        raise OSError(error.errno, f"cannot be written: {error.strerror}", str(path)) from None


def is_standard_output(path: Path) -> bool:
    """Return whether a path is a name for this process's standard output, such as /dev/stdout."""
    return _descriptor(path) == 1


def _descriptor(path: Path) -> int | None:
    """Return the open file descriptor that a path such as /dev/stdout stands for, or None."""
    with suppress(FileNotFoundError):
        path.stat()  # raises an error for links that run in a circle
    if path.name.isdecimal() and path.parent.resolve() == Path("/dev/fd").resolve():
        return int(path.name)
    return _descriptor(path.parent / path.readlink()) if path.is_symlink() else None


def _replace(path: Path, content: bytes) -> bool:
    """Write a draft beside the file, and rename it. Return False if the file cannot be replaced.

    That is so for a pipe, a device, a protected file or folder, and a file that is mounted alone.
    """
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        return False
    target = path.resolve()
    draft = target.with_name(f".stopwise-{uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # the file is new, or its disk keeps no permissions
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # some disks report that they are full only now
        draft.replace(target)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EROFS):
            return False
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
    return True
