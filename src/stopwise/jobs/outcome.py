"""How each line's run ended."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from stopwise.evaluation.changes import change_summaries
from stopwise.evaluation.totals import BothTotals, published_verdict, totals_of
from stopwise.fetch.http import SourceDown
from stopwise.jobs import Interrupted
from stopwise.jobs.job import Job, label
from stopwise.model.errors import StopwiseError
from stopwise.model.run_record import RunRecord, SweepMark
from stopwise.model.solution import gap_means_something
from stopwise.model.verdict import Verdict
from stopwise.report.verdict import cautions, verdict


@dataclass(frozen=True, kw_only=True)
class Headline:
    """The headline of a stored run."""

    run_id: int
    published: Verdict
    optimised: Verdict
    totals: BothTotals  # without the obstacles, and with the delays
    bound: float
    gap: float
    gap_is_meaningful: bool
    minimised: str
    changed_trains: int | None
    change_list: tuple[str, ...] | None  # each change in words
    verdict: tuple[str, ...]  # the report's: the gain, where it comes from, and who pays
    cautions: tuple[str, ...]
    warnings: tuple[str, ...]  # about the data
    notes: tuple[str, ...]  # the optimiser's
    note: str | None  # the line's
    interrupted: bool
    report: Path | None

    @classmethod
    def of(cls, record: RunRecord, run_id: int, report: Path | None) -> "Headline":
        totals, solution, problem = totals_of(record), record.solution, record.problem
        words = tuple(change_summaries(record))
        return cls(
            run_id=run_id,
            published=published_verdict(record),
            optimised=record.verdict,
            totals=totals,
            bound=solution.bound,
            gap=solution.gap,
            gap_is_meaningful=gap_means_something(problem, solution.gap),
            minimised=problem.rules.minimise,
            changed_trains=record.verdict.changed_trains if problem.has_published_paths else None,
            change_list=None if solution.change_list is None else words,
            verdict=verdict(record, totals),
            cautions=tuple(cautions(record, totals)),
            warnings=record.warnings,
            notes=solution.notes,
            note=record.note,
            interrupted=solution.interrupted,
            report=report,
        )

    @property
    def gains(self) -> bool:
        """On what the run minimised."""
        figure = "objective" if self.minimised == "objective" else "mean_lateness_min"
        return bool(getattr(self.totals.optimised, figure) < getattr(self.totals.published, figure))


@dataclass(frozen=True, kw_only=True)
class JobOutcome:
    status: Literal["stored", "skipped", "failed", "interrupted"]
    line: str
    snapshot: str | None = None
    scenario: str | None = None
    sweep: SweepMark | None = None
    chart: Path | None = None  # of the whole sweep
    result: Headline | None = None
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


def succeeded(job: Job, status: Literal["stored", "skipped"], result: Headline) -> JobOutcome:
    return JobOutcome(status=status, result=result, **_about(job))


def failure_of(what: Job | str, error: Exception) -> JobOutcome:
    """`what` is only a line's name if the failure came before its job was made."""
    return JobOutcome(
        status="interrupted" if isinstance(error, Interrupted) else "failed",
        error=in_words(error),
        retry_after=error.retry_after if isinstance(error, SourceDown) else None,
        **(_about(what) if isinstance(what, Job) else {"line": what}),
    )


def in_words(error: Exception) -> str:
    if isinstance(error, StopwiseError):
        return str(error)
    if isinstance(error, OSError):
        return f"{f'{error.filename}: ' if error.filename else ''}{error.strerror or error}."
    return f"A fault in Stopwise; please report it. {type(error).__name__}: {error}"


def raise_if_any_failed(outcomes: list[JobOutcome]) -> None:
    """The message is what Prefect's automations send on."""
    if bad := [outcome for outcome in outcomes if outcome.error]:
        names = ", ".join(outcome.label for outcome in bad)
        reasons = "\n".join(f"{outcome.label}: {outcome.error}" for outcome in bad)
        message = f"{len(bad)} of {len(outcomes)} failed: {names}.\n{reasons}"
        raise LinesFailed(message, tuple(outcomes))


def _about(job: Job) -> dict:
    scenario = job.settings.scenario
    return {"line": job.line, "snapshot": job.snapshot, "scenario": scenario, "sweep": job.sweep}
