"""Offers each file of a source of records to the reader that takes it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import polars as pl

from stopwise.model.errors import InputError
from stopwise.readers.options import RecordOptions, record_setting, setting
from stopwise.readers.records.blocks import DAMAGE, TRIPS_TABLE, grids, unpacked, whole
from stopwise.readers.records.realtime import LAYOUT, TripUpdates, is_feed_message
from stopwise.readers.records.table import RecordTable, read_trips

FAILURES = (InputError, *DAMAGE)  # what reading a table's rows may raise
PAPERWORK = re.compile(r"(readme|licen[cs]e|notice)\b.*|.*\.(md|pdf|png|jpe?g|toml)", re.I)


class Unread(NamedTuple):
    """A file or sheet that gave no records, and the reason."""

    name: str
    reason: str


def read_records(
    name: str, files: Sequence[tuple[str, Path]], options: RecordOptions, *, sample: bool = False
) -> Iterator[RecordTable | Unread]:
    """Yield each table of records in the files, which are given with their names.

    Read a table's rows before asking for the next table. All messages of GTFS-Realtime make one
    table, which is called `name`. With `sample`, it has only the first message with updates.
    """
    updates, trips, messages = TripUpdates(options.time_zone), None, 0
    for inner, stream in _streams(files):
        try:
            if isinstance(stream, Exception):
                raise stream
            if is_feed_message(stream.peek(1000)):
                updates.add(whole(inner, stream))
                messages += 1
                if sample and updates:
                    break
                continue
            for sheet, blocks in grids(inner, stream, options.encoding):
                title = f"{inner}, sheet {sheet}" if sheet else inner
                if TRIPS_TABLE in (sheet or PurePosixPath(inner).name):
                    more = read_trips(blocks, options.date_order)
                    trips = more if trips is None else pl.concat([trips, more])
                    trips = trips.unique(["date", "trip"], keep="last")
                else:
                    yield _table(title, blocks, options, trips)
        except FAILURES as error:
            yield Unread(inner, in_words(error))
    if updates:
        yield RecordTable(name, updates.blocks(), options, layout=LAYOUT)
    elif messages:
        yield Unread(name, "its messages of GTFS-Realtime hold no trip updates")


def in_words(error: Exception) -> str:
    """Return why a file cannot be read, as a clause that follows the file's name."""
    if not isinstance(error, InputError):
        detail = str(error).partition("\n")[0][:100]
        return f"it is cut off, damaged or locked ({detail}); fetch or save it again"
    reason = str(error).rstrip(".")
    for key in "encoding", "date_order":  # the timetable's readers name the timetable's settings
        reason = reason.replace(setting(key), record_setting(key))
    return reason


def _table(
    name: str, blocks: Iterator[pl.DataFrame], options: RecordOptions, trips: pl.DataFrame | None
) -> RecordTable | Unread:
    try:
        return RecordTable(name, blocks, options, trips)
    except FAILURES as error:
        return Unread(name, in_words(error))


def _streams(files: Sequence[tuple[str, Path]]) -> Iterator[tuple[str, Any]]:
    """Yield the name and stream of each file, through any archive, but for READMEs and the like."""
    for name, path in files:
        try:
            with path.open("rb", buffering=0) as file:
                for inner, stream in unpacked(name, file):
                    if not PAPERWORK.fullmatch(PurePosixPath(inner).name):
                        yield inner, stream
        except OSError as error:
            yield name, error


def first_fault(
    name: str, files: Sequence[tuple[str, Path]], options: RecordOptions, headers: set[str]
) -> str | None:
    """Return why the files hold no records, or None as soon as a row of them can be read.

    The headers of the tables that were looked at are added to `headers`.
    """
    faults = []
    for table in read_records(name, files, options, sample=True):
        if isinstance(table, Unread):
            faults.append(f"{table.name} gives no records: {table.reason}")
            continue
        headers.update(table.headers)
        try:
            rows = next(table.rows(), None)
            if rows is None:
                raise InputError("it has no rows under its headers")
            if rows["fault"].has_nulls():
                return None
            raise InputError(f"in row {rows['position'][0]}, {rows['fault'][0]}")
        except FAILURES as error:
            faults.append(f"{table.name} gives no records: {in_words(error)}")
    return faults[0] if faults else f"{name} gives no records: it holds no table of calls"
