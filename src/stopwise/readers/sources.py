"""Lists, loads and unpacks a snapshot's files. Zips are unpacked in memory only."""

import hashlib
import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from stopwise.model.errors import InputError
from stopwise.readers import limits

_LITTER = ("__macosx", "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class SourceFile:
    """A file's bytes, with its path inside the snapshot as its name."""

    name: str
    data: bytes
    damage: str | None = None  # why a zip or its member cannot be unpacked


def source_paths(source: Path) -> list[tuple[str, Path]]:
    """Return the name and path of each file of a snapshot, leaving out hidden and system files."""
    found: list[tuple[str, Path]] = []
    size = 0
    try:
        if not source.exists():
            raise InputError(f"{source} does not exist. Name a timetable file, folder or zip.")
        root = source if source.is_dir() else source.parent
        for path in walk(source, depth=0):
            name = path.relative_to(root).as_posix()
            found.append((name.encode(errors="backslashreplace").decode(), path))
            size += path.stat().st_size
            limits.FILES.check(len(found), str(source))
            limits.FILE_BYTES.check(path.stat().st_size, str(path))
            limits.UNPACKED_BYTES.check(size, str(source))
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
    return sorted(found)


def load_files(source: Path) -> list[SourceFile]:
    """Load a snapshot's files, sorted by name. Zips stay packed."""
    return load_paths(source_paths(source))


def load_paths(paths: list[tuple[str, Path]]) -> list[SourceFile]:
    """Load files, each under the name that is given with its path."""
    try:
        return [SourceFile(name, path.read_bytes()) for name, path in paths]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None


def hash_files(files: list[SourceFile]) -> str:
    """Return one SHA-256 over the files' names and bytes."""
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.name.encode() + b"\0" + hashlib.sha256(file.data).digest())
    return digest.hexdigest()


def unpack(files: list[SourceFile]) -> list[SourceFile]:
    """Replace each zip by its members. A workbook is a zip too, but stays whole."""
    waiting = [(file, 1) for file in reversed(files)]
    size, count = sum(len(file.data) for file in files), len(files)
    unpacked: dict[str, SourceFile] = {}
    while waiting:
        file, depth = waiting.pop()
        archive = _open_zip(file.data)
        if archive is not None:
            size += sum(member.file_size for member in archive.infolist())
            limits.UNPACKED_BYTES.check(size, file.name)
        if archive is not None and not is_document(archive):
            count += len(archive.infolist())
            limits.FILES.check(count, file.name)
            limits.ZIP_DEPTH.check(depth, file.name)
            waiting += [(member, depth + 1) for member in reversed(_members(file.name, archive))]
            continue
        if archive is None and file.data.startswith(b"PK\x03\x04"):
            damage = "the zip or workbook is cut off or damaged; download or save it again"
            file = SourceFile(file.name, file.data, damage)
        if unpacked.setdefault(file.name, file) is not file:
            raise InputError(f"{file.name} is in its zip twice. Pack the zip again.")
    return list(unpacked.values())


def walk(path: Path, depth: int) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir():
        limits.FOLDER_DEPTH.check(depth, str(path))
        for child in path.iterdir():
            if not is_litter(child.name):
                yield from walk(child, depth + 1)


def is_litter(name: str) -> bool:
    return name != ".." and (name.startswith((".", "~$")) or name.casefold() in _LITTER)


def _open_zip(data: bytes) -> zipfile.ZipFile | None:
    try:
        return zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    except Exception:  # zipfile answers damage with many kinds of error
        return None


def is_document(archive: zipfile.ZipFile) -> bool:
    """Return whether the zip is an Office or OpenDocument file."""
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _members(zip_name: str, archive: zipfile.ZipFile) -> list[SourceFile]:
    members = []
    for member in archive.infolist():
        inner = PurePosixPath(member.filename.replace("\\", "/"))
        if member.filename.endswith("/") or any(map(is_litter, inner.parts)):
            continue
        name = f"{zip_name}/{inner}"
        limits.FOLDER_DEPTH.check(len(inner.parts) - 1, name)
        limits.FILE_BYTES.check(member.file_size, name)
        try:
            with archive.open(member) as stream:  # read no more than its stated size
                members.append(SourceFile(name, stream.read(member.file_size + 1)))
        except Exception:
            damage = "it is damaged or locked by a password; pack the zip again"
            members.append(SourceFile(name, b"", damage))
    return sorted(members, key=lambda member: member.name)
