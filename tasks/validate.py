"""Step 3: Great Expectations, before the optimiser and after it."""

from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from contextvars import ContextVar

import polars as pl
from prefect.runtime import flow_run

from stopwise.derive.curated import Curated
from stopwise.model.solution import Solution
from stopwise.readers.raw import RawSnapshot
from stopwise.tasks.by_name import call_by_name
from stopwise.tasks.job import Job
from stopwise.tasks.step import step
from stopwise.validation import raise_if_failed
from stopwise.warehouse.publish import store_failed_checks
from stopwise.warehouse.read import previous_train_count

# A process that has Great Expectations loaded already, if the command line started one.
CHECKER: ContextVar[Executor | None] = ContextVar("checker", default=None)


@step("validate inputs {job.label}")
def validate_inputs(job: Job, raw: RawSnapshot, curated: Curated) -> pl.DataFrame:
    previous = previous_train_count(job.workspace, job.line, job.snapshot, job.settings.scenario)
    checks = _run(
        "stopwise.validation.before:validate_inputs", raw, curated, job.settings, previous
    )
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
    later = _run("stopwise.validation.after:validate_result", curated, solution, analysis)
    checks = pl.concat([earlier, later])
    _stop_if_failed(job, raw, curated, checks)
    return checks


def _run(function: str, *args: object) -> pl.DataFrame:
    """By name, so that Great Expectations is imported only where and when it is needed."""
    if elsewhere := CHECKER.get():
        with suppress(BrokenExecutor):
            return elsewhere.submit(call_by_name, function, *args).result()
    return call_by_name(function, *args)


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
