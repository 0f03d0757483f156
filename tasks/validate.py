"""The tasks that run the data checks, before the optimiser and after it.

A failed check is stored with the rows that it judged, and stops the job.
"""

import threading
from collections.abc import Mapping
from dataclasses import replace

import polars as pl
from prefect.runtime import flow_run
from tqdm import tqdm

from stopwise.actuals.recorded import Records
from stopwise.derive.curated import Curated
from stopwise.evaluation.comparison import Comparison
from stopwise.jobs.job import Job
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import Solution
from stopwise.readers.raw import RawSnapshot
from stopwise.runtime.watch import warn
from stopwise.tasks.step import step
from stopwise.validation import raise_if_failed, stopping, warnings_of
from stopwise.validation.data_docs import DataDocs
from stopwise.warehouse.insert import preview
from stopwise.warehouse.publish import store_failed_checks
from stopwise.warehouse.read import previous_train_count
from stopwise.warehouse.staging import StagedSnapshot

# Great Expectations' progress bars would make a semaphore, which a killed process leaves behind.
tqdm.set_lock(threading.RLock())


@step("validate inputs {job.label}")
def validate_inputs(job: Job, staged: StagedSnapshot, curated: Curated) -> pl.DataFrame:
    """Check the raw and curated tables, and return the rows for `results.checks`."""
    raw, settings = staged.read(), job.settings
    previous = previous_train_count(job.workspace, job.line, job.snapshot, settings.scenario)
    inputs = {**raw.frames, **curated.frames}
    frames = {suite.table: inputs[suite.table] for suite in job.suites if suite.table in inputs}
    checks = _run_checks(job, "before", (raw, curated, settings, previous), frames, raw)
    _stop_if_failed(job, raw, curated, checks)
    return checks


@step("validate records {job.label}")
def validate_actuals(
    job: Job,
    staged: StagedSnapshot,
    curated: Curated,
    input_checks: pl.DataFrame,
    records: Records,
    recorded: pl.DataFrame | None,
) -> pl.DataFrame:
    """Check the records of real running, and return `input_checks` with these checks added."""
    counts = records.unused, records.rows, records.used_rows, records.other_day_rows
    found = _run_checks(job, "records", (recorded, *counts, job.settings.actuals), {}, None)
    checks = pl.concat([input_checks, found])
    if not stopping(checks).is_empty():
        _stop_if_failed(job, staged.read(), curated, checks)
    return checks


@step("validate result {job.label}")
def validate_result(
    job: Job,
    staged: StagedSnapshot,
    curated: Curated,
    input_checks: pl.DataFrame,
    solution: Solution,
    comparison: Comparison,
) -> RunRecord:
    """Check the new timetable and its tables, and return the record to store, with all checks."""
    raw = staged.read()
    record = RunRecord(
        line=job.line,
        snapshot=job.snapshot,
        scenario=job.settings.scenario,
        sweep=job.sweep,
        is_network=bool(job.settings.corridors),
        snapshot_hash=raw.content_hash,
        fingerprint=job.fingerprint(raw.content_hash),
        settings_json=job.settings.as_json(),
        problem=curated.problem,
        published=curated.published,
        timetable=solution.timetable,
        change_list=solution.change_list,
        needs=solution.needs,
        optimiser=solution.log,
        curated=curated.frames,
        **comparison._asdict(),
        checks=input_checks,
        service_day=curated.service_day,
        note=job.settings.note or None,
        warnings=curated.warnings,
        flow_run_id=flow_run.id,
    )
    tables = {suite.table for suite in job.suites} - {*raw.frames, *curated.frames}
    frames = preview(record, raw, tables)
    result_checks = _run_checks(job, "after", (curated, record), frames, raw)
    checks = pl.concat([input_checks, result_checks])
    _stop_if_failed(job, raw, curated, checks)
    return replace(record, checks=checks, warnings=(*record.warnings, *warnings_of(checks)))


def _run_checks(
    job: Job,
    stage: str,
    arguments: tuple,
    frames: Mapping[str, pl.DataFrame],
    raw: RawSnapshot | None,
) -> pl.DataFrame:
    """Run Stopwise's own checks on `arguments`, and the team's suites on `frames`."""
    from stopwise.validation.stages import run_stage  # Great Expectations takes seconds to import

    wanted = job.settings.checks.data_docs
    docs = DataDocs(job.workspace.curated / "data_docs", job.label) if wanted else None
    checks = run_stage(stage, arguments, job.suites, frames, raw, docs)
    for warning in warnings_of(checks):
        warn(f"{job.label}: {warning}")
    return checks


def _stop_if_failed(job: Job, raw: RawSnapshot, curated: Curated, checks: pl.DataFrame) -> None:
    if not stopping(checks).is_empty():
        store_failed_checks(
            job.workspace,
            line=job.line,
            snapshot=job.snapshot,
            scenario=job.settings.scenario,
            raw=raw,
            curated=curated.frames,
            checks=checks,
            flow_run_id=flow_run.id,
        )
        raise_if_failed(checks)
