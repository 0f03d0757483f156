"""What there is to do: which lines, which snapshots, and whether anything has changed."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

from stopwise.jobs.job import Job, RunOptions
from stopwise.jobs.outcome import Headline
from stopwise.model.errors import InputError
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.readers.snapshot import snapshot_hash
from stopwise.settings.load import load_settings
from stopwise.warehouse.read import connect, load_run, unchanged_run


def lines_to_run(
    workspace: Workspace, named: Sequence[str] | None, warn: Callable[[str], None]
) -> list[str]:
    if named:
        return list(dict.fromkeys(named))
    for folder in sorted(workspace.raw.glob("[!._]*/")):
        if not (folder / SETTINGS_FILE).exists():
            warn(f"{folder} has no {SETTINGS_FILE}, so it is not run.")
    if not workspace.lines():
        raise InputError(f"{workspace.raw} has no line yet. Add one with `stopwise add-line`.")
    return workspace.lines()


def day_to_fetch(workspace: Workspace, line: str, snapshot: str | None) -> date | None:
    """The named snapshot's day or else today, unless that snapshot is there already."""
    settings = load_settings(workspace.line_folder(line))
    if not settings.fetch.url:
        return None
    today = datetime.now(ZoneInfo(settings.time_zone) if settings.time_zone else None).date()
    try:
        day = date.fromisoformat(snapshot) if snapshot else today
    except ValueError:
        return None
    return None if day.isoformat() in workspace.snapshots(line) else day


def jobs_of(
    workspace: Workspace,
    line: str,
    snapshot: str | None,
    scenario: str | None,
    effort: RunOptions,
    backfill: bool = False,
    overrides: Mapping[str, object] | None = None,
) -> list[Job]:
    """One job, or with `backfill` one for each snapshot, oldest first."""
    changes = effort.overrides() | dict(overrides or {})
    settings = load_settings(workspace.line_folder(line), scenario, changes)
    chosen = workspace.snapshot_folder(line, snapshot).name
    names = [name for name in workspace.snapshots(line) if name <= chosen] if backfill else [chosen]
    return [
        Job(workspace=workspace, line=line, snapshot=name, settings=settings, effort=effort)
        for name in names
    ]


def stored_already(job: Job) -> Headline | None:
    """The whole run that had the same files, settings and options."""
    content = snapshot_hash(job.folder)
    run_id = unchanged_run(job.workspace, job.line, job.settings.scenario, job.fingerprint(content))
    if run_id is None:
        return None
    with connect(job.workspace) as con:
        return Headline.of(load_run(con, run_id), run_id, None)
