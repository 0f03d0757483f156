"""The order of one line's steps, on either side of the optimiser, and which of them are retried."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from prefect import State

from stopwise.jobs import Interrupted
from stopwise.jobs.job import Job
from stopwise.jobs.order import SolveRequest, Timetables
from stopwise.jobs.outcome import Headline, JobOutcome, failure_of, in_words, succeeded
from stopwise.model.workspace import Workspace
from stopwise.runtime.watch import log_failure, raise_if_stopped, warn
from stopwise.tasks.analyse import analyse
from stopwise.tasks.derive import derive
from stopwise.tasks.ingest import ingest, store_raw
from stopwise.tasks.publish import Finished, keep, publish, publish_kept
from stopwise.tasks.report import attach_summary, report
from stopwise.tasks.step import do
from stopwise.tasks.validate import validate_inputs, validate_result

if TYPE_CHECKING:
    import polars as pl

    from stopwise.derive.curated import Curated
    from stopwise.model.run_record import RunRecord
    from stopwise.readers.raw import RawSnapshot


def _may_pass(task: Any, task_run: Any, state: State) -> bool:
    """A disk or a network share may recover; bad data will not."""
    return isinstance(state.data, OSError)


RETRY: dict[str, Any] = {
    "retries": 2,
    "retry_delay_seconds": [1, 5],
    "retry_condition_fn": _may_pass,
}


class Prepared(NamedTuple):
    job: Job
    raw: "RawSnapshot"
    curated: "Curated"
    checks: "pl.DataFrame"

    @property
    def order(self) -> SolveRequest:
        return SolveRequest.of(self.job, self.curated)


def failed(what: Job | str, error: Exception, raw: "RawSnapshot | None" = None) -> JobOutcome:
    """Rows that were read are stored all the same, so that the fault can be sought in SQL."""
    outcome = failure_of(what, error)
    log_failure(f"{outcome.label}: {outcome.error}", error)
    if raw and isinstance(what, Job) and not isinstance(error, Interrupted):
        with suppress(Exception):  # the first error is the one that the user needs
            do(store_raw, what, raw)
    return outcome


def prepare(job: Job, raw: "RawSnapshot | None" = None) -> Prepared | JobOutcome:
    """Everything before the optimiser. Give `raw` if the snapshot has just been ingested."""
    try:
        raise_if_stopped()
        raw = raw or do(ingest.with_options(**RETRY), job)
        curated = do(derive, job, raw)
        return Prepared(job, raw, curated, do(validate_inputs, job, raw, curated))
    except Exception as error:
        return failed(job, error, raw)


def finish_all(solved: Iterable[tuple[Prepared, Timetables | Exception]]) -> list[JobOutcome]:
    """Everything after the optimiser. Each run is kept as it comes, and one write stores all."""
    ended = [_check_and_keep(prepared, found) for prepared, found in solved]
    outcomes = [each for each in ended if isinstance(each, JobOutcome)]
    if finished := [each for each in ended if isinstance(each, Finished)]:
        name = finished[0].job.label if len(finished) == 1 else f"{len(finished)} runs"
        try:
            stored = do(publish, finished, name)
        except Exception as error:
            return outcomes + [failed(each.job, error) for each in finished]
        for (job, _, _), record in zip(finished, stored, strict=True):
            outcomes.append(
                failed(job, record) if isinstance(record, Exception) else _show(job, record)
            )
    return outcomes


def finish_kept_runs(workspace: Workspace) -> None:
    for run_id in do(publish_kept, workspace):
        _write_page(workspace, run_id, f"run {run_id}")


def _check_and_keep(prepared: Prepared, found: Timetables | Exception) -> Finished | JobOutcome:
    job, raw, curated, checks = prepared
    if isinstance(found, Exception):
        return failed(job, found, raw)
    try:
        analysis = do(analyse, job, curated, found)
        record = do(validate_result, job, raw, curated, checks, found.solution, analysis)
        return do(keep, job, record, raw)
    except Exception as error:
        return failed(job, error, raw)


def _show(job: Job, record: "RunRecord") -> JobOutcome:
    """The run is stored by now, so a failure here does not fail it."""
    assert record.run_id is not None
    page = _write_page(job.workspace, record.run_id, job.label)
    try:
        do(attach_summary, job, record)
    except Exception as error:
        warn(f"{job.label}: its summary is not attached to the Prefect run. {in_words(error)}")
    return succeeded(job, "stored", Headline.of(record, record.run_id, page))


def _write_page(workspace: Workspace, run_id: int, name: str) -> Path | None:
    try:
        return do(report.with_options(**RETRY), workspace, run_id, name)
    except Exception as error:
        warn(f"{name}: no report. {in_words(error)} `stopwise report {run_id}` tries again.")
        return None
