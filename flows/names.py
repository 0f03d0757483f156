"""Flow runs are named after their lines and snapshots."""

from contextlib import suppress

from prefect.runtime import flow_run

from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace
from stopwise.tasks.fetch import day_to_fetch
from stopwise.tasks.job import label

NAMED = 3


def run_name() -> str:
    """Never raises: a wrong name is for the flow to report."""
    given = flow_run.parameters
    lines = given.get("lines") or ([given["line"]] if "line" in given else [])
    with suppress(StopwiseError, OSError):
        lines = lines or Workspace.at(given.get("home", ".")).lines()
    names = [label(line, _snapshot(given, line)) for line in lines[:NAMED]]
    more = f"and {len(lines) - NAMED} more" if len(lines) > NAMED else None
    sweep = f"sweep {given['setting']}" if "setting" in given else None
    return label(", ".join(names) or "no lines", more, given.get("scenario"), sweep)


def _snapshot(given: dict, line: str) -> str | None:
    if given.get("backfill"):
        return "backfill"
    with suppress(StopwiseError, OSError):
        workspace = Workspace.at(given.get("home", "."))
        day = None if "setting" in given else day_to_fetch(workspace, line, None)
        return given.get("snapshot") or str(day or workspace.snapshot_folder(line).name)
    return given.get("snapshot")
