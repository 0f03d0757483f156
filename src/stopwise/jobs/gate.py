"""The data checks as a gate: a failure is stored with the rows it judged, and stops the job."""

from collections.abc import Callable, Mapping

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.jobs.job import Job
from stopwise.model.solution import Solution
from stopwise.readers.raw import RawSnapshot
from stopwise.validation import raise_if_failed
from stopwise.warehouse.publish import store_failed_checks
from stopwise.warehouse.read import previous_train_count

# Calls "module:function", so that Great Expectations is imported only where it runs.
CallByName = Callable[..., pl.DataFrame]


def check_inputs(
    job: Job, raw: RawSnapshot, curated: Curated, call: CallByName, flow_run_id: str | None
) -> pl.DataFrame:
    previous = previous_train_count(job.workspace, job.line, job.snapshot, job.settings.scenario)
    checks = call(
        "stopwise.validation.before:validate_inputs", raw, curated, job.settings, previous
    )
    _stop_if_failed(job, raw, curated, checks, flow_run_id)
    return checks


def check_result(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    earlier: pl.DataFrame,
    solution: Solution,
    analysis: Mapping[str, pl.DataFrame],
    call: CallByName,
    flow_run_id: str | None,
) -> pl.DataFrame:
    """Return all the run's checks, the earlier ones first."""
    later = call("stopwise.validation.after:validate_result", curated, solution, analysis)
    checks = pl.concat([earlier, later])
    _stop_if_failed(job, raw, curated, checks, flow_run_id)
    return checks


def _stop_if_failed(
    job: Job, raw: RawSnapshot, curated: Curated, checks: pl.DataFrame, flow_run_id: str | None
) -> None:
    if not checks["passed"].all():
        store_failed_checks(
            job.workspace,
            line=job.line,
            snapshot=job.snapshot,
            scenario=job.settings.scenario,
            raw=raw,
            curated=curated.frames,
            checks=checks,
            flow_run_id=flow_run_id,
        )
        raise_if_failed(checks)
