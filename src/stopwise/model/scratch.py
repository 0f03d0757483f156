"""Folders for work in progress. Those that a killed command leaves are cleared by a later one.

A lock beside each folder shows that it is in use. The operating system frees the lock when its
holder dies.
"""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from filelock import FileLock

from stopwise.model.workspace import Workspace

STAGING = ".staging"  # the folder in data_curated that holds the runs' scratch folders
ADDING, FETCHING = ".adding-", ".fetch-"  # how the names of those in data_raw start


@contextmanager
def scratch_folder(parent: Path, prefix: str = "") -> Iterator[Path]:
    """Yield a new folder in `parent` whose name starts with `prefix`, and delete it afterwards."""
    folder = parent / f"{prefix}{uuid4().hex}"
    with ExitStack() as stack:
        stack.callback(_remove, folder)
        parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError, NotImplementedError):  # some network disks have no locks
            stack.enter_context(FileLock(folder.with_suffix(".lock")))
        folder.mkdir()
        yield folder


def remove_abandoned(workspace: Workspace) -> None:
    """Delete the workspace's scratch folders that killed commands left behind."""
    folders = list((workspace.curated / STAGING).glob("*/"))
    for pattern in (ADDING, f"*/{ADDING}", f"*/{FETCHING}"):
        folders += workspace.raw.glob(f"{pattern}*/")
    for folder in folders:
        lock = FileLock(folder.with_suffix(".lock"), timeout=0)
        with suppress(OSError, NotImplementedError):  # it times out if the folder is in use
            lock.acquire()
            lock.release()
            _remove(folder)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()
