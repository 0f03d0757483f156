"""How tables and columns are declared, and the columns that several layers share.

The database's comments, the data dictionary and the plain column checks come from the declarations.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

SqlType = Literal[
    "VARCHAR", "VARCHAR[]", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN", "DATE", "TIMESTAMP"
]


@dataclass(frozen=True)
class Column:
    """A column's declaration. `least` and `most` are the bounds that the data checks enforce."""

    name: str
    type: SqlType
    meaning: str
    unit: str = ""
    nullable: bool = False
    least: float | None = None
    most: float | None = None


@dataclass(frozen=True)
class Table:
    """A table's declaration, without the id of its snapshot or run, which the warehouse adds."""

    name: str  # with its layer: "curated.calls"
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()


SOURCE_ID = Column("source_id", "INTEGER", "The files and rows that raw.snapshots points to.")
SNAPSHOT_ID = Column("snapshot_id", "INTEGER", "The version of the snapshot, in raw.snapshots.")
DERIVATION_ID = Column("derivation_id", "INTEGER", "The curated rows, in curated.derivations.")
RUN_ID = Column("run_id", "INTEGER", "The run, in results.runs; runs are numbered as stored.")
FAILED_RUN_ID = Column("failed_run_id", "INTEGER", "The stopped run, in results.failed_runs.")

LINE = Column("line", "VARCHAR", "The line's name: its folder in data_raw.")
SNAPSHOT = Column("snapshot", "VARCHAR", "The snapshot's name: its folder, a date.")
TRAIN_ID = Column("train_id", "VARCHAR", "The train's number.")
POSITION = Column("position", "INTEGER", "The station's place in running order, from 1.")
TIMES = (
    TRAIN_ID,
    POSITION,
    Column("stops", "BOOLEAN", "Whether the train stops; if not, it passes."),
    Column("arrival_min", "INTEGER", "Arrival since midnight; NULL at the origin.", "min", True),
    Column("departure_min", "INTEGER", "Departure since midnight; NULL at the end.", "min", True),
)
# Both are NULL in rows older than the columns, which means the same as false.
BOARDING_RULES = (
    Column("no_boarding", "BOOLEAN", "If true, a stop here only sets down.", nullable=True),
    Column("no_alighting", "BOOLEAN", "If true, a stop here only picks up.", nullable=True),
)

ROWS_HASH = Column("rows_hash", "VARCHAR", "SHA-256 over the rows; equal rows are stored once.")
STORED_AT = Column("stored_at", "TIMESTAMP", "When it was first stored, in UTC.")

_POLARS_TYPES: dict[str, pl.DataType] = {
    "VARCHAR": pl.String(),
    "VARCHAR[]": pl.List(pl.String),
    "INTEGER": pl.Int32(),
    "BIGINT": pl.Int64(),
    "DOUBLE": pl.Float64(),
    "BOOLEAN": pl.Boolean(),
    "DATE": pl.Date(),
    "TIMESTAMP": pl.Datetime("us"),
}


def polars_schema(table: Table) -> pl.Schema:
    """Return a table's column names and types for Polars."""
    return pl.Schema({column.name: _POLARS_TYPES[column.type] for column in table.columns})


def frame_of(table: Table, rows: Iterable[Sequence[Any] | Mapping[str, Any]] = ()) -> pl.DataFrame:
    """Build a frame of a table's shape, from rows given as sequences or by column name."""
    return pl.DataFrame(list(rows), schema=polars_schema(table), orient="row")


def conform(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Return the frame with only the table's columns, in their declared order and types."""
    return frame.select(pl.col(name).cast(kind) for name, kind in polars_schema(table).items())
