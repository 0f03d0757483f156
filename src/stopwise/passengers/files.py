"""Finds a snapshot's demand file, and opens it as sheets, whether CSV, workbook or Parquet."""

import gzip
import io
import zlib
from collections.abc import Sequence
from pathlib import PurePosixPath

import polars as pl

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.document import Document, find_columns
from stopwise.readers.sheet import Sheet, cell_at, tidy
from stopwise.readers.snapshot import COUNT_TABLES, is_demand_file, table_name
from stopwise.readers.sources import SourceFile


def demand_files(files: Sequence[SourceFile]) -> list[SourceFile]:
    """Return the files with the best claim to be the demand table. There should be one at most.

    `demand.csv` goes before `demand-2025.csv`, and that before the tables of TIDES and GTFS-ride.
    Among equals, a file at the top goes before one in a folder or a zip, and a sheet before
    another kind of file.
    """

    def rank(file: SourceFile) -> tuple[bool, bool, int, bool]:
        is_plain = table_name(file.name) == "demand"
        is_sheet = file.name.casefold().endswith((".csv", ".tsv", ".xlsx"))
        return not is_demand_file(file.name), not is_plain, file.name.count("/"), not is_sheet

    found = [f for f in files if is_demand_file(f.name) or table_name(f.name) in COUNT_TABLES]
    best = min(map(rank, found), default=None)
    return [file for file in found if rank(file) == best]


def sheets_of(file: SourceFile) -> list[Sheet]:
    """Return the file's non-empty sheets, or raise InputError."""
    try:
        if file.data.startswith(b"\x1f\x8b"):
            file = SourceFile(file.name, _unzipped(file))
        if file.data.startswith(b"PAR1"):
            return [_parquet_sheet(file)]
        return [sheet for sheet in Document(file, None, {}).sheets if sheet.rows]
    except limits.Refused:
        raise
    except InputError as error:
        raise InputError(f"{file.name} cannot be read: {error}.") from None


def scheduled_trips(files: Sequence[SourceFile], counts: SourceFile) -> dict[str, str]:
    """Return the GTFS trip of each performed trip, from a TIDES table beside the counts."""
    folder, trips = PurePosixPath(counts.name).parent, {}
    words = {"performed": ["trip_id_performed"], "scheduled": ["trip_id_scheduled"]}
    for file in files:
        if table_name(file.name) == "trips_performed" and PurePosixPath(file.name).parent == folder:
            for sheet in sheets_of(file):
                columns = find_columns(sheet.rows[0][1], words)
                for _, cells in sheet.rows[1:]:
                    performed, scheduled = (cell_at(cells, columns.get(key)) for key in words)
                    if performed and scheduled:
                        trips[performed] = scheduled
    return trips


def _unzipped(file: SourceFile) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(file.data)).read(limits.FILE_BYTES.most + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("it is cut off or damaged; download or pack it again") from None
    limits.FILE_BYTES.check(len(data), file.name)
    return data


def _parquet_sheet(file: SourceFile) -> Sheet:
    """Return a Parquet table with its cells as they would stand in a workbook."""
    try:
        table = pl.scan_parquet(io.BytesIO(file.data))
        height, schema = table.select(pl.len()).collect().item(), table.collect_schema()
        limits.ROWS.check(height, file.name)
        limits.CELLS.check(height * len(schema), file.name)
        texts = table.select(
            _as_text(pl.nth(column), kind).fill_null("")
            for column, kind in enumerate(schema.dtypes())
        ).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError("it is damaged, or is no flat Parquet table; save it again") from None
    rows = [texts.columns, *texts.iter_rows()]
    return Sheet(file.name, [(n, [tidy(cell) for cell in row]) for n, row in enumerate(rows, 1)])


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Datetime):
        return column.dt.to_string("%F %T" + ("Z" if kind.time_zone == "UTC" else ""))
    if kind.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String)
