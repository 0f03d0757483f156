"""What the user must know about the warehouse's files."""

from contextlib import suppress
from pathlib import Path

from stopwise.model.workspace import Workspace
from stopwise.warehouse import pending, replaced
from stopwise.warehouse.engine import literal


def notices(workspace: Workspace) -> list[str]:
    database = workspace.database
    found = [
        f"A session had {database.name} open read-write when a run replaced the file. The tables "
        f"it had made by then were carried over. What it writes later stays in {old}; it should "
        "reconnect, read-only if it can."
        for old in replaced.unsettled(database)
    ]
    # Another run may tidy these files away while they are being listed.
    with suppress(FileNotFoundError):
        found += [
            f"{old} holds an analyst's work that {database.name} lacks or has in another state: "
            f"{names}. Read it with ATTACH {literal(str(old))} AS old (READ_ONLY), copy what is "
            "wanted, then delete the file."
            for old, names in replaced.kept(database).items()
        ]
    for path in pending.waiting(workspace):
        with suppress(FileNotFoundError):
            found.append(_waiting(path))
    return found


def _waiting(path: Path) -> str:
    try:
        line = pending.read(path)["results.runs"]["line"].item()
    except pending.UnreadableRun as error:
        return f"The run in {path} cannot be stored: {error}."
    return f"A finished run of {line} waits in {path}. Each `stopwise run` tries to store it."
