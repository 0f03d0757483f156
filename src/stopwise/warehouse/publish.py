"""Stores snapshots and runs. Each lands whole or not at all, and at most once."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import polars as pl

from stopwise.model.errors import StopwiseError
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.verifier.check import check
from stopwise.warehouse import pending, replaced
from stopwise.warehouse.batch import failed_run_batch, run_batch, snapshot_batch
from stopwise.warehouse.insert import find_snapshot, insert_run, insert_snapshot
from stopwise.warehouse.read import NoDatabase, connect
from stopwise.warehouse.write import NotWritable, transaction, writers_lock

if TYPE_CHECKING:
    from stopwise.readers.raw import RawSnapshot


class RunKept(StopwiseError):
    """The run is not in the database yet; it waits in a file for the next run."""


def publish(workspace: Workspace, record: RunRecord, raw: "RawSnapshot") -> int:
    """Store a run with its raw and curated rows, after any that wait; return its id."""
    if faults := check(record.problem, record.solution.timetable).faults:
        raise StopwiseError(f"The timetable breaks a rule and was not stored: {faults[0].message}.")
    batch = snapshot_batch(record.line, record.snapshot, raw) | run_batch(record)
    # Kept first, so that the optimisation also outlives a process that is killed while it writes.
    kept = pending.keep(workspace, batch)
    try:
        with writers_lock(workspace.database):
            _store_waiting(workspace, but=kept)
            with transaction(workspace.database) as con:
                run_id = insert_run(con, batch)
            _forget(kept)
    except StopwiseError as error:
        if kept is None:
            raise StopwiseError(f"{error} No other disk could keep the run either.") from None
        raise RunKept(
            f"{error} The finished run of {record.line} is kept in {kept}, and the next run "
            "will store it."
        ) from None
    return run_id


def publish_pending(workspace: Workspace) -> list[int]:
    """Store the runs that wait, if the disk now allows it; return their ids."""
    if pending.waiting(workspace) or replaced.folder(workspace.database).exists():
        with suppress(NotWritable), writers_lock(workspace.database):
            return _store_waiting(workspace)
    return []


def store_snapshot(
    workspace: Workspace, line: str, snapshot: str, raw: "RawSnapshot"
) -> int | None:
    """Return the snapshot's id; or None if the disk is full or locked, leaving it to `publish`."""
    batch = snapshot_batch(line, snapshot, raw)
    with suppress(NoDatabase), connect(workspace) as con:
        if stored := find_snapshot(con, batch):
            return stored
    database = workspace.database
    try:
        with writers_lock(database), transaction(database) as con:
            return insert_snapshot(con, batch)
    except NotWritable:
        return None


def store_failed_checks(
    workspace: Workspace,
    *,
    line: str,
    snapshot: str,
    scenario: str | None,
    raw: "RawSnapshot",
    curated: Mapping[str, pl.DataFrame],
    checks: pl.DataFrame,
    flow_run_id: str | None = None,
) -> None:
    """Store the checks of a stopped run, and the rows that they judged.

    A full or locked disk raises nothing: the failed check is the error that the user needs.
    """
    batch = snapshot_batch(line, snapshot, raw) | dict(curated)
    batch |= failed_run_batch(line, snapshot, scenario, flow_run_id, checks)
    database = workspace.database
    with suppress(NotWritable), writers_lock(database):
        try:
            with transaction(database) as con:
                insert_run(con, batch)
        except (duckdb.ConstraintException, duckdb.ConversionException):
            # Rows that failed their checks may not fit their tables either.
            with transaction(database) as con:
                insert_run(con, {name: batch[name] for name in batch if name not in curated})


def _store_waiting(workspace: Workspace, but: Path | None = None) -> list[int]:
    """A file that cannot be stored stays where it is, and holds up no other run."""
    stored = []
    for path in pending.waiting(workspace):
        unfit = (duckdb.DataError, duckdb.IntegrityError, duckdb.BinderException)
        with suppress(pending.UnreadableRun, *unfit):
            if path != but:
                batch = pending.read(path)
                with transaction(workspace.database) as con:
                    run_id = insert_run(con, batch)
                stored.append(run_id)
                _forget(path)
    return stored


def _forget(path: Path | None) -> None:
    """If the file cannot be deleted, its key still keeps the run from being stored again."""
    if path:
        with suppress(OSError):
            path.unlink()
