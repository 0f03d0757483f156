"""Snapshots and runs as batches: the rows that one transaction adds, by table, before any ids."""

from hashlib import sha256
from typing import TYPE_CHECKING
from uuid import uuid4

import polars as pl

from stopwise import __version__
from stopwise.model.run_record import RunRecord, utc_now
from stopwise.schema import results, versions
from stopwise.schema.checks import CHECKS
from stopwise.schema.frames import frame_of
from stopwise.warehouse.run_rows import run_frames

if TYPE_CHECKING:
    from stopwise.readers.raw import RawSnapshot

Batch = dict[str, pl.DataFrame]


def snapshot_batch(line: str, snapshot: str, raw: "RawSnapshot") -> Batch:
    head = {"line": line, "snapshot": snapshot, "content_hash": raw.content_hash}
    head["rows_hash"] = rows_hash(raw.frames)
    return {versions.SNAPSHOTS.name: frame_of(versions.SNAPSHOTS, [head]), **raw.frames}


def run_batch(record: RunRecord) -> Batch:
    return {**record.curated, **record.analysis, CHECKS.name: record.checks, **run_frames(record)}


def failed_run_batch(
    line: str, snapshot: str, scenario: str | None, flow_run_id: str | None, checks: pl.DataFrame
) -> Batch:
    head = {
        "run_key": uuid4().hex,
        "line": line,
        "snapshot": snapshot,
        "scenario": scenario,
        "finished_at": utc_now(),
        "flow_run_id": flow_run_id,
        "version": __version__,
    }
    return {results.FAILED_RUNS.name: frame_of(results.FAILED_RUNS, [head]), CHECKS.name: checks}


def rows_hash(frames: Batch) -> str:
    """The same for the same rows in any order, and from one release of Polars to the next."""
    digest = sha256()
    for name, frame in sorted(frames.items()):
        if not frame.is_empty():
            digest.update(f"{name}\n{frame.sort(frame.columns).write_csv()}".encode())
    return digest.hexdigest()
