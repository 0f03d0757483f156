"""Unpacks archives, and reads CSV, Parquet and workbooks as blocks of text cells.

A year of records does not fit in memory as Python objects, so nothing here holds a whole text file.
"""

import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import polars as pl

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.document import decode
from stopwise.readers.options import record_setting
from stopwise.readers.sheet import find_delimiter, is_workbook, read_delimited, read_workbook
from stopwise.readers.sources import is_document, is_litter

TRIPS_TABLE = "trips_performed"  # TIDES' table of trips, which must be read before its visits
BLOCK_ROWS = 250_000
_BLOCK_CHARACTERS = 16_000_000
_SAMPLE_BYTES = 1_000_000
_DEEPEST = 4  # a zip of tars of gzipped files, and one more
_SPARE_COLUMNS = 1  # one more than the first rows have, to notice a row that has too many cells
# What the libraries raise for a damaged file, a locked zip, or a method that they lack.
DAMAGE = (
    *(OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError),
    *(zipfile.BadZipFile, tarfile.TarError, pl.exceptions.PolarsError),
)


class Grid(NamedTuple):
    """A table's rows, titles and headers included.

    Each block has a `position` from 1, and then a column of text for each of the table's columns.
    """

    sheet: str | None
    blocks: Iterator[pl.DataFrame]


