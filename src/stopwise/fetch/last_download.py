"""A note of each feed's last download: its validators, and the snapshot that has its files."""

import json
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from stopwise.fetch.download import Reply
from stopwise.model.workspace import Workspace


class LastDownload(NamedTuple):
    folder: Path
    reply: Reply
    asked_for: str | None  # the day, if the request named one


def read_note(workspace: Workspace, key: str) -> LastDownload | None:
    """None also if the files have since been changed or deleted."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        note = json.loads(_path(workspace, key).read_bytes())
        folder = workspace.raw / note["folder"]
        files = {name: (folder / name).read_bytes() for name in note["hashes"]}
        if _hashes(files) == note["hashes"]:
            return LastDownload(folder, Reply(files, note["validators"]), note["asked_for"])
    return None


def write_note(
    workspace: Workspace, key: str, folder: Path, reply: Reply, asked_for: str | None
) -> None:
    note = {
        "folder": folder.relative_to(workspace.raw).as_posix(),
        "hashes": _hashes(reply.files),
        "validators": reply.validators,
        "asked_for": asked_for,
    }
    with suppress(OSError):  # without it, the feed is only downloaded again
        _path(workspace, key).parent.mkdir(parents=True, exist_ok=True)
        _path(workspace, key).write_text(json.dumps(note), "utf-8")


def _path(workspace: Workspace, key: str) -> Path:
    return workspace.curated / ".downloads" / f"{key}.json"


def _hashes(files: dict[str, bytes]) -> dict[str, str]:
    return {name: sha256(content).hexdigest() for name, content in files.items()}
