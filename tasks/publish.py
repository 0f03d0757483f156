"""Step 5: verify the timetable, and store the run in one transaction."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from prefect.runtime import flow_run

from stopwise.derive.curated import Curated
from stopwise.jobs.job import Job
from stopwise.jobs.record import record_of
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import Solution
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import RawSnapshot
from stopwise.runtime.watch import tell, warn
from stopwise.tasks.step import step
from stopwise.warehouse import publish as warehouse
from stopwise.warehouse.notices import notices

if TYPE_CHECKING:
    import polars as pl


@step("publish {job.label}")
def publish(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    solution: Solution,
    analysis: Mapping[str, "pl.DataFrame"],
    checks: "pl.DataFrame",
) -> RunRecord:
    record = record_of(job, raw, curated, solution, analysis, checks, flow_run.id)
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