def unpacked(name: str, source: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the name and stream of a file or, if it is an archive, of each file in it.

    A file that cannot be unpacked has an exception in place of its stream.
    """
    try:
        stream = io.BufferedReader(source, _SAMPLE_BYTES)
        head = stream.peek(512)[:512]
        if depth > _DEEPEST:
            raise InputError("it is packed too many times over; unpack it")
        if head.startswith(b"\x1f\x8b"):
            yield from unpacked(name, gzip.GzipFile(fileobj=stream), depth + 1)
        elif head[257:262] == b"ustar":
            with tarfile.open(fileobj=stream, mode="r:") as tar:
                files = {each.name: each for each in tar if each.isfile()}
                for inner in _in_order(list(files)):
                    yield from unpacked(f"{name}/{inner}", tar.extractfile(files[inner]), depth + 1)
        elif head.startswith(b"PK"):
            yield from _unzipped(name, io.BytesIO(whole(name, stream)) if depth else stream, depth)
        else:
            yield name, stream
    except (InputError, *DAMAGE) as error:
        yield name, error


def _unzipped(name: str, stream: Any, depth: int) -> Iterator[tuple[str, Any]]:
    with zipfile.ZipFile(stream) as archive:
        if is_document(archive):
            stream.seek(0)
            yield name, io.BufferedReader(stream)
            return
        files = [each for each in archive.infolist() if not each.is_dir()]
        if len({each.filename for each in files}) < len(files):
            raise InputError("it holds two files of one name; pack it again")
        for inner in _in_order([each.filename for each in files]):
            yield from unpacked(f"{name}/{inner}", archive.open(inner), depth + 1)


def _in_order(names: Sequence[str]) -> list[str]:
    """Return an archive's names without hidden files, with TIDES' trips first."""
    kept = [name for name in names if not any(map(is_litter, PurePosixPath(name).parts))]
    return sorted(kept, key=lambda name: TRIPS_TABLE not in name)


def whole(name: str, stream: Any) -> bytes:
    """Return all the bytes of a file that cannot be read in parts."""
    data: bytes = stream.read(limits.FILE_BYTES.most + 1)
    limits.FILE_BYTES.check(len(data), name)
    return data


def grids(name: str, stream: Any, encoding: str | None) -> list[Grid]:
    """Return a text or Parquet file as one grid, and a workbook as one for each filled sheet."""
    head = stream.peek(_SAMPLE_BYTES)
    if head.startswith(b"PAR1"):
        is_on_disk = isinstance(stream.raw, io.FileIO)
        return [Grid(None, _parquet(stream.raw.name if is_on_disk else whole(name, stream)))]
    if is_workbook(head):
        sheets = read_workbook(whole(name, stream), name)
        return [Grid(sheet.name, iter([block_of(sheet.rows)])) for sheet in sheets if sheet.rows]
    found = encoding if encoding and head.isascii() else decode(head, name, encoding)[1]
    return [Grid(None, _delimited(name, stream, found))]


def block_of(rows: Sequence[tuple[int, Sequence[str | None]]], width: int = 0) -> pl.DataFrame:
    """Return rows, each a position and its cells, as a block of at least `width` columns."""
    width = max(width, *(len(cells) for _, cells in rows), 0)
    padded = [(position, *cells, *[None] * (width - len(cells))) for position, cells in rows]
    return pl.DataFrame(padded, {"position": pl.Int32} | _text_columns(width), orient="row")


def _text_columns(width: int) -> dict[str, Any]:
    return {str(n): pl.String for n in range(width)}


def _parquet(source: str | bytes) -> Iterator[pl.DataFrame]:
    table = pl.scan_parquet(source, glob=False, hive_partitioning=False)
    schema = table.collect_schema()
    yield block_of([(0, schema.names())])
    cells = [_as_text(pl.nth(n), kind).alias(str(n)) for n, kind in enumerate(schema.dtypes())]
    for start in range(0, table.select(pl.len()).collect().item(), BLOCK_ROWS):
        position = pl.int_range(pl.len(), dtype=pl.Int32) + start + 1
        yield table.slice(start, BLOCK_ROWS).select(position.alias("position"), *cells).collect()


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Write a Parquet column as it would stand in a CSV file."""
    if kind == pl.Duration:
        seconds = column.dt.total_seconds()
        parts = [seconds.abs() // 3600, seconds.abs() // 60 % 60, seconds.abs() % 60]
        sign = pl.when(seconds < 0).then(pl.lit("-")).otherwise(pl.lit(""))
        return pl.format("{}{}:{}:{}", sign, *(p.cast(pl.String).str.zfill(2) for p in parts))
    if kind.is_nested():
        return pl.struct(column).struct.json_encode()
    return column.bin.encode("hex") if kind == pl.Binary else column.cast(pl.String)


def _delimited(name: str, stream: Any, encoding: str) -> Iterator[pl.DataFrame]:
    delimiter, width, start = "", 0, 1
    try:
        file = io.TextIOWrapper(stream, encoding)
        while text := file.read(_BLOCK_CHARACTERS):
            text += file.readline(_SAMPLE_BYTES)
            if text.count('"') % 2:  # the block ends inside a cell, unless a stray mark is in it
                text += _rest_of_cell(file)
            if not delimiter:
                text = text.removeprefix("\ufeff")
                delimiter = find_delimiter(text[:_SAMPLE_BYTES])
                first_lines = text[:_SAMPLE_BYTES].split("\n")[:200]
                width = max(line.count(delimiter) for line in first_lines) + 1 + _SPARE_COLUMNS
                limits.COLUMNS.check(width, name)
            limits.CELLS.check(width * text.count("\n"), f"A part of {name}")
            block = _cells(text.rstrip("\0\x1a"), name, delimiter, width)
            yield block.with_columns(pl.col("position") + start - 1)
            start += text.count("\n")
            limits.RECORD_ROWS.check(start, name)
    except (UnicodeError, LookupError):
        raise InputError(
            f"it is not {encoding} text throughout; save it as UTF-8, or set "
            f"{record_setting('encoding')}"
        ) from None


def _rest_of_cell(file: io.TextIOWrapper) -> str:
    """Return the lines up to the one that closes a quoted cell, or at most a hundred."""
    lines = []
    for _ in range(100):
        lines.append(file.readline(_SAMPLE_BYTES))
        if lines[-1].count('"') % 2:
            break
    return "".join(lines)


def _cells(text: str, name: str, delimiter: str, width: int) -> pl.DataFrame:
    """Split text into a block. Text that Polars cannot split goes to the slower, lenient reader."""
    if delimiter.isascii() and f'{delimiter} "' not in text:
        try:
            block = pl.read_csv(
                (delimiter.join(_text_columns(width)) + "\n" + text).encode(),
                separator=delimiter,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
            # With fewer rows than lines, a quotation mark has joined some lines.
            if block.height == text.count("\n") + (not text.endswith("\n")):
                position = pl.int_range(1, pl.len() + 1, dtype=pl.Int32)
                return block.select(position.alias("position"), pl.all())
        except pl.exceptions.PolarsError:
            pass
    return block_of(read_delimited(text, name).rows, width)[:, : width + 1]
