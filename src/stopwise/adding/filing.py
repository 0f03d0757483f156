"""Files a drafted line or snapshot. Each appears whole or not at all."""

import shutil
import tempfile
from pathlib import Path

from stopwise.adding.request import Addition
from stopwise.model.errors import InputError
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.readers.sources import source_paths
from stopwise.settings.json_schema import SCHEMA_FILE, schema_text


def file_addition(workspace: Workspace, addition: Addition, source: Path) -> None:
    files, folder = source_paths(source), workspace.raw / addition.line
    snapshot = folder / addition.snapshot
    if addition.is_new and snapshot.exists():
        raise InputError(
            f"{snapshot} exists, but its line has no {SETTINGS_FILE}. Move the folder out of "
            f"{workspace.raw.name}, and add it from there."
        )
    folder.mkdir(parents=True, exist_ok=True)
    # Hidden folders are no snapshots, and a folder is no line until it has its settings.
    with tempfile.TemporaryDirectory(prefix=".adding-", dir=folder) as scratch:
        staged, settings = Path(scratch, "snapshot"), Path(scratch, SETTINGS_FILE)
        if addition.settings_text is not None:
            settings.write_text(addition.settings_text, encoding="utf-8", newline="")
        if not addition.is_filed:
            for _, path in files:
                copy = staged / path.relative_to(source if source.is_dir() else source.parent)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
            staged.rename(snapshot)
        if addition.settings_text is not None:
            settings.replace(folder / SETTINGS_FILE)
        if addition.is_new:
            Path(scratch, SCHEMA_FILE).write_text(schema_text(), encoding="utf-8")
            Path(scratch, SCHEMA_FILE).replace(workspace.raw / SCHEMA_FILE)
