"""The data checks as a gate: a failure is stored with the rows it judged, and stops the job."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from stopwise.derive.curated import Curated
from stopwise.jobs.job import Job
from stopwise.model.run_record import RunRecord
from stopwise.readers.raw import RawSnapshot
from stopwise.validation import raise_if_failed, stopping, warnings_of
from stopwise.validation.data_docs import DataDocs
from stopwise.warehouse.insert import preview
from stopwise.warehouse.publish import store_failed_checks
from stopwise.warehouse.read import previous_train_count

# By name, so that Great Expectations is imported only in the process where it runs.
_RUN_STAGE = "stopwise.validation.stages:run_stage"


@dataclass(frozen=True)
class Gate:
    job: Job
    raw: RawSnapshot
    curated: Curated
    flow_run_id: str | None
    call: Callable[..., pl.DataFrame]  # takes "module:function" and its arguments
    warn: Callable[[str], None]

    def check_inputs(self) -> pl.DataFrame:
        job, settings = self.job, self.job.settings
        previous = previous_train_count(job.workspace, job.line, job.snapshot, settings.scenario)
        frames = {s.table: self._inputs[s.table] for s in job.suites if s.table in self._inputs}
        checks = self._run("before", (self.raw, self.curated, settings, previous), frames)
        self._stop_if_failed(checks)
        return checks

    def check_result(self, record: RunRecord) -> RunRecord:
        """Return the record with these checks after its earlier ones."""
        tables = {suite.table for suite in self.job.suites} - set(self._inputs)
        arguments = self.curated, record.solution, record.analysis
        later = self._run("after", arguments, preview(record, self.raw, tables))
        checks = pl.concat([record.checks, later])
        self._stop_if_failed(checks)
        return replace(record, checks=checks, warnings=(*record.warnings, *warnings_of(checks)))

    @property
    def _inputs(self) -> dict[str, pl.DataFrame]:
        return {**self.raw.frames, **self.curated.frames}

    def _run(self, stage: str, arguments: tuple, frames: dict[str, pl.DataFrame]) -> pl.DataFrame:
        job, raw = self.job, self.raw if frames else None
        wanted = job.settings.checks.data_docs
        docs = DataDocs(job.workspace.curated / "data_docs", job.label) if wanted else None
        checks = self.call(_RUN_STAGE, stage, arguments, job.suites, frames, raw, docs)
        for warning in warnings_of(checks):
            self.warn(f"{job.label}: {warning}")
        return checks

    def _stop_if_failed(self, checks: pl.DataFrame) -> None:
        if not stopping(checks).is_empty():
            store_failed_checks(
                self.job.workspace,
                line=self.job.line,
                snapshot=self.job.snapshot,
                scenario=self.job.settings.scenario,
                raw=self.raw,
                curated=self.curated.frames,
                checks=checks,
                flow_run_id=self.flow_run_id,
            )
            raise_if_failed(checks)
