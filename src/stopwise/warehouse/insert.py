"""Adds a batch to an open database. What is there already is found, and not added again."""

import polars as pl

from stopwise.model.run_record import utc_now
from stopwise.schema.raw import FILES
from stopwise.schema.results import FAILED_RUNS, RUNS
from stopwise.schema.versions import DERIVATIONS, SNAPSHOTS
from stopwise.warehouse.batch import Batch, rows_hash
from stopwise.warehouse.engine import Connection, append, value
from stopwise.warehouse.raw_rows import has_rows, insert_rows


def insert_run(con: Connection, batch: Batch) -> int:
    """Return the id of the run, or of the failed run."""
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


def find_snapshot(con: Connection, batch: Batch) -> int | None:
    same = batch[SNAPSHOTS.name].select("line", "snapshot", "content_hash", "rows_hash").row(0)
    return value(
        con,
        "SELECT snapshot_id FROM raw.snapshots "
        "WHERE line = ? AND snapshot = ? AND content_hash = ? AND rows_hash = ?",
        *same,
    )


def insert_snapshot(con: Connection, batch: Batch) -> int:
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


def _insert_source(con: Connection, batch: Batch) -> int:
    line, digest = batch[SNAPSHOTS.name].select("line", "rows_hash").row(0)
    source_id = value(con, "SELECT source_id FROM raw.snapshots WHERE rows_hash = ?", digest)
    if source_id is None:
        source_id = _next_id(con, SNAPSHOTS.name, "source_id")
        append(con, FILES.name, batch[FILES.name], source_id=source_id)
    if not has_rows(con, source_id):
        insert_rows(con, batch, line, source_id)
    return int(source_id)


def _insert_derivation(con: Connection, frames: Batch, snapshot_id: int) -> int:
    digest = rows_hash(frames)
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
