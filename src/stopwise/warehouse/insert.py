"""Turns snapshots and runs into batches, and inserts those into an open database.

A batch holds the rows that one transaction adds, before they have ids. Whatever the database has
already is reused instead of being added again.
"""

from collections.abc import Collection
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

import polars as pl

from stopwise import __version__
from stopwise.model.run_record import RunRecord, utc_now
from stopwise.schema import actuals
from stopwise.schema.columns import frame_of
from stopwise.schema.curated import DERIVATIONS
from stopwise.schema.raw import FILES, OTHER_ROWS, ROW_PLACES, ROW_TEXTS, ROWS, SNAPSHOTS
from stopwise.schema.results import CHECKS, FAILED_RUNS, RUNS
from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.engine import Connection, append, in_memory, query, value
from stopwise.warehouse.records import run_frames
from stopwise.warehouse.views import bring_up_to_date, views

if TYPE_CHECKING:
    from stopwise.readers.raw import RawSnapshot

Batch = dict[str, pl.DataFrame]  # by table name
# Only the likeliest sources are searched, so that the time does not grow with the years.
_RECENT_TEXTS = """
    SELECT min(text_id) AS text_id, content FROM raw.row_texts
    WHERE text_id IN (SELECT text_id FROM raw.row_places WHERE source_id IN (?, ?))
    GROUP BY content
"""
_LAST_SOURCES = """
    SELECT arg_max(source_id, snapshot_id) FILTER (line = ?), max(source_id) FROM raw.snapshots
"""


def snapshot_batch(line: str, snapshot: str, raw: "RawSnapshot") -> Batch:
    """Return a snapshot's rows for the raw layer."""
    head = {"line": line, "snapshot": snapshot, "content_hash": raw.content_hash}
    head["rows_hash"] = _rows_hash(raw.frames)
    return {SNAPSHOTS.name: frame_of(SNAPSHOTS, [head]), **raw.frames}


def run_batch(record: RunRecord) -> Batch:
    """Return a run's rows for the curated and results layers."""
    return {**record.curated, **record.analysis, CHECKS.name: record.checks, **run_frames(record)}


def failed_run_batch(
    line: str, snapshot: str, scenario: str | None, flow_run_id: str | None, checks: pl.DataFrame
) -> Batch:
    """Return the rows that record a run which a data check stopped."""
    head = {
        "run_key": uuid4().hex,
        "line": line,
        "snapshot": snapshot,
        "scenario": scenario,
        "finished_at": utc_now(),
        "flow_run_id": flow_run_id,
        "version": __version__,
    }
    return {FAILED_RUNS.name: frame_of(FAILED_RUNS, [head]), CHECKS.name: checks}


def insert_run(con: Connection, batch: Batch) -> int:
    """Insert a run or a failed run with its raw and curated rows, and return its id."""
    head, id_name = (RUNS, "run_id") if RUNS.name in batch else (FAILED_RUNS, "failed_run_id")
    key = batch[head.name]["run_key"].item()
    if stored := value(con, f"SELECT {id_name} FROM {head.name} WHERE run_key = ?", key):
        return int(stored)
    snapshot_id = insert_snapshot(con, batch)
    derivation_id = _insert_derivation(con, _layer(batch, "curated"), snapshot_id)
    new_id = _next_id(con, head.name, id_name)
    for name, frame in _layer(batch, "results").items():
        links = {"snapshot_id": snapshot_id, "derivation_id": derivation_id}
        append(con, name, frame, **{id_name: new_id}, **(links if name == head.name else {}))
    return new_id


def insert_snapshot(con: Connection, batch: Batch) -> int:
    """Insert the batch's snapshot unless it is stored already, and return its id."""
    source_id = _insert_source(con, batch)  # first, since that brings back pruned rows
    if stored := find_snapshot(con, batch):
        return stored
    new_id = _next_id(con, SNAPSHOTS.name, "snapshot_id")
    earlier = value(
        con,
        "SELECT count(*) FROM raw.snapshots WHERE line = ? AND snapshot = ?",
        *batch[SNAPSHOTS.name].select("line", "snapshot").row(0),
    )
    added = {"snapshot_version": earlier + 1, "source_id": source_id}
    append(
        con, SNAPSHOTS.name, batch[SNAPSHOTS.name], snapshot_id=new_id, stored_at=utc_now(), **added
    )
    return new_id


