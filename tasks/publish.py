"""The tasks that store finished runs and write their reports."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from prefect.artifacts import create_markdown_artifact

from stopwise.jobs.job import Job, label
from stopwise.model.run_record import RunRecord
from stopwise.model.scratch import remove_abandoned
from stopwise.model.workspace import Workspace
from stopwise.runtime.watch import log, tell, warn
from stopwise.tasks.step import step
from stopwise.warehouse.publish import (
    KeptRun,
    keep_run,
    notices,
    publish_pending,
    store_runs,
    store_snapshot,
)
from stopwise.warehouse.staging import StagedSnapshot


class Finished(NamedTuple):
    """A job whose run is complete and waits to be stored."""

    job: Job
    record: RunRecord
    kept: KeptRun


@step("keep {job.label}")
def keep(job: Job, record: RunRecord, staged: StagedSnapshot) -> Finished:
    """Save a finished run and its staged raw rows in a pending file, where it survives a kill."""
    for note in record.notes:
        log(f"{job.label}: {note}")
    return Finished(job, record, keep_run(job.workspace, record, staged.read()))


@step("publish {name}")
def publish(runs: Sequence[Finished], name: str) -> list[RunRecord | Exception]:
    """Store runs in one transaction, and return each record with its id, or else its error.

    `name` only labels the task in Prefect.
    """
    run_ids = store_runs(runs[0].job.workspace, [run.kept for run in runs])
    stored: list[RunRecord | Exception] = []
    for (job, record, _), run_id in zip(runs, run_ids, strict=True):
        if isinstance(run_id, int):
            tell(f"{job.label}: stored as run {run_id}.")
        stored.append(replace(record, run_id=run_id) if isinstance(run_id, int) else run_id)
    return stored


@step("publish kept runs")
def publish_kept(workspace: Workspace) -> list[int]:
    """Store the runs that a full disk, a lock or a kill left pending, and return their ids.

    The scratch folders of killed commands are deleted too.
    """
    remove_abandoned(workspace)
    run_ids = publish_pending(workspace)
    for run_id in run_ids:
        tell(f"An earlier run that was waiting to be stored is now stored as run {run_id}.")
    return run_ids


@step("store raw rows {job.label}")
def store_raw(job: Job, staged: StagedSnapshot) -> None:
    """Merge the staged raw rows of a job that failed into the database."""
    store_snapshot(job.workspace, job.line, job.snapshot, staged.read())


def pass_on_notices(workspace: Workspace) -> None:
    """Warn about pending runs, and about database files that were set aside."""
    for notice in notices(workspace):
        warn(notice)


@step("report {name}")
def report(workspace: Workspace, run_id: int, name: str) -> Path:
    """Write a stored run's HTML report and return its path. `name` labels the task in Prefect."""
    from stopwise.report.page import write_report  # the plotting library is slow to import

    return write_report(workspace, run_id)


@step("attach summary {job.label}")
def attach_summary(job: Job, record: RunRecord) -> None:
    """Attach the run's summary to the flow run, as a Prefect artifact."""
    from stopwise.report.verdict import summary_markdown

    # One key for each line and scenario makes Prefect list its months together.
    name = label("stopwise", job.line, job.settings.scenario, "sweep" if job.sweep else None)
    # Prefect allows only a-z, digits and dashes in a key, yet Chinese names must still differ.
    key = re.sub(r"[^a-z0-9-]", lambda m: "-" if m[0].isascii() else f"{ord(m[0]):x}", name.lower())
    create_markdown_artifact(summary_markdown(record), key=key, description=job.label)


@step("chart sweep {sweep_id}")
def chart_sweep(workspace: Workspace, sweep_id: str) -> Path:
    """Write the chart of a stored sweep, and return its path."""
    from stopwise.report.sweep import write_sweep_chart

    return write_sweep_chart(workspace, sweep_id)
