"""What there is to do: which lines, which snapshots, and whether anything has changed."""

from collections.abc import Mapping, Sequence

from stopwise.model.errors import InputError
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.readers.snapshot import snapshot_hash
from stopwise.settings.load import load_settings
from stopwise.tasks.job import Effort, Job
from stopwise.tasks.outcome import Outcome, Result, succeeded
from stopwise.tasks.step import step
from stopwise.tasks.watch import tell, warn
from stopwise.warehouse.read import connect, load_run, unchanged_run


def lines_to_run(workspace: Workspace, named: Sequence[str] | None) -> list[str]:
    if named:
        return list(dict.fromkeys(named))
    for folder in sorted(workspace.raw.glob("[!._]*/")):
        if not (folder / SETTINGS_FILE).exists():
            warn(f"{folder} has no {SETTINGS_FILE}, so it is not run.")
    if not workspace.lines():
        raise InputError(f"{workspace.raw} has no line yet. Add one with `stopwise add-line`.")
    return workspace.lines()


@step("read settings {line}")
def make_jobs(
    workspace: Workspace,
    line: str,
    snapshot: str | None,
    scenario: str | None,
    effort: Effort,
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


@step("look for changes {job.label}")
def skip_if_unchanged(job: Job) -> Outcome | None:
    content = snapshot_hash(job.workspace.snapshot_folder(job.line, job.snapshot))
    run_id = unchanged_run(job.workspace, job.line, job.settings.scenario, job.fingerprint(content))
    if run_id is None:
        return None
    with connect(job.workspace) as con:
        record = load_run(con, run_id)
    if record.solution.interrupted:
        return None
    tell(f"{job.label}: skipped, unchanged since run {run_id}.")
    return succeeded(job, "skipped", Result.of(record, run_id, None))
