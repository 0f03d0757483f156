"""The pipeline: from each line's snapshot to a better timetable in the database."""

from collections.abc import Iterator
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Literal

from prefect import flow
from pydantic import Field

from stopwise.flows.fan_out import Optimisers, optimisers
from stopwise.flows.steps import (
    Prepared,
    failed,
    finish_all,
    finish_kept_runs,
    prepare,
    run_name,
    warn_of_invalid_scenarios,
)
from stopwise.jobs.due import day_to_fetch, lines_to_run, months_of_records_to_fetch
from stopwise.jobs.job import Job, RunOptions
from stopwise.jobs.outcome import JobOutcome, raise_if_any_failed
from stopwise.jobs.solve import SolveRequest
from stopwise.model.solution import SolverName
from stopwise.model.workspace import Workspace
from stopwise.runtime.locks import running_in, turn_of
from stopwise.runtime.recovery import allow_retry, first_start
from stopwise.runtime.watch import raise_if_stopped, warn
from stopwise.tasks.prepare import Fetcher, fetch, fetch_actuals, make_jobs, skip_if_unchanged
from stopwise.tasks.publish import pass_on_notices
from stopwise.tasks.step import do
from stopwise.warehouse.staging import staging_folder

Seconds = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
TrainLimit = Annotated[int, Field(ge=0)] | Literal["all"]
RETRY_MINUTES = (0.5, 2, 10, 30, 60, 120, 240, 240, 240)


@flow(name="stopwise", flow_run_name=run_name, persist_result=False)
def plan_lines(
    lines: list[str] | None = None,
    snapshot: str | None = None,
    scenario: str | None = None,
    seconds: Seconds | None = None,
    moves: Count | None = None,
    seed: Annotated[int, Field(ge=0)] = 0,
    threads: Count | None = None,
    solver: SolverName | None = None,
    exact: bool = False,
    force: bool = False,
    backfill: bool = False,
    cluster: str | None = None,
    home: str = ".",
    max_changed_trains: TrainLimit | None = None,
    retry_minutes: list[Annotated[float, Field(ge=0, le=10_080)]] | None = None,
    fresh: bool = False,
) -> list[JobOutcome]:
    """Plan a better timetable for each line, and store it.

    Args:
        lines: Folders of data_raw. Empty: all of them.
        snapshot: Such as 2026-03-01. Empty: each line's newest.
        scenario: A scenario of line.toml. Empty: the base settings.
        seconds: Time for optimising each line. Empty: as in line.toml.
        moves: Search for this many moves in place of a time, which makes the result repeatable.
        seed: The search's random seed.
        threads: Threads for each line's search. Empty: a share of the cores.
        solver: The solver that polishes the search's timetable. Empty: as in line.toml.
        exact: Solve the whole model with no search.
        force: Run lines whose inputs and settings are unchanged, too.
        backfill: Run the earlier snapshots too, oldest first.
        cluster: The address of a Dask scheduler. Empty: this machine.
        home: The workspace.
        max_changed_trains: A number, or "all" for no limit. Empty: as in line.toml.
        retry_minutes: Pauses between the attempts of a deployed run whose source is down.
            Empty: nine more attempts, over 16 hours.
        fresh: Make a new list of changes in place of keeping the last one. It implies `force`.
    """
    workspace = Workspace.at(home)
    options = RunOptions(
        seconds=seconds,
        moves=moves,
        seed=seed,
        threads=threads,
        solver=solver,
        exact=exact,
        max_changed_trains=max_changed_trains,
        fresh=fresh,
    )
    force = force or fresh
    names = lines_to_run(workspace, lines, warn)
    outcomes: list[JobOutcome] = []
    queues: list[list[Job]] = []
    began, fetcher = first_start(), Fetcher(workspace)
    with running_in(workspace), turn_of(workspace, names, scenario):
        finish_kept_runs(workspace)
        for line in names:
            try:
                raise_if_stopped()
                if day := day_to_fetch(workspace, line, snapshot, scenario, began):
                    do(fetch, fetcher, line, scenario, day, bool(snapshot))
                for month in months_of_records_to_fetch(workspace, line, scenario):
                    do(fetch_actuals, workspace, line, scenario, month)
                jobs = do(make_jobs, workspace, line, snapshot, scenario, options, backfill)
            except Exception as error:
                outcomes.append(failed(line, error))
                continue
            warn_of_invalid_scenarios(jobs[0])
            if not force or began:  # a forced run repeats all but its own earlier attempts' work
                jobs = [job for job in jobs if _is_due(job, began if force else None, outcomes)]
            queues.append(jobs)
        # A line's snapshots go one after another, since each is checked against the one before.
        with optimisers(sum(map(bool, queues)), cluster) as optimise:
            for wave in zip_longest(*queues):
                with staging_folder(workspace) as staging:
                    outcomes += _run_side_by_side([job for job in wave if job], staging, optimise)
        pass_on_notices(workspace)
    outcomes.sort(key=lambda outcome: (names.index(outcome.line), outcome.snapshot or ""))
    if outages := [each.retry_after for each in outcomes if each.retry_after is not None]:
        allow_retry(RETRY_MINUTES if retry_minutes is None else retry_minutes, max(outages))
    raise_if_any_failed(outcomes)
    return outcomes


def _is_due(job: Job, since: datetime | None, outcomes: list[JobOutcome]) -> bool:
    """Return whether a job must run. If it is skipped or fails, add that to `outcomes`."""
    try:
        ended = do(skip_if_unchanged, job, since)
    except Exception as error:
        ended = failed(job, error)
    if ended:
        outcomes.append(ended)
    return not ended


def _run_side_by_side(
    jobs: list[Job], staging: Path | None, optimise: Optimisers
) -> list[JobOutcome]:
    """Run jobs to their end, preparing and checking them here while workers optimise others."""
    unprepared: list[JobOutcome] = []

    def requests() -> Iterator[tuple[Prepared, SolveRequest]]:
        for job in jobs:
            prepared = prepare(job, staging)
            if isinstance(prepared, JobOutcome):
                unprepared.append(prepared)
            else:
                yield prepared, prepared.request

    return finish_all(optimise(requests())) + unprepared
