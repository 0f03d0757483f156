"""The raw layer: each version of a snapshot, its files, and their rows as they were read."""

from dataclasses import replace

from stopwise.schema.columns import LINE, ROWS_HASH, SNAPSHOT, SOURCE_ID, STORED_AT, Column, Table

_FILE = Column("file", "VARCHAR", "The file's path in the snapshot, through any zip.")
_FILE_HASH = Column("file_hash", "VARCHAR", "SHA-256 of the file's bytes.")
_CONTENT = Column(
    "content", "VARCHAR", "The row's cells as a JSON object, under the source's headers."
)
_PLACE = (
    _FILE,
    Column("sheet", "VARCHAR", "The sheet, in a workbook.", nullable=True),
    Column(
        "position",
        "INTEGER",
        "Line of a text file, row of a sheet, or place among a JSON reply's calls; from 1.",
        least=1,
    ),
    _FILE_HASH,
)

FILES = Table(
    "raw.files",
    "One row per file of a snapshot, whether or not it held a timetable.",
    (
        _FILE,
        _FILE_HASH,
        Column("size_bytes", "BIGINT", "The file's size, unpacked.", "bytes", least=0),
        Column("format", "VARCHAR", "The reader that took the file, if any did.", nullable=True),
        Column("encoding", "VARCHAR", "The encoding of a text file.", nullable=True),
        Column("row_count", "INTEGER", "The file's rows in raw.rows.", "rows", least=0),
        Column("note", "VARCHAR", "Why the file gave no calls, where it gave none.", nullable=True),
    ),
    key=("file",),
)

ROWS = Table(
    "raw.rows",
    "One row per call in the source: a table's row, a grid's cell or a reply's entry. "
    "A file that cannot be read counts as one row. A view; `stopwise prune` deletes old sources' "
    "rows.",
    (
        Column("row_id", "INTEGER", "The row's number in the snapshot, from 1.", least=1),
        *_PLACE,
        _CONTENT,
    ),
    key=("row_id",),
)

OTHER_ROWS = Table(
    "raw.other_rows",
    "Source rows that are not calls: titles, notes, other sheets, and the stops, trips, "
    "calendars and frequencies of a GTFS feed. A view, like raw.rows.",
    (*_PLACE, _CONTENT),
)

TABLES = (FILES, ROWS, OTHER_ROWS)

# The database stores the views raw.rows and raw.other_rows in these two tables.
_TEXT_ID = Column("text_id", "BIGINT", "The row's text, in raw.row_texts.")
ROW_TEXTS = Table(
    "raw.row_texts",
    "The texts of raw.rows and raw.other_rows. Versions of a feed share those that did not change.",
    (_TEXT_ID, _CONTENT),
    key=("text_id",),
)
ROW_PLACES = Table(
    "raw.row_places",
    "Where each row of raw.rows and raw.other_rows stands in its file, and the id of its text.",
    (
        Column("row_id", "INTEGER", "The number in raw.rows; NULL for other rows.", nullable=True),
        *_PLACE,
        _TEXT_ID,
    ),
)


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
        ROWS_HASH,
        STORED_AT,
    ),
)