def find_snapshot(con: Connection, batch: Batch) -> int | None:
    """Return the id of a stored snapshot that is identical to the batch's, if there is one."""
    same = batch[SNAPSHOTS.name].select("line", "snapshot", "content_hash", "rows_hash").row(0)
    return value(
        con,
        "SELECT snapshot_id FROM raw.snapshots "
        "WHERE line = ? AND snapshot = ? AND content_hash = ? AND rows_hash = ?",
        *same,
    )


def preview(record: RunRecord, raw: "RawSnapshot", names: Collection[str]) -> Batch:
    """Return the named tables and views as analysts will see them once the run is stored.

    They come from a database in memory that holds this run alone.
    """
    if not names:
        return {}
    with in_memory() as con:
        bring_up_to_date(con, Path("memory"))
        insert_run(con, snapshot_batch(record.line, record.snapshot, raw) | run_batch(record))
        return {name: query(con, f"SELECT * FROM {name}") for name in names}


def table_names() -> list[str]:
    """Return the names of all tables and views that a team's suite may check.

    Those of records are left out: they are no part of a run, so a suite would find them empty.
    """
    of_records = {table.name for table in actuals.TABLES}
    of_runs = (view for view in views() if "results.recorded_calls" not in view.sql)
    tables = (name for name in STORED_TABLES if name not in of_records)
    return [*tables, *(view.name for view in of_runs if not view.parameters)]


def _rows_hash(frames: Batch) -> str:
    """Hash the frames' rows, regardless of their order and of the release of Polars."""
    digest = sha256()
    for name, frame in sorted(frames.items()):
        if not frame.is_empty():
            digest.update(f"{name}\n{frame.sort(frame.columns).write_csv()}".encode())
    return digest.hexdigest()


def _has_rows(con: Connection, source_id: int) -> bool:
    """Return whether a source's raw rows are stored, which they are not once pruned."""
    return bool(
        value(con, "SELECT true FROM raw.row_places WHERE source_id = ? LIMIT 1", source_id)
    )


def _insert_rows(con: Connection, batch: Batch, line: str, source_id: int) -> None:
    """Insert a source's raw rows, reusing the texts that recent sources have too."""
    rows = pl.concat([batch[ROWS.name], batch[OTHER_ROWS.name]], how="diagonal")
    known = query(con, _RECENT_TEXTS, con.execute(_LAST_SOURCES, [line]).fetchall()[0])
    first = value(con, "SELECT coalesce(max(text_id), 0) + 1 FROM raw.row_texts")
    new = (
        rows.select("content")
        .unique(maintain_order=True)
        .join(known, on="content", how="anti", maintain_order="left")
        .select(text_id=pl.int_range(pl.len(), dtype=pl.Int64) + first, content="content")
    )
    append(con, ROW_TEXTS.name, new)
    places = rows.join(pl.concat([known, new]), on="content", how="left", maintain_order="left")
    append(con, ROW_PLACES.name, places.drop("content"), source_id=source_id)


def _insert_source(con: Connection, batch: Batch) -> int:
    """Insert the batch's files and raw rows unless they are stored, and return the source id."""
    line, digest = batch[SNAPSHOTS.name].select("line", "rows_hash").row(0)
    source_id = value(con, "SELECT source_id FROM raw.snapshots WHERE rows_hash = ?", digest)
    if source_id is None:
        source_id = _next_id(con, SNAPSHOTS.name, "source_id")
        append(con, FILES.name, batch[FILES.name], source_id=source_id)
    if not _has_rows(con, source_id):
        _insert_rows(con, batch, line, source_id)
    return int(source_id)


def _insert_derivation(con: Connection, frames: Batch, snapshot_id: int) -> int:
    """Insert curated tables unless identical ones are stored, and return the derivation id."""
    digest = _rows_hash(frames)
    if stored := value(
        con,
        "SELECT derivation_id FROM curated.derivations WHERE snapshot_id = ? AND rows_hash = ?",
        snapshot_id,
        digest,
    ):
        return int(stored)
    new_id = _next_id(con, DERIVATIONS.name, "derivation_id")
    head = pl.DataFrame({"snapshot_id": snapshot_id, "rows_hash": digest, "stored_at": utc_now()})
    for name, frame in {DERIVATIONS.name: head, **frames}.items():
        append(con, name, frame, derivation_id=new_id)
    return new_id


def _layer(batch: Batch, layer: str) -> Batch:
    return {name: frame for name, frame in batch.items() if name.startswith(f"{layer}.")}


def _next_id(con: Connection, table: str, column: str) -> int:
    return int(value(con, f"SELECT coalesce(max({column}), 0) + 1 FROM {table}"))
