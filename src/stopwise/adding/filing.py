"""Names a line's folder and its snapshots, and files a drafted addition in the workspace."""

import re
import shutil
from datetime import date
from itertools import count
from pathlib import Path

from stopwise.adding.request import Addition
from stopwise.derive.trains.listings import has_regular_trains
from stopwise.model.errors import InputError
from stopwise.model.scratch import ADDING, remove_abandoned, scratch_folder
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.model.writing import write_file
from stopwise.readers import limits
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.snapshot import is_demand_file, snapshot_hash
from stopwise.readers.sources import source_paths
from stopwise.settings.names import USUAL_RULE, date_in, day_by_rule
from stopwise.settings.reference import SCHEMA_FILE, schema_text

_LONGEST_NAME = 60
_SAFE_NAME = re.compile(r"[^\W_]([\w.-]*\w)?")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)  # reserved on Windows
_DATED = re.compile(r"(?<!\d)(?:19|20)\d\d-\d\d(-\d\d)?(?!\d)")


def check_line_name(name: str, workspace: Workspace) -> None:
    """Raise InputError unless the name is safe as a folder, and is unlike a run's number."""
    if name in workspace.lines():
        return
    safe = _SAFE_NAME.fullmatch(name) and not _DEVICE.fullmatch(name) and not name.isdecimal()
    if not safe or len(name) > _LONGEST_NAME:
        raise InputError(
            f"{name!r} cannot name a line. Use up to {_LONGEST_NAME} letters, digits, '-', '_' "
            "and '.', starting with a letter or digit and not digits alone, such as wuhan-2016."
        )
    for line in workspace.lines():
        if line.casefold() == name.casefold():
            raise InputError(f"There is a line {line!r}. Write it so, or choose another name.")


def snapshot_day(raw: RawSnapshot, source: Path, today: date) -> date:
    """Return the date to file a source under when --date is not given.

    That is the source's only date if it has one, and otherwise an ordinary weekday that it covers.
    A source without dates takes the date in its file or folder name, or else `today`.
    """
    dates = raw.dates()
    if len(dates) == 1 and not has_regular_trains(raw):
        return dates[0]
    path = source.absolute()
    named = _DATED.search(path.name) or (
        _DATED.search(path.parent.name) if path.is_file() else None
    )
    likely = (named and date_in(named[0])) or today
    if not raw.services:
        return likely
    usual = (day_by_rule(USUAL_RULE, day) for day in (likely, *dates))
    covered = (day for day in usual if not dates or dates[0] <= day <= dates[-1])
    return next((day for day in covered if raw.records_on(day)), dates[0] if dates else likely)


def snapshot_name(line_folder: Path, day: date, content_hash: str) -> tuple[str, bool]:
    """Return the snapshot's folder name, and whether these very files are already filed there.

    Different files for the same day get a suffix, such as `2026-03-01-02`.
    """
    taken = sorted(path.name for path in line_folder.glob(f"{day}*") if path.is_dir())
    if taken and snapshot_hash(line_folder / taken[-1]) == content_hash:
        return taken[-1], True
    if not taken:
        return day.isoformat(), False
    names = (f"{day}-{n:02d}" for n in count(2))
    return next(name for name in names if name not in taken), False


def files_to_add(source: Path, demand: Path | None) -> list[tuple[str, Path]]:
    """Return each file's name in the snapshot and its path. `demand` is named as demand there."""
    files = source_paths(source)
    if demand is None:
        return files
    if not demand.is_file():
        raise InputError(f"--demand: {demand} is no file. Name a table of passenger counts.")
    limits.FILE_BYTES.check(demand.stat().st_size, str(demand))
    files = [(name, path) for name, path in files if not path.samefile(demand)]
    if held := [name for name, _ in files if is_demand_file(name)]:
        raise InputError(f"{source} has {held[0]} already. Remove it, or leave out --demand.")
    suffixes = demand.suffixes[-2:] if demand.suffix == ".gz" else [demand.suffix]
    name = "demand" + "".join(suffixes)
    return sorted([*files, (name if is_demand_file(name) else "demand", demand)])


def file_addition(
    workspace: Workspace, addition: Addition, source: Path, demand: Path | None = None
) -> None:
    """Copy the source files into the line's folder, and write its line.toml if that is new.

    A new line, or else the snapshot and the settings each, appear whole or not at all.
    """
    files, folder = files_to_add(source, demand), workspace.raw / addition.line
    snapshot = folder / addition.snapshot
    if addition.is_new and snapshot.exists():
        raise InputError(
            f"{snapshot} exists, but its line has no {SETTINGS_FILE}. Move the folder out of "
            f"{workspace.raw.name}, and add it from there."
        )
    remove_abandoned(workspace)
    # An existing folder may be a link to another disk, to which nothing could be renamed.
    exists = folder.exists()
    with scratch_folder(folder if exists else workspace.raw, ADDING) as scratch:
        draft = scratch / "line"
        draft.mkdir()
        if addition.settings_text is not None:
            write_file(draft / SETTINGS_FILE, addition.settings_text.encode())
        if not addition.is_filed:
            root = source if source.is_dir() else source.parent
            for filed_as, path in files:
                name = filed_as if path is demand else path.relative_to(root)
                copy = draft / addition.snapshot / name
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
        if addition.is_new:
            write_file(workspace.raw / SCHEMA_FILE, schema_text().encode())
        if exists:
            for part in sorted(draft.iterdir(), key=Path.is_file):  # the snapshot goes first
                part.replace(folder / part.name)
        else:
            draft.rename(folder)
