"""Reads a snapshot: offers each file to the readers, and gathers a `RawSnapshot`."""

import hashlib
import re
from collections import Counter
from dataclasses import astuple, dataclass
from pathlib import Path, PurePosixPath

import polars as pl

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.dates import EVERY_DAY, RunningDays, date_in_name
from stopwise.readers.document import Document
from stopwise.readers.formats import READERS, gtfs
from stopwise.readers.headers import train_in_name
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import (
    CALLS,
    STATIONS,
    NotATimetable,
    RawCall,
    RawSnapshot,
    Reading,
    Record,
    Row,
)
from stopwise.readers.sheet import has_digit
from stopwise.readers.sources import SourceFile, hash_files, load_files, unpack
from stopwise.readers.time_zones import into_one_zone
from stopwise.readers.times import settle_times
from stopwise.schema import raw
from stopwise.schema.columns import conform, frame_of

COUNT_TABLES = ("board_alight", "stop_visits")  # of GTFS-ride and TIDES
_DEMAND = re.compile(r"demand(?![a-z])(?!.*\.(md|png|jpe?g|toml|bak)$).*", re.I)
_PAPERWORK = re.compile(r"(readme|licen[cs]e|notice|copying)\b.*|.*\.(md|pdf|png|jpe?g|toml)", re.I)
_UNKNOWN = (
    "it is none of the formats that Stopwise reads: a table of calls, a printed grid, "
    "GTFS, a 12306 reply or a TDX timetable"
)
_DATA_SUFFIXES = (".csv", ".tsv", ".json", ".xlsx", ".xls", ".zip")
_MOST_WARNINGS = 5


@dataclass
class FileResult:
    """What came of one file: its reading, if any, and a note for the user."""

    file: SourceFile
    reading: Reading | None = None
    encoding: str | None = None
    note: str | None = None


def read_snapshot(source: Path, options: ReadOptions | None = None) -> RawSnapshot:
    """Read a timetable file, folder or zip. Raise InputError if it holds no readable call."""
    return read_source_files(load_files(source), options or ReadOptions(), str(source))


def snapshot_hash(source: Path) -> str:
    """Return the SHA-256 of the names and bytes of a snapshot's files, without parsing them."""
    return hash_files(load_files(source))


def read_source_files(packed: list[SourceFile], options: ReadOptions, source: str) -> RawSnapshot:
    """Read a snapshot from files that are already in memory. `source` names it in errors."""
    results = _read_files(unpack(packed), options, source)
    _require_calls(results, source)
    _date_by_file_name(results)
    into_one_zone([result.reading for result in results if result.reading])
    for result in results:
        result.note = (result.reading and result.reading.note) or result.note
    noted = [r for r in results if r.note and not _is_no_timetable(r.file.name)]
    warnings = [f"{result.file.name}: {result.note}." for result in noted[:_MOST_WARNINGS]]
    if len(noted) > _MOST_WARNINGS:
        warnings.append(f"{len(noted) - _MOST_WARNINGS} more files have a note in raw.files.")
    return _assemble(results, hash_files(packed), warnings, source)


def _read_files(files: list[SourceFile], options: ReadOptions, source: str) -> list[FileResult]:
    by_name = {file.name: file for file in files}
    results: dict[str, FileResult] = {}
    trains = rows = 0
    # A GTFS feed is read first, since it claims the files beside it.
    for file in sorted(files, key=lambda file: not gtfs.is_main_file(file.name)):
        if file.name in results:
            continue
        if _is_no_timetable(file.name):
            results[file.name] = FileResult(file, note="not a timetable")
            continue
        result = _read_file(file, Document(file, options.encoding, by_name), options)
        results[file.name] = result
        if reading := result.reading:
            for name in reading.other_files:
                results[name] = FileResult(by_name[name], Reading(reading.format))
            trains += len(reading.records)
            rows += sum(len(record.calls) for record in reading.records)
            limits.TRAINS.check(trains, source)
            limits.ROWS.check(rows, source)
    return list(results.values())


def _read_file(file: SourceFile, document: Document, options: ReadOptions) -> FileResult:
    """Read a file with the first reader that takes it, or else record why none did."""
    try:
        for read in READERS:
            if reading := read(document, options):
                return FileResult(file, reading, document.encoding, reading.note)
        raise NotATimetable(_UNKNOWN)
    except limits.Refused:
        raise
    except InputError as error:
        reason, is_whole = str(error), isinstance(error, NotATimetable)
    is_data = document.path.suffix.casefold() in _DATA_SUFFIXES
    if (is_whole or not is_data) and not has_digit(document.stem):
        return FileResult(file, None, document.encoding, reason)
    # A damaged data file, or any file named like a train, counts as one rejected train.
    text = file.data[:200].decode(errors="replace").replace("\0", "")
    call = RawCall(
        Row.of(file.name, None, 1, {"start": text}), None, fault=f"{file.name}: {reason}"
    )
    rejected = Reading("", [Record(train_in_name(document.stem), [call])])
    return FileResult(file, rejected, document.encoding, reason)


def is_demand_file(name: str) -> bool:
    """Return whether a file is named as demand, such as `demand.csv` or `Demand 2025.parquet`."""
    return bool(_DEMAND.fullmatch(PurePosixPath(name).name))


