"""Step 5: verify each timetable and keep it safe; then store the runs in one transaction."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from stopwise.jobs.job import Job
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import RawSnapshot
from stopwise.runtime.watch import log, tell, warn
from stopwise.tasks.step import step
from stopwise.warehouse.publish import KeptRun, keep_run, notices, publish_pending, store_runs


class Finished(NamedTuple):
    job: Job
    record: RunRecord
    kept: KeptRun


@step("keep {job.label}")
def keep(job: Job, record: RunRecord, raw: RawSnapshot) -> Finished:
    for note in record.solution.notes:
        log(f"{job.label}: {note}")
    return Finished(job, record, keep_run(job.workspace, record, raw))


@step("publish {name}")
def publish(runs: Sequence[Finished], name: str) -> list[RunRecord | Exception]:
    """Each record with its id, or why it is not stored."""
    run_ids = store_runs(runs[0].job.workspace, [run.kept for run in runs])
    stored: list[RunRecord | Exception] = []
    for (job, record, _), run_id in zip(runs, run_ids, strict=True):
        if isinstance(run_id, int):
            tell(f"{job.label}: stored as run {run_id}.")
        stored.append(replace(record, run_id=run_id) if isinstance(run_id, int) else run_id)
    return stored


@step("publish kept runs")
def publish_kept(workspace: Workspace) -> list[int]:
    """Those that a full disk, a lock or a kill kept out of the database."""
    run_ids = publish_pending(workspace)
    for run_id in run_ids:
        tell(f"A run that was kept from earlier is now stored as run {run_id}.")
    return run_ids


def pass_on_notices(workspace: Workspace) -> None:
    for notice in notices(workspace):
        warn(notice)
