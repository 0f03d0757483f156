"""Finished runs that wait to be stored.

Each is a zip of Parquet files, one per table, and a manifest with the number of its format. It is
written before the database is touched, and deleted once the run is in.
"""

import json
import os
import tempfile
import time
from contextlib import suppress
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import polars as pl

from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.schema.results import RUNS
from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.files import replace_durably
from stopwise.warehouse.insert import Batch
from stopwise.warehouse.views import migrations

_ABANDONED_SECONDS = 3600  # a file is written in well under a second


class UnreadableRun(StopwiseError):
    """A waiting run's file is damaged, or comes from a later release."""


def folders(workspace: Workspace) -> list[Path]:
    """Return where pending runs may be: the workspace, then two fallbacks on other disks."""
    name = sha256(os.fsencode(workspace.home.resolve())).hexdigest()[:16]
    found = [workspace.curated / "pending"]
    with suppress(RuntimeError):  # a user with no home
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        found.append(state / "stopwise" / f"pending-{name}")
    return [*found, Path(tempfile.gettempdir()) / f"stopwise-pending-{name}"]


def waiting(workspace: Workspace) -> list[Path]:
    """Return the files of all pending runs, oldest first."""
    shared, *private = folders(workspace)
    trusted = [shared, *filter(_is_ours, private)]
    return sorted((path for each in trusted for path in each.glob("*.zip")), key=lambda p: p.name)


def keep(workspace: Workspace, batch: Batch) -> Path | None:
    """Write a run to a pending file and return its path, or None if no disk took it."""
    finished_at, key = batch[RUNS.name].select("finished_at", "run_key").row(0)
    content = _pack(batch)
    for n, folder in enumerate(folders(workspace)):
        path = folder / f"{finished_at:%Y%m%dT%H%M%S-%f}-{key}.zip"
        part = path.with_suffix(".part")
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700 if n else 0o777)
            if n == 0 or _is_ours(folder):
                _remove_abandoned(folder)
                part.write_bytes(content)
                replace_durably(part, path)
                return path
        except OSError:
            with suppress(OSError):
                part.unlink()
    return None


def read(path: Path) -> Batch:
    """Return the tables in a pending file, or raise UnreadableRun."""
    try:
        with ZipFile(path) as archive:
            manifest = json.loads(archive.read("manifest.json"))
            if manifest["format"] > max(migrations()):
                raise UnreadableRun("a later release of Stopwise wrote it")
            if RUNS.name not in manifest["tables"] or {*manifest["tables"]} - {*STORED_TABLES}:
                raise UnreadableRun("it does not hold a run's tables")
            return {
                name: pl.read_parquet(archive.read(f"{name}.parquet"))
                for name in manifest["tables"]
            }
    except PermissionError:
        raise UnreadableRun("this user may not read it") from None
    except (BadZipFile, KeyError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise UnreadableRun(f"it is damaged ({error})") from None


def _remove_abandoned(folder: Path) -> None:
    """Delete what killed runs half wrote, but not what another run is writing now."""
    for part in folder.glob("*.part"):
        with suppress(OSError):
            if time.time() - part.stat().st_mtime > _ABANDONED_SECONDS:
                part.unlink()


def _pack(batch: Batch) -> bytes:
    """Return a batch as the bytes of a pending file."""
    content = BytesIO()
    with ZipFile(content, "w") as archive:
        manifest = {"format": max(migrations()), "tables": list(batch)}
        archive.writestr("manifest.json", json.dumps(manifest))
        for name, frame in batch.items():
            frame.write_parquet(table := BytesIO())
            archive.writestr(f"{name}.parquet", table.getvalue())
    return content.getvalue()


def _is_ours(folder: Path) -> bool:
    """Return whether this user owns the folder, since anyone can create one in a shared place."""
    try:
        return not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()
    except OSError:
        return False
