"""Step 3: Great Expectations, before the optimiser and after it."""

from collections.abc import Mapping

import polars as pl
from prefect.runtime import flow_run
from stopwise.tasks.job import Job
from stopwise.tasks.step import step

from stopwise.derive.curated import Curated
from stopwise.readers.raw import RawSnapshot
from stopwise.solution import Solution
from stopwise.validation import raise_if_failed
from stopwise.warehouse.publish import store_failed_checks
from stopwise.warehouse.read import previous_train_count


@step("validate inputs {job.label}")
def validate_inputs(job: Job, raw: RawSnapshot, curated: Curated) -> pl.DataFrame:
    from stopwise.validation import before  # slow, and no use to a skipped line or a Dask worker

    previous = previous_train_count(job.workspace, job.line, job.snapshot, job.settings.scenario)
    checks = before.validate_inputs(raw, curated, job.settings, previous)
    _stop_if_failed(job, raw, curated, checks)
    return checks


@step("validate result {job.label}")
def validate_result(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    earlier: pl.DataFrame,
    solution: Solution,
    analysis: Mapping[str, pl.DataFrame],
) -> pl.DataFrame:
    """Return all the run's checks, the earlier ones first."""
    from stopwise.validation import after

    checks = pl.concat([earlier, after.validate_result(curated, solution, analysis)])
    _stop_if_failed(job, raw, curated, checks)
    return checks


def _stop_if_failed(job: Job, raw: RawSnapshot, curated: Curated, checks: pl.DataFrame) -> None:
    if not checks["passed"].all():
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
