"""The tasks before the optimiser: choose the work, fetch, ingest, derive and match records."""

from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import polars as pl

from stopwise.actuals.loading import forget_records
from stopwise.actuals.recorded import Records, match_records, recorded_delays
from stopwise.derive.curated import Curated
from stopwise.derive.pipeline import derive_line, planned_on_records
from stopwise.fetch.actuals import fetch_records
from stopwise.fetch.http import FetchError
from stopwise.fetch.snapshot import Fetcher
from stopwise.jobs.due import jobs_of, last_changes, stored_already
from stopwise.jobs.job import Job
from stopwise.jobs.outcome import JobOutcome, succeeded
from stopwise.model.workspace import Workspace
from stopwise.passengers.table import read_demand
from stopwise.readers.snapshot import read_snapshot
from stopwise.runtime.watch import tell, warn
from stopwise.settings.load import load_settings
from stopwise.tasks.step import step
from stopwise.warehouse.staging import StagedSnapshot, stage

make_jobs = step("read settings {line}")(jobs_of)
read_last_changes = step("read the last changes {job.label}")(last_changes)


@step("look for changes {job.label}")
def skip_if_unchanged(job: Job, since: datetime | None) -> JobOutcome | None:
    """Return a skipped outcome if an identical run is stored, or None if the job must run.

    With `since`, only a run that finished after that time counts.
    """
    if (stored := stored_already(job, since)) is None:
        return None
    tell(f"{job.label}: skipped, unchanged since run {stored}.")
    return succeeded(job, "skipped", stored)


@step("fetch {line} {day}")
def fetch(fetcher: Fetcher, line: str, scenario: str | None, day: date, named: bool) -> None:
    """Download the line's snapshot for `day`. `named` says that the user asked for that day.

    The URL may hold a token, so it is read here instead of being a parameter that Prefect sees.
    """
    tell(f"{line} {day}: fetching.")
    workspace = fetcher.workspace
    settings = load_settings(workspace.line_folder(line), scenario)
    folder, newest = fetcher.snapshot(settings, day, named=named), workspace.snapshot_folder(line)
    if folder.name != day.isoformat():
        tell(f"{line} {day}: the feed is unchanged since the snapshot {folder.name}.")
    elif folder != newest and not named:
        warn(f"{line}: {newest} is dated after today, so it is planned in place of today's feed.")


@step("fetch records {line} {month}")
def fetch_actuals(workspace: Workspace, line: str, scenario: str | None, month: date) -> None:
    """Download a month's records. A failure only warns, and the next run tries again."""
    tell(f"{line}: fetching the records of {month:%Y-%m}.")
    try:
        fetch_records(workspace, load_settings(workspace.line_folder(line), scenario), month)
    except FetchError as error:
        warn(f"{line}: {error} The next run tries again.")


@step("ingest {job.label}")
def ingest(job: Job, staging: Path | None) -> StagedSnapshot:
    """Read the snapshot's files, and land their rows in a DuckDB file in the folder `staging`."""
    return stage(staging, read_snapshot(job.folder, job.settings.read_options()))


@step("derive {job.label}")
def derive(job: Job, staged: StagedSnapshot) -> Curated:
    """Derive the curated tables and the problem from the rows that `ingest` put in DuckDB."""
    demand = read_demand(job.folder)
    curated = derive_line(staged.read(), job.settings, job.snapshot, demand)
    problem, fixed = curated.problem, curated.fixed_count
    trains = f"{curated.planned_count} trains" + (f", {fixed} fixed" if fixed else "")
    tell(f"{job.label}: {trains}, {len(problem.stations)} stations.")
    for warning in curated.warnings:
        warn(f"{job.label}: {warning}")
    return curated


@step("match records {job.label}")
def match_actuals(
    job: Job, staged: StagedSnapshot, curated: Curated
) -> tuple[Records, pl.DataFrame | None]:
    """Store the line's new records of real running, and match them to the published trains.

    Return their account, and the delays to plan on, which are None without usable records.
    """
    workspace, settings = job.workspace, job.settings
    records = match_records(workspace, job.snapshot, job.actuals, staged.read(), curated, settings)
    recorded, cut = recorded_delays(workspace, records, settings.actuals)
    left_out = ", ".join(f"{rows:,} {reason}" for reason, rows in records.left_out.items())
    tell(
        f"{job.label}: records of {records.days_in_words()}, with {records.used_rows:,} calls."
        + (f" Rows left out: {left_out}." if left_out else "")
    )
    warnings = (*records.warnings, *([cut] if cut else []))
    for warning in warnings:
        warn(f"{job.label}: {warning}")
    return replace(records, warnings=warnings), recorded


@step("plan on records {job.label}")
def add_recorded_days(job: Job, curated: Curated, recorded: pl.DataFrame) -> Curated:
    """Put the recorded days, and the running times that they prove, into the problem."""
    planned = planned_on_records(curated, recorded, job.settings)
    if days := planned.problem.recorded:
        tell(
            f"{job.label}: planning on {len(days.planning)} recorded days, and holding back the "
            f"latest {len(days.held_back)} to judge the result."
        )
    for warning in planned.warnings[len(curated.warnings) :]:
        warn(f"{job.label}: {warning}")
    return planned


def forget_actuals(job: Job) -> None:
    """Delete the stored records of a line whose folder no longer holds any."""
    if forget_records(job.workspace, job.line):
        warn(f"{job.line}: its files of records are gone, so their rows were deleted too.")
