"""Lists the files in a line's `actuals/` folder, and knows each by the hash of its bytes."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from stopwise.model.errors import InputError, StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.model.writing import write_file
from stopwise.readers.records.blocks import TRIPS_TABLE
from stopwise.readers.records.reading import PAPERWORK
from stopwise.readers.sources import walk

# Other files may be messages of a live feed, which make sense only together.
_WHOLE = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".zip", ".tar", ".tgz")


class Source(NamedTuple):
    """Files that are read together: one file or archive, a TIDES pair, or a folder's messages."""

    name: str
    files: tuple[tuple[str, Path], ...]  # each with its name in the folder
    hash: str


def line_sources(workspace: Workspace, line: str) -> tuple[Source, ...]:
    """Return a line's sources of records, each only once however many copies there are."""
    folder = workspace.actuals_folder(line)
    if not (files := named_files(folder, folder)):
        return ()
    # Hashing years of records on every run would take seconds, so the hashes are noted.
    note, known = workspace.curated / ".hashes" / f"{line}.json", {}
    with suppress(OSError, ValueError, TypeError):
        known = dict(json.loads(note.read_bytes()))
    stamps = {path: _stamp(name, path) for name, path in files}
    hashes = {path: known.get(stamp) or file_hash(path) for path, stamp in stamps.items()}
    if (noted := {stamps[path]: digest for path, digest in hashes.items()}) != known:
        with suppress(OSError, StopwiseError):
            note.parent.mkdir(parents=True, exist_ok=True)
            write_file(note, json.dumps(noted).encode())
    return grouped(files, hashes)


def named_files(path: Path, root: Path) -> list[tuple[str, Path]]:
    """Return the files at or under `path`, but for READMEs and the like, named from `root`."""
    try:
        found = [each for each in walk(path, 0) if not PAPERWORK.fullmatch(each.name)]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
    names = (each.relative_to(root).as_posix().encode(errors="backslashreplace") for each in found)
    return sorted(zip((name.decode() for name in names), found, strict=True))


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file. One that cannot be opened has a hash of that fact."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        return hash_of([path.name, error.errno])


def hash_of(value: object) -> str:
    """Return the SHA-256 of a value written as JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def grouped(files: Sequence[tuple[str, Path]], hashes: Mapping[Path, str]) -> tuple[Source, ...]:
    """Group named files into sources, leaving out a source that repeats an earlier one."""
    groups = defaultdict(list)
    for name, path in sorted(files, key=lambda file: TRIPS_TABLE not in file[0]):
        place = PurePosixPath(name)
        if place.name.lower().removesuffix(".gz").endswith(_WHOLE):
            key = str(place.with_name(place.name.replace(TRIPS_TABLE, "stop_visits")))
        else:
            key = f"{place.parent}/"
        groups[key].append((name, path))
    sources: dict[str, Source] = {}
    for key, members in sorted(groups.items()):
        digests = sorted(hashes[path] for _, path in members)
        name, digest = (key, hash_of(digests)) if members[1:] else (members[0][0], digests[0])
        sources.setdefault(digest, Source(name, tuple(members), digest))
    return tuple(sources.values())


def _stamp(name: str, path: Path) -> str:
    """Return text that changes whenever the file is written or replaced."""
    status = path.stat()
    return f"{name} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
