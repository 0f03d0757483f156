"""What both flows share: the order of one line's tasks before and after the optimiser."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from prefect import State
from prefect.runtime import flow_run

from stopwise.jobs import Interrupted
from stopwise.jobs.due import day_to_fetch
from stopwise.jobs.job import Job, label
from stopwise.jobs.outcome import JobOutcome, failure_of, in_words, succeeded
from stopwise.jobs.solve import SolveRequest, Timetables
from stopwise.model.errors import StopwiseError
from stopwise.model.solution import LastChanges
from stopwise.model.workspace import Workspace
from stopwise.runtime.watch import log_failure, raise_if_stopped, warn
from stopwise.tasks.optimise import analyse
from stopwise.tasks.prepare import (
    add_recorded_days,
    derive,
    forget_actuals,
    ingest,
    match_actuals,
    read_last_changes,
)
from stopwise.tasks.publish import (
    Finished,
    attach_summary,
    keep,
    publish,
    publish_kept,
    report,
    store_raw,
)
from stopwise.tasks.step import do
from stopwise.tasks.validate import validate_actuals, validate_inputs, validate_result

if TYPE_CHECKING:
    import polars as pl

    from stopwise.derive.curated import Curated
    from stopwise.model.run_record import RunRecord
    from stopwise.warehouse.staging import StagedSnapshot

_LINES_IN_A_NAME = 3


def _is_worth_retrying(task: Any, task_run: Any, state: State) -> bool:
    """Return whether a task failed on a disk or network error, which unlike bad data may pass."""
    return isinstance(state.data, OSError)


RETRY: dict[str, Any] = {
    "retries": 2,
    "retry_delay_seconds": [1, 5],
    "retry_condition_fn": _is_worth_retrying,
}


class Prepared(NamedTuple):
    """A job whose inputs are staged, derived and checked, so that it is ready for the optimiser."""

    job: Job
    staged: "StagedSnapshot"
    curated: "Curated"
    checks: "pl.DataFrame"
    last: LastChanges | None = None

    @property
    def request(self) -> SolveRequest:
        return SolveRequest.of(self.job, self.curated, self.last)


def run_name() -> str:
    """Name the current flow run after its lines and snapshots.

    A wrong line or workspace raises nothing here, because the flow itself reports it.
    """
    given = flow_run.parameters
    lines = given.get("lines") or ([given["line"]] if "line" in given else [])
    with suppress(StopwiseError, OSError):
        lines = lines or Workspace.at(given.get("home", ".")).lines()
    names = [label(line, _snapshot_name(given, line)) for line in lines[:_LINES_IN_A_NAME]]
    more = f"and {len(lines) - len(names)} more" if len(lines) > len(names) else None
    sweep = f"sweep {given['setting']}" if "setting" in given else None
    return label(", ".join(names) or "no lines", more, given.get("scenario"), sweep)


def failed(what: Job | str, error: Exception, staged: "StagedSnapshot | None" = None) -> JobOutcome:
    """Log a failure and return its outcome. `what` is a line's name if it has no job yet.

    Any staged rows are still stored, so that the cause can be looked for in SQL.
    """
    outcome = failure_of(what, error)
    log_failure(f"{outcome.label}: {outcome.error}", error)
    if staged and isinstance(what, Job) and not isinstance(error, Interrupted):
        with suppress(Exception):  # the first error is the one that the user needs
            do(store_raw, what, staged)
    return outcome


def warn_of_invalid_scenarios(job: Job) -> None:
    """Warn about each scenario of the job's line that could not be run."""
    for fault in job.settings.scenario_faults:
        warn(f"{job.line}: a scenario that this run does not use is invalid. {fault}")


def prepare(
    job: Job, staging: Path | None, staged: "StagedSnapshot | None" = None
) -> Prepared | JobOutcome:
    """Ingest, derive and check a job's inputs, or return its outcome if that fails.

    `staging` is the folder for the staging file. Pass `staged` to reuse an ingested snapshot.
    """
    try:
        raise_if_stopped()
        staged = staged or do(ingest.with_options(**RETRY), job, staging)
        curated = do(derive, job, staged)
        checks = do(validate_inputs, job, staged, curated)
        if job.actuals:
            records, recorded = do(match_actuals, job, staged, curated)
            checks = do(validate_actuals, job, staged, curated, checks, records, recorded)
            curated = replace(curated, warnings=(*curated.warnings, *records.warnings))
            if recorded is not None:
                curated = do(add_recorded_days, job, curated, recorded)
        else:
            forget_actuals(job)
        return Prepared(job, staged, curated, checks, do(read_last_changes, job))
    except Exception as error:
        return failed(job, error, staged)


def finish_all(solved: Iterable[tuple[Prepared, Timetables | Exception]]) -> list[JobOutcome]:
    """Check, store and report optimised jobs, and return their outcomes.

    Each run is saved to a pending file as it arrives, and one write then stores them all.
    """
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
                failed(job, record)
                if isinstance(record, Exception)
                else _report_stored(job, record)
            )
    return outcomes


def finish_kept_runs(workspace: Workspace) -> None:
    """Store the runs that earlier commands left pending, and write their reports."""
    for run_id in do(publish_kept, workspace):
        _write_page(workspace, run_id, f"run {run_id}")


def _check_and_keep(prepared: Prepared, found: Timetables | Exception) -> Finished | JobOutcome:
    job, staged, curated, checks, _ = prepared
    if isinstance(found, Exception):
        return failed(job, found, staged)
    try:
        comparison = do(analyse, job, curated, found)
        record = do(validate_result, job, staged, curated, checks, found.solution, comparison)
        return do(keep, job, record, staged)
    except Exception as error:
        return failed(job, error, staged)


def _report_stored(job: Job, record: "RunRecord") -> JobOutcome:
    """Write a stored run's report and summary. A failure here only causes a warning."""
    assert record.run_id is not None
    page = _write_page(job.workspace, record.run_id, job.label)
    try:
        do(attach_summary, job, record)
    except Exception as error:
        warn(f"{job.label}: its summary is not attached to the Prefect run. {in_words(error)}")
    return succeeded(job, "stored", record.run_id, page)


def _write_page(workspace: Workspace, run_id: int, name: str) -> Path | None:
    try:
        return do(report.with_options(**RETRY), workspace, run_id, name)
    except Exception as error:
        warn(f"{name}: no report. {in_words(error)} `stopwise report {run_id}` tries again.")
        return None


def _snapshot_name(given: dict, line: str) -> str | None:
    """Return the snapshot that a flow with the parameters `given` will plan for a line."""
    if given.get("backfill"):
        return "backfill"
    with suppress(StopwiseError, OSError):
        workspace = Workspace.at(given.get("home", "."))
        day = None if "setting" in given else day_to_fetch(workspace, line, None)
        return given.get("snapshot") or str(day or workspace.snapshot_folder(line).name)
    return given.get("snapshot")