def table_name(name: str) -> str:
    """Return a file's name in lower case, without its folders and suffixes."""
    return PurePosixPath(name).name.casefold().partition(".")[0]


def _is_no_timetable(name: str) -> bool:
    """Return whether the name is that of a demand table, a licence, a picture or the like."""
    if is_demand_file(name) or table_name(name) in (*COUNT_TABLES, "trips_performed"):
        return True
    return bool(_PAPERWORK.fullmatch(PurePosixPath(name).name))


def _require_calls(results: list[FileResult], source: str) -> None:
    """Raise InputError, with each file's reason, unless some call has a station and a time."""
    readings = [result.reading for result in results if result.reading and result.reading.format]
    calls = (call for reading in readings for record in reading.records for call in record.calls)
    reasons = [
        f"{r.file.name}: {r.note}" for r in results if r.note and not _is_no_timetable(r.file.name)
    ]
    first = None
    for call in calls:
        if not call.fault and call.station and (call.arrival, call.departure) != (None, None):
            return
        first = first or call
    if first:
        fault = first.fault or "the call has no station or no time"
        reasons.insert(0, f"{first.row.file}, row {first.row.position}: {fault}")
    detail = "".join(f"\n  {reason}." for reason in reasons[:_MOST_WARNINGS])
    raise InputError(f"{source} holds no timetable that can be read.{detail}")


def _date_by_file_name(results: list[FileResult]) -> None:
    """Give undated trains the date in their file's path, if the paths name several dates.

    A scrape of several days often dates its replies in no other way.
    """
    read = [(date_in_name(r.file.name), r.reading) for r in results if r.reading]
    if len({day for day, reading in read if day and reading.records}) < 2:
        return
    for day, reading in read:
        for record in reading.records:
            if day and record.service == EVERY_DAY:
                record.service = RunningDays(added=frozenset({day}))


def _assemble(
    results: list[FileResult], content_hash: str, warnings: list[str], source: str
) -> RawSnapshot:
    """Gather the files' readings into the frames of one snapshot."""
    readings = [result.reading for result in results if result.reading]
    records = [record for reading in readings for record in reading.records]
    hashes = {r.file.name: hashlib.sha256(r.file.data).hexdigest() for r in results}
    rows = _in_source_order(records)
    calls = _calls(records, {row: row_id for row_id, row in enumerate(rows, 1)})
    limits.STATIONS.check(calls["station"].n_unique(), source)
    counts = Counter(row.file for row in rows)
    files = [
        (
            r.file.name,
            hashes[r.file.name],
            len(r.file.data),
            r.reading.format or None if r.reading else None,
            r.encoding,
            counts[r.file.name],
            r.note,
        )
        for r in results
    ]
    others = [row for reading in readings for row in reading.other_rows]
    stations = [astuple(station) for reading in readings for station in reading.stations]
    return RawSnapshot(
        content_hash=content_hash,
        files=frame_of(raw.FILES, files).sort("file"),
        rows=conform(raw.ROWS, _rows(rows, hashes).with_row_index("row_id", 1)),
        other_rows=conform(raw.OTHER_ROWS, _rows(others, hashes)),
        calls=calls,
        stations=pl.DataFrame(stations, schema=STATIONS, orient="row")
        .filter(pl.col("station").is_in(calls["station"].unique().implode()))
        .unique(["station", "other_name"], keep="first", maintain_order=True),
        services={n: r.service for n, r in enumerate(records, 1) if r.service != EVERY_DAY},
        time_zone=next((r.time_zone for r in readings if r.time_zone), None),
        warnings=tuple(warnings),
        trips={n: r.trip for n, r in enumerate(records, 1) if r.trip},
        transfers=tuple(each for reading in readings for each in reading.transfers),
    )


def _in_source_order(records: list[Record]) -> list[Row]:
    rows = dict.fromkeys(call.row for record in records for call in record.calls)
    return sorted(rows, key=lambda row: (row.file, row.sheet or "", row.position))


def _rows(rows: list[Row], hashes: dict[str, str]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "file": [row.file for row in rows],
            "sheet": pl.Series([row.sheet for row in rows], dtype=pl.String),
            "position": [row.position for row in rows],
            "file_hash": [hashes[row.file] for row in rows],
            "content": [row.content for row in rows],
        }
    )


def _calls(records: list[Record], row_ids: dict[Row, int]) -> pl.DataFrame:
    """Settle each record's times, and return all the calls as one frame."""
    for record in records:
        settle_times(record.calls)
    calls = [call for record in records for call in record.calls]
    columns = {
        "row_id": [row_ids[call.row] for call in calls],
        "record": [n for n, record in enumerate(records, 1) for _ in record.calls],
        "train": [record.train for record in records for _ in record.calls],
        "number": [call.number or record.train for record in records for call in record.calls],
        "order": [n + 1 for record in records for n in range(len(record.calls))],
        "arrival_min": [call.arrival for call in calls],
        "departure_min": [call.departure for call in calls],
    }
    columns |= {key: [getattr(call, key) for call in calls] for key in CALLS if key not in columns}
    return pl.DataFrame(columns, schema=CALLS)
