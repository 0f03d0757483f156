"""How each line's run ended."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from stopwise.fetch.http import SourceDown
from stopwise.jobs import Interrupted
from stopwise.jobs.job import Job, label
from stopwise.model.errors import StopwiseError
from stopwise.model.run_record import SweepMark


@dataclass(frozen=True, kw_only=True)
class JobOutcome:
    """How one job ended. The figures of a stored run are read from the database."""

    status: Literal["stored", "skipped", "failed", "interrupted"]
    line: str
    snapshot: str | None = None
    scenario: str | None = None
    sweep: SweepMark | None = None
    chart: Path | None = None  # of the whole sweep
    run_id: int | None = None  # None unless the run is stored
    report: Path | None = None
    error: str | None = None
    retry_after: float | None = None  # seconds, if the error is an outage that may pass

    @property
    def label(self) -> str:
        return label(self.line, self.snapshot, self.scenario, self.sweep)


class LinesFailed(StopwiseError):
    """Ends the flow as failed, after every other line has had its turn."""

    def __init__(self, message: str, outcomes: tuple[JobOutcome, ...] = ()) -> None:
        super().__init__(message)
        self.outcomes = outcomes


def succeeded(
    job: Job, status: Literal["stored", "skipped"], run_id: int, report: Path | None = None
) -> JobOutcome:
    return JobOutcome(status=status, run_id=run_id, report=report, **_about(job))


def failure_of(what: Job | str, error: Exception) -> JobOutcome:
    """Return the outcome of a failed job, or of a line that failed before its job was made."""
    return JobOutcome(
        status="interrupted" if isinstance(error, Interrupted) else "failed",
        error=in_words(error),
        retry_after=error.retry_after if isinstance(error, SourceDown) else None,
        **(_about(what) if isinstance(what, Job) else {"line": what}),
    )


def in_words(error: Exception) -> str:
    """Return the message that a user should see for any exception."""
    if isinstance(error, StopwiseError):
        return str(error)
    if isinstance(error, OSError):
        return f"{f'{error.filename}: ' if error.filename else ''}{error.strerror or error}."
    return f"A fault in Stopwise; please report it. {type(error).__name__}: {error}"


def raise_if_any_failed(outcomes: list[JobOutcome]) -> None:
    """Raise LinesFailed with every failure in its message, which Prefect's automations send on."""
    if bad := [outcome for outcome in outcomes if outcome.error]:
        names = ", ".join(outcome.label for outcome in bad)
        reasons = "\n".join(f"{outcome.label}: {outcome.error}" for outcome in bad)
        message = f"{len(bad)} of {len(outcomes)} failed: {names}.\n{reasons}"
        raise LinesFailed(message, tuple(outcomes))


def _about(job: Job) -> dict:
    scenario = job.settings.scenario
    return {"line": job.line, "snapshot": job.snapshot, "scenario": scenario, "sweep": job.sweep}
