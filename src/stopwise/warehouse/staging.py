"""The staging area, where a snapshot's rows land in DuckDB before anything is derived from them.

A write to the main database copies it, so each snapshot gets a small DuckDB file of its own in
`data_curated/.staging/`. Every later step reads the rows from that file, and publishing merges its
raw tables into the main database.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import duckdb
import polars as pl

from stopwise.model.scratch import STAGING, scratch_folder
from stopwise.model.workspace import Workspace
from stopwise.readers.raw import RawSnapshot
from stopwise.warehouse.engine import Connection, attach, create_table, identifier, in_memory, query


@dataclass(frozen=True)
class StagedSnapshot:
    """A snapshot whose tables are in DuckDB, as `raw.<field of RawSnapshot>`."""

    connect: Callable[[], Connection]
    schemas: Mapping[str, pl.Schema]  # of the tables, by field
    other_fields: Mapping[str, Any]  # those that are not tables, such as the time zone

    def read(self) -> RawSnapshot:
        """Read the snapshot back from DuckDB, with its rows in their original order."""
        with self.connect() as con:
            tables: dict[str, Any] = {
                name: query(con, f"FROM {_table(name)} ORDER BY rowid").cast(schema)
                for name, schema in self.schemas.items()
            }
        return RawSnapshot(**tables, **self.other_fields)


@contextmanager
def staging_folder(workspace: Workspace) -> Iterator[Path | None]:
    """Yield a scratch folder for staging files, or None if the disk refuses it."""
    with ExitStack() as stack:
        folder = None
        with suppress(OSError):
            folder = stack.enter_context(scratch_folder(workspace.curated / STAGING))
        yield folder


def stage(folder: Path | None, raw: RawSnapshot) -> StagedSnapshot:
    """Write every frame of a snapshot to a new DuckDB file in `folder`.

    With no folder or on a full disk, the database is in memory instead: such a run can still
    finish, and wait on another disk to be stored.
    """
    values = {field.name: getattr(raw, field.name) for field in fields(raw)}
    frames = {name: each for name, each in values.items() if isinstance(each, pl.DataFrame)}
    schemas = {name: frame.schema for name, frame in frames.items()}
    others = {name: each for name, each in values.items() if name not in frames}
    if folder:
        path = folder / f"{uuid4().hex}.duckdb"
        try:
            with attach(path, read_only=False) as con:
                _write(con, frames)
            return StagedSnapshot(partial(attach, path, read_only=True), schemas, others)
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException):
            for part in folder.glob(f"{path.name}*"):
                part.unlink()
    con = in_memory()
    _write(con, frames)
    return StagedSnapshot(con.cursor, schemas, others)


def _write(con: Connection, frames: Mapping[str, pl.DataFrame]) -> None:
    con.execute("BEGIN; CREATE SCHEMA raw")
    for name, frame in frames.items():
        create_table(con, _table(name), frame)
    con.execute("COMMIT; CHECKPOINT stopwise")


def _table(field: str) -> str:
    return f"stopwise.raw.{identifier(field)}"
