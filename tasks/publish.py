"""Step 5: verify the timetable, and store the run in one transaction."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl
from prefect.runtime import flow_run

from stopwise.derive.curated import Curated
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import Solution
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import RawSnapshot
from stopwise.tasks.job import Job
from stopwise.tasks.step import step
from stopwise.tasks.watch import tell, warn
from stopwise.verifier.check import check
from stopwise.warehouse import publish as warehouse
from stopwise.warehouse.notices import notices


@step("publish {job.label}")
def publish(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    solution: Solution,
    analysis: Mapping[str, pl.DataFrame],
    checks: pl.DataFrame,
) -> RunRecord:
    record = RunRecord(
        line=job.line,
        snapshot=job.snapshot,
        scenario=job.settings.scenario,
        sweep=job.sweep,
        snapshot_hash=raw.content_hash,
        fingerprint=job.fingerprint(raw.content_hash),
        settings_json=job.settings.as_json(),
        problem=curated.problem,
        published=curated.published,
        solution=solution,
        verdict=check(curated.problem, solution.timetable),
        curated=curated.frames,
        analysis=analysis,
        checks=checks,
        service_day=curated.service_day,
        note=job.settings.note or None,
        warnings=curated.warnings,
        flow_run_id=flow_run.id,
    )
    for note in solution.notes:
        tell(f"{job.label}: {note}")
    run_id = warehouse.publish(job.workspace, record, raw)
    tell(f"{job.label}: stored as run {run_id}.")
    return replace(record, run_id=run_id)


@step("publish kept runs")
def publish_kept(workspace: Workspace) -> list[int]:
    """Those that a full disk, a lock or a kill kept out of the database."""
    run_ids = warehouse.publish_pending(workspace)
    for run_id in run_ids:
        tell(f"A run that was kept from earlier is now stored as run {run_id}.")
    return run_ids


def pass_on_notices(workspace: Workspace) -> None:
    for notice in notices(workspace):
        warn(notice)
