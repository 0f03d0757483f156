"""What Prefect shows is named after lines and snapshots."""

import re
from contextlib import suppress

from stopwise.jobs.due import day_to_fetch
from stopwise.jobs.job import Job, label
from stopwise.model.errors import StopwiseError
from stopwise.model.workspace import Workspace

NAMED = 3


def name_of_run(given: dict) -> str:
    """From a flow's parameters. Never raises: a wrong name is for the flow to report."""
    lines = given.get("lines") or ([given["line"]] if "line" in given else [])
    with suppress(StopwiseError, OSError):
        lines = lines or Workspace.at(given.get("home", ".")).lines()
    names = [label(line, _snapshot(given, line)) for line in lines[:NAMED]]
    more = f"and {len(lines) - NAMED} more" if len(lines) > NAMED else None
    sweep = f"sweep {given['setting']}" if "setting" in given else None
    return label(", ".join(names) or "no lines", more, given.get("scenario"), sweep)


def artifact_key(job: Job) -> str:
    """One for each line and scenario, so that Prefect lists its months together."""
    name = label("stopwise", job.line, job.settings.scenario, "sweep" if job.sweep else None)
    # Prefect allows only a-z, digits and dashes; Chinese names must still differ.
    return re.sub(
        r"[^a-z0-9-]", lambda m: "-" if m[0].isascii() else f"{ord(m[0]):x}", name.lower()
    )


def _snapshot(given: dict, line: str) -> str | None:
    if given.get("backfill"):
        return "backfill"
    with suppress(StopwiseError, OSError):
        workspace = Workspace.at(given.get("home", "."))
        day = None if "setting" in given else day_to_fetch(workspace, line, None)
        return given.get("snapshot") or str(day or workspace.snapshot_folder(line).name)
    return given.get("snapshot")
