"""Stores snapshots and runs in the database, and prunes old raw rows.

Each change lands whole or not at all, and a run is stored at most once. A write copies the
database, so a finished run is first saved in a pending file, and one write then stores them all.
"""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import duckdb
import polars as pl

from stopwise.model.errors import StopwiseError
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.warehouse import pending, replaced
from stopwise.warehouse.actuals import unlink_matchings
from stopwise.warehouse.engine import Connection, literal, value
from stopwise.warehouse.insert import (
    Batch,
    failed_run_batch,
    find_snapshot,
    insert_run,
    insert_snapshot,
    run_batch,
    snapshot_batch,
)
from stopwise.warehouse.read import NoDatabase, connect
from stopwise.warehouse.write import NotWritable, RowsRefused, transaction, writers_lock

if TYPE_CHECKING:
    from stopwise.readers.raw import RawSnapshot

# Lines share sources, so a source is pruned only when it is old for all of them.
_OLD_SOURCES = """
    WITH ranked AS (
        SELECT *, dense_rank() OVER (PARTITION BY line ORDER BY snapshot DESC) AS age
        FROM raw.snapshots
    ), old AS (
        SELECT source_id, list(DISTINCT (line, snapshot)) AS snapshots
        FROM ranked GROUP BY source_id HAVING min(age) > ?
    )
    SELECT source_id, any_value(snapshots), count(*)
    FROM old JOIN raw.row_places USING (source_id) GROUP BY source_id
"""


class RunKept(StopwiseError):
    """The run is not in the database yet; it waits in a file for the next run."""


class KeptRun(NamedTuple):
    """A finished run that waits to be stored, in a pending file or else in memory."""

    path: Path | None  # None if no disk took it
    key: str = ""
    line: str = ""
    batch: Batch | None = None  # held only where there is no file


class Pruned(NamedTuple):
    """What pruning deleted, and the database's size before and after."""

    snapshots: list[tuple[str, str]]  # (line, snapshot)
    rows: int
    bytes_before: int
    bytes_after: int


def publish(workspace: Workspace, record: RunRecord, raw: "RawSnapshot") -> int:
    """Store one run with its raw and curated rows; return its id."""
    (stored,) = store_runs(workspace, [keep_run(workspace, record, raw)])
    if isinstance(stored, StopwiseError):
        raise stored
    return stored


def keep_run(workspace: Workspace, record: RunRecord, raw: "RawSnapshot") -> KeptRun:
    """Save a verified run in a pending file, where it survives a kill. Refuse an invalid one."""
    if faults := record.after.faults:
        raise StopwiseError(f"The timetable breaks a rule and was not stored: {faults[0].message}.")
    batch = snapshot_batch(record.line, record.snapshot, raw) | run_batch(record)
    path = pending.keep(workspace, batch)
    return KeptRun(path, record.key, record.line, None if path else batch)


def store_runs(workspace: Workspace, runs: Sequence[KeptRun]) -> list[int | StopwiseError]:
    """Store these runs and any other pending ones in one write.

    Return for each of `runs` its id, or the error that kept it out of the database.
    """
    ours = {run.path for run in runs}
    earlier = [KeptRun(path) for path in pending.waiting(workspace) if path not in ours]
    stored = _store(workspace, [*earlier, *runs])[len(earlier) :]
    return [
        each if isinstance(each, int) else _not_stored(run, each)
        for run, each in zip(runs, stored, strict=True)
    ]


def publish_pending(workspace: Workspace) -> list[int]:
    """Store the pending runs that the disk now allows, and return their ids."""
    waiting = [KeptRun(path) for path in pending.waiting(workspace)]
    if not (waiting or replaced.folder(workspace.database).exists()):
        return []
    return [each for each in _store(workspace, waiting) if isinstance(each, int)]


def store_snapshot(
    workspace: Workspace, line: str, snapshot: str, raw: "RawSnapshot"
) -> int | None:
    """Store the raw rows of a snapshot that gave no run.

    Return the snapshot's id, or None if the disk is full or locked.
    """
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


