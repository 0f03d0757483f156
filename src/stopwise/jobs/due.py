"""Decides what there is to do: which lines and snapshots, and whether anything has changed."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime

from stopwise.actuals.sources import line_sources
from stopwise.fetch.actuals import months_to_fetch
from stopwise.fetch.snapshot import day_at
from stopwise.jobs.job import Job, RunOptions
from stopwise.model.errors import InputError
from stopwise.model.solution import LastChanges
from stopwise.model.workspace import SETTINGS_FILE, Workspace
from stopwise.readers.snapshot import snapshot_hash
from stopwise.settings.line import LineSettings
from stopwise.settings.load import load_settings
from stopwise.settings.names import date_in
from stopwise.validation.suite_files import find_suites
from stopwise.warehouse.insert import table_names
from stopwise.warehouse.read import last_listed_run, last_run


def lines_to_run(
    workspace: Workspace, named: Sequence[str] | None, warn: Callable[[str], None]
) -> list[str]:
    """Return the named lines, or else all lines, with a warning for folders without line.toml."""
    if named:
        return list(dict.fromkeys(named))
    for folder in sorted(workspace.raw.glob("[!._]*/")):
        if not (folder / SETTINGS_FILE).exists():
            warn(f"{folder} has no {SETTINGS_FILE}, so it is not run.")
    if not workspace.lines():
        raise InputError(f"{workspace.raw} has no line yet. Add one with `stopwise add-line`.")
    return workspace.lines()


def day_to_fetch(
    workspace: Workspace,
    line: str,
    snapshot: str | None,
    scenario: str | None = None,
    first_start: datetime | None = None,
) -> date | None:
    """Return the day whose feed must be downloaded, or None if there is nothing to fetch.

    That is the named snapshot's day, or else today. `first_start` is when a retried run first
    began: a snapshot fetched since then will do, even if midnight has passed.
    """
    settings = load_settings(workspace.line_folder(line), scenario)
    known = workspace.snapshots(line)
    if not settings.fetch.url or snapshot in known:
        return None
    if snapshot:
        day = date_in(snapshot)
        return day if day and day.isoformat() == snapshot else None
    today = day_at(settings)
    since = day_at(settings, first_start).isoformat()
    return None if any(since <= name <= today.isoformat() for name in known) else today


def months_of_records_to_fetch(workspace: Workspace, line: str, scenario: str | None) -> list[date]:
    """Return the first day of each month whose records of real running must be downloaded."""
    return months_to_fetch(workspace, load_settings(workspace.line_folder(line), scenario))


def jobs_of(
    workspace: Workspace,
    line: str,
    snapshot: str | None,
    scenario: str | None,
    options: RunOptions,
    backfill: bool = False,
    overrides: Mapping[str, object] | None = None,
) -> list[Job]:
    """Return the job for a snapshot, or with `backfill` one for each up to it, oldest first.

    `overrides` replaces settings of line.toml, by key.
    """
    changes = options.overrides() | dict(overrides or {})
    settings = load_settings(workspace.line_folder(line), scenario, changes)
    chosen = workspace.snapshot_folder(line, snapshot).name
    names = [name for name in workspace.snapshots(line) if name <= chosen] if backfill else [chosen]
    suites = find_suites(workspace, line, table_names())
    actuals = line_sources(workspace, line)
    return [
        Job(
            workspace=workspace,
            line=line,
            snapshot=name,
            settings=settings,
            options=options,
            suites=suites,
            actuals=actuals,
        )
        for name in names
    ]


def stored_already(job: Job, since: datetime | None = None) -> int | None:
    """Return the id of the snapshot's last run if it makes this job unnecessary, or else None.

    That run must have had the same files, records, settings and options, and not have been
    interrupted. With `since`, it must also have finished after that time.
    """
    last = last_run(job.workspace, job.line, job.snapshot, job.settings.scenario)
    if not last or last.interrupted or (since and last.finished_at.replace(tzinfo=UTC) < since):
        return None
    if not _means_the_same(last.settings_json, job.settings):
        return None
    if job.fingerprint(snapshot_hash(job.folder), last.settings_json) != last.fingerprint:
        return None
    return last.run_id


def _means_the_same(stored_json: str, settings: LineSettings) -> bool:
    """Return whether stored settings equal the current ones, once defaults are filled in.

    An earlier release stored fewer keys, and an upgrade alone must rerun no line.
    """
    stored, current = json.loads(stored_json), json.loads(settings.as_json())
    with suppress(ValueError):
        return stored == current or json.loads(LineSettings(**stored).as_json()) == current
    return False


def last_changes(job: Job) -> LastChanges | None:
    """Return the change list that the job should keep: that of the line's last run, if any."""
    if job.options.fresh or job.sweep or job.settings.last_list != "keep":
        return None
    record = last_listed_run(job.workspace, job.line, job.snapshot, job.settings.scenario)
    if not (record and record.change_list):
        return None
    margin = job.settings.keep_margin
    return LastChanges(record.published, record.timetable, record.change_list, margin)
