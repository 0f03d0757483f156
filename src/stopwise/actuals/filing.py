"""Files records of real running in a line's `actuals/` folder, and their settings in line.toml."""

import shutil
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from stopwise.actuals.recorded import Records, match_records
from stopwise.actuals.sources import Source, file_hash, grouped, line_sources, named_files
from stopwise.derive.pipeline import derive_line
from stopwise.model.errors import InputError, suggest
from stopwise.model.scratch import ADDING, scratch_folder
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.model.writing import write_file
from stopwise.passengers.table import read_demand
from stopwise.readers.headers import fold as fold_header
from stopwise.readers.options import RecordOptions
from stopwise.readers.records.reading import first_fault
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.line import LineSettings
from stopwise.settings.load import parse_settings, settings_text
from stopwise.settings.names import fold


class AddedRecords(NamedTuple):
    """What `add_actuals` did, and what all the line's records now hold."""

    snapshot: str
    filed: list[Path]  # the new files
    records: Records


def add_actuals(
    workspace: Workspace,
    line: str,
    paths: Sequence[Path],
    changes: Mapping[str, Any],
    aliases: Mapping[str, str],
    snapshot: str | None = None,
) -> AddedRecords:
    """File the records at `paths`, store them, and match them to a snapshot, by default the newest.

    `changes` are written under `[actuals]` in line.toml, and `aliases` gives stations further
    names. Nothing is written if a path holds no records.
    """
    folder, snapshot_folder = workspace.line_folder(line), workspace.snapshot_folder(line, snapshot)
    before = settings_text(folder)
    settings = parse_settings(before, str(folder / SETTINGS_FILE), line)
    raw = read_snapshot(snapshot_folder, settings.read_options())
    text = _changed(before, settings, changes, aliases)
    settings = parse_settings(text, settings.file, line)
    curated = derive_line(raw, settings, snapshot_folder.name, read_demand(snapshot_folder))
    options = settings.actuals.read_options(curated.time_zone)
    known = {source.hash for source in line_sources(workspace, line)}
    given = _sources(paths, options, changes.get("columns", {}))
    if not (given or known):
        raise InputError(f"{workspace.actuals_folder(line)} holds no records. Name a file of them.")
    filed = _file(workspace.actuals_folder(line), [s for s in given if s.hash not in known])
    if text != before:
        write_file(folder / SETTINGS_FILE, text.encode())
    sources = line_sources(workspace, line)
    records = match_records(workspace, snapshot_folder.name, sources, raw, curated, settings)
    return AddedRecords(snapshot_folder.name, filed, records)


def _changed(
    text: str, settings: LineSettings, changes: Mapping[str, Any], aliases: Mapping[str, str]
) -> str:
    """Return the text of line.toml with the changes and aliases, and with its comments kept."""
    if not (changes or aliases):
        return text
    document: Any = tomlkit.parse(text)
    for key, value in changes.items():
        table = document.setdefault("actuals", tomlkit.table())
        if key == "columns":
            columns = tomlkit.inline_table()
            columns.update(settings.actuals.columns | value)
            value = columns
        table[key] = value
    position = settings.positions()
    for name, station in aliases.items():
        if fold(station) not in position:
            hint = suggest(station, settings.stations)
            raise InputError(
                f"The alias {name}={station} names no station of {settings.line}.{hint}"
            )
        if position.get(fold(name)) != (m := position[fold(station)]):
            tables = document.setdefault("station", tomlkit.table(is_super_table=True))
            key = next((k for k in tables if position[fold(k)] == m), settings.stations[m])
            table = tables.setdefault(key, tomlkit.table())
            table["aliases"] = [*table.get("aliases", ()), name]
    return tomlkit.dumps(document)


def _sources(
    paths: Sequence[Path], options: RecordOptions, columns: Mapping[str, str]
) -> tuple[Source, ...]:
    """Return the sources at the paths, or raise InputError for a path without readable records."""
    files: dict[str, Path] = {}
    files_at: list[set[Path]] = []
    for path in (path.absolute() for path in paths):
        if not path.exists():
            raise InputError(f"{path} does not exist. Name a file, folder or zip of records.")
        found = (
            named_files(path.resolve(), path.resolve().parent)
            if path.is_dir()
            else [(path.name, path)]
        )
        if not found:
            raise InputError(f"{path} holds no files. Name a file, folder or zip of records.")
        # Two months' files may share a name, and a TIDES pair must stay in one folder.
        prefixes = (f"{n:02d}/" if n > 1 else "" for n in count(1))
        prefix = next(p for p in prefixes if not any(p + name in files for name, _ in found))
        files |= {prefix + name: file for name, file in found}
        files_at.append({file for _, file in found})
    sources = grouped(list(files.items()), {file: file_hash(file) for file in files.values()})
    headers: set[str] = set()
    for given in files_at:
        own = (source for source in sources if any(file in given for _, file in source.files))
        faults = []
        for source in own:
            faults.append(first_fault(source.name, source.files, options, headers))
            if not (faults[-1] or columns):  # only named columns need every file's headers
                break
        if faults and all(faults):
            raise InputError(f"{faults[0]}.")
    for field, title in columns.items() if sources else ():
        if (
            title
            and not title.startswith("#")
            and fold_header(title) not in map(fold_header, headers)
        ):
            raise InputError(
                f"--column {field}={title}: no file has that header.{suggest(title, headers)}"
            )
    return sources


def _file(folder: Path, sources: Sequence[Source]) -> list[Path]:
    """Copy the sources into the folder or, if a name is taken there, into a new one inside it."""
    files = [file for source in sources for file in source.files]
    if not files:
        return []
    places = (folder / f"{n:02d}" if n > 1 else folder for n in count(1))
    place = next(p for p in places if not any((p / name).exists() for name, _ in files))
    with scratch_folder(folder.parent, ADDING) as scratch:  # so that no file is ever half there
        for n, (_, path) in enumerate(files):
            shutil.copyfile(path, scratch / str(n))
        for n, (name, _) in enumerate(files):
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(scratch / str(n), place / name)
    return [place / name for name, _ in files]
