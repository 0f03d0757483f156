"""Versions of the raw and curated layers. Each is stored once, however many runs use it."""

from dataclasses import replace

from stopwise.schema.columns import Column, Table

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

_ROWS_HASH = Column("rows_hash", "VARCHAR", "SHA-256 over the rows; equal rows are stored once.")
_STORED_AT = Column("stored_at", "TIMESTAMP", "When it was first stored, in UTC.")

SNAPSHOTS = Table(
    "raw.snapshots",
    "One row per version of a snapshot. Changed files, or files read in another way, make a new "
    "version; loading the same again makes none. Lines that come from one scrape share its rows.",
    (
        LINE,
        SNAPSHOT,
        Column("snapshot_version", "INTEGER", "Counts this snapshot's versions, from 1."),
        replace(SOURCE_ID, meaning="Its files and rows, in the other tables of raw."),
        Column("content_hash", "VARCHAR", "SHA-256 over the snapshot's files."),
        _ROWS_HASH,
        _STORED_AT,
    ),
)

DERIVATIONS = Table(
    "curated.derivations",
    "One row per set of curated rows. Runs whose settings derive the same rows from a snapshot "
    "share one.",
    (SNAPSHOT_ID, _ROWS_HASH, _STORED_AT),
)

PUBLISHED_TIMES = Table(
    "curated.published_times",
    "The published timetable: each train at every station on its way. Passing times are "
    "interpolated.",
    TIMES,
    key=("train_id", "position"),
)

MIGRATIONS = Table(
    "results.migrations",
    "The migrations applied. The highest number is the database's format.",
    (
        Column("number", "INTEGER", "The migration's number."),
        Column("version", "VARCHAR", "The release of Stopwise that applied it."),
        Column("applied_at", "TIMESTAMP", "When it was applied, in UTC."),
    ),
    key=("number",),
)