def prune(workspace: Workspace, keep: int, *, dry_run: bool = False) -> Pruned:
    """Delete the raw rows of all but each line's newest `keep` snapshots.

    The matches of records to those snapshots go too. The records themselves, the files' hashes
    and all else in `curated` and `results` stay.
    """
    database = workspace.database
    with connect(workspace) as con:
        old = con.execute(_OLD_SOURCES, [keep]).fetchall()
    before = database.stat().st_size
    if old and not dry_run:
        with writers_lock(database), transaction(database, compact=True) as con:
            old = con.execute(_OLD_SOURCES, [keep]).fetchall()  # a run may have come between
            _delete_rows(con, [source_id for source_id, _, _ in old])
            for line, snapshot in (each for _, names, _ in old for each in names):
                unlink_matchings(con, line, [snapshot])
    snapshots = sorted({tuple(each) for _, names, _ in old for each in names})
    return Pruned(snapshots, sum(rows for *_, rows in old), before, database.stat().st_size)


def notices(workspace: Workspace) -> list[str]:
    """Return warnings about pending runs, and about database files that were set aside."""
    database = workspace.database
    found = [
        f"A session had {database.name} open read-write when a run replaced the file. The tables "
        f"it had made by then were carried over. What it writes later stays in {old}; it should "
        "reconnect, read-only if it can."
        for old in replaced.unsettled(database)
    ]
    # Another run may tidy these files away while they are being listed.
    with suppress(FileNotFoundError):
        found += [
            f"{old} holds an analyst's work that {database.name} lacks or has in another state: "
            f"{names}. Read it with ATTACH {literal(str(old))} AS old (READ_ONLY), copy what is "
            "wanted, then delete the file."
            for old, names in replaced.kept(database).items()
        ]
    for path in pending.waiting(workspace):
        with suppress(FileNotFoundError):
            found.append(_pending_notice(path))
    return found


def _pending_notice(path: Path) -> str:
    try:
        line = pending.read(path)["results.runs"]["line"].item()
    except pending.UnreadableRun as error:
        return f"The run in {path} cannot be stored: {error}."
    return f"A finished run of {line} waits in {path}. Each `stopwise run` tries to store it."


def _store(workspace: Workspace, runs: Sequence[KeptRun]) -> list[int | StopwiseError]:
    """Store the runs, halving the list to isolate any run whose rows the database refuses."""
    try:
        with writers_lock(workspace.database):
            return _in_one_write(workspace, runs)
    except StopwiseError as error:
        if isinstance(error, RowsRefused) and (half := len(runs) // 2):
            return _store(workspace, runs[:half]) + _store(workspace, runs[half:])
        return [error] * len(runs)


def _in_one_write(workspace: Workspace, runs: Sequence[KeptRun]) -> list[int | StopwiseError]:
    """Insert the runs in one transaction, and delete the pending files of those stored."""
    stored: list[int | StopwiseError] = []
    with ExitStack() as stack:
        con = None
        for run in runs:
            try:
                batch = pending.read(run.path) if run.path else run.batch
            except FileNotFoundError:
                stored.append(_stored_by_another(workspace, run))
            except pending.UnreadableRun as error:
                stored.append(StopwiseError(f"{run.path} cannot be stored: {error}."))
            else:
                assert batch is not None
                con = con or stack.enter_context(transaction(workspace.database))
                stored.append(insert_run(con, batch))
    for run, each in zip(runs, stored, strict=True):
        if run.path and isinstance(each, int):
            with suppress(OSError):  # if the file stays, its key keeps it from being stored again
                run.path.unlink()
    return stored


def _stored_by_another(workspace: Workspace, run: KeptRun) -> int | StopwiseError:
    """Return the id of a run whose pending file is gone, if another process stored it."""
    with suppress(NoDatabase), connect(workspace) as con:
        if run_id := value(con, "SELECT run_id FROM results.runs WHERE run_key = ?", run.key):
            return int(run_id)
    return StopwiseError(f"{run.path} was deleted before it was stored.")


def _not_stored(run: KeptRun, error: StopwiseError) -> StopwiseError:
    """Return the error, with a sentence added on where the run now is."""
    if run.path is None:
        return StopwiseError(f"{error} No other disk could keep the run either.")
    if not run.path.exists():
        return error
    return RunKept(
        f"{error} The finished run of {run.line} is kept in {run.path}, and the next run "
        "will store it."
    )


def _delete_rows(con: Connection, source_ids: list[int]) -> None:
    con.execute("DELETE FROM raw.row_places WHERE source_id IN (SELECT unnest(?))", [source_ids])
    con.execute(
        "DELETE FROM raw.row_texts WHERE text_id NOT IN (SELECT text_id FROM raw.row_places)"
    )
