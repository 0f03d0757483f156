"""Step 3: Great Expectations, before the optimiser and after it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from prefect.runtime import flow_run

from stopwise.derive.curated import Curated
from stopwise.jobs.gate import check_inputs, check_result
from stopwise.jobs.job import Job
from stopwise.model.solution import Solution
from stopwise.readers.raw import RawSnapshot
from stopwise.runtime.checker import call_in_checker
from stopwise.tasks.step import step

if TYPE_CHECKING:
    import polars as pl


@step("validate inputs {job.label}")
def validate_inputs(job: Job, raw: RawSnapshot, curated: Curated) -> "pl.DataFrame":
    return check_inputs(job, raw, curated, call_in_checker, flow_run.id)


@step("validate result {job.label}")
def validate_result(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    earlier: "pl.DataFrame",
    solution: Solution,
    analysis: Mapping[str, "pl.DataFrame"],
) -> "pl.DataFrame":
    return check_result(
        job, raw, curated, earlier, solution, analysis, call_in_checker, flow_run.id
    )
