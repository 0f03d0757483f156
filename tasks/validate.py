"""Step 3: Great Expectations, before the optimiser and after it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from prefect.runtime import flow_run

from stopwise.derive.curated import Curated
from stopwise.jobs.gate import Gate
from stopwise.jobs.job import Job
from stopwise.jobs.record import record_of
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import Solution
from stopwise.readers.raw import RawSnapshot
from stopwise.runtime.checker import call_in_checker
from stopwise.runtime.watch import warn
from stopwise.tasks.step import step

if TYPE_CHECKING:
    import polars as pl


@step("validate inputs {job.label}")
def validate_inputs(job: Job, raw: RawSnapshot, curated: Curated) -> "pl.DataFrame":
    return Gate(job, raw, curated, flow_run.id, call_in_checker, warn).check_inputs()


@step("validate result {job.label}")
def validate_result(
    job: Job,
    raw: RawSnapshot,
    curated: Curated,
    earlier: "pl.DataFrame",
    solution: Solution,
    analysis: Mapping[str, "pl.DataFrame"],
) -> RunRecord:
    record = record_of(job, raw, curated, solution, analysis, earlier, flow_run.id)
    return Gate(job, raw, curated, flow_run.id, call_in_checker, warn).check_result(record)
