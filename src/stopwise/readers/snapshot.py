"""Reads a snapshot: offers each file to the readers, and accounts for those that none takes."""

import re
from pathlib import Path, PurePosixPath

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.assemble import FileResult, assemble
from stopwise.readers.dates import date_in_name
from stopwise.readers.document import Document
from stopwise.readers.formats import READERS, gtfs
from stopwise.readers.headers import train_in_name
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import RawSnapshot
from stopwise.readers.reading import NotATimetable, RawCall, Reading, Record, Row
from stopwise.readers.service import EVERY_DAY, RunningDays
from stopwise.readers.sources import SourceFile, hash_files, load_files, unpack

DEMAND_FILES = ("demand.csv", "demand.tsv", "demand.xlsx")
_PAPERWORK = re.compile(r"(readme|licen[cs]e|notice|copying)\b.*|.*\.(md|pdf|png|jpe?g|toml)", re.I)
_UNKNOWN = (
    "it is none of the formats that Stopwise reads: a table of calls, a printed grid, "
    "GTFS, a 12306 reply or a TDX daily timetable"
)
_DATA_SUFFIXES = (".csv", ".tsv", ".json", ".xlsx", ".xls", ".zip")
_MOST_WARNINGS = 5


def snapshot_hash(source: Path) -> str:
    """SHA-256 over the files' names and bytes."""
    return hash_files(load_files(source))


def read_snapshot(source: Path, options: ReadOptions | None = None) -> RawSnapshot:
    """Read a file, a folder or a zip. Raises InputError unless it holds a readable call."""
    return read_source_files(load_files(source), options or ReadOptions(), str(source))


def read_source_files(packed: list[SourceFile], options: ReadOptions, source: str) -> RawSnapshot:
    results = _read_files(unpack(packed), options, source)
    _require_calls(results, source)
    _date_by_file_name(results)
    noted = [r for r in results if r.note and not _is_no_timetable(r.file.name)]
    warnings = [f"{result.file.name}: {result.note}." for result in noted[:_MOST_WARNINGS]]
    if len(noted) > _MOST_WARNINGS:
        warnings.append(f"{len(noted) - _MOST_WARNINGS} more files have a note in raw.files.")
    return assemble(results, hash_files(packed), warnings, source)


def _read_files(files: list[SourceFile], options: ReadOptions, source: str) -> list[FileResult]:
    by_name = {file.name: file for file in files}
    results: dict[str, FileResult] = {}
    trains = rows = 0
    # A feed goes first, since it takes the files beside it.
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
    if (is_whole or not is_data) and not any(map(str.isdigit, document.stem)):
        return FileResult(file, None, document.encoding, reason)
    # It is damaged data, or is named like a train: either counts as a rejected train.
    text = file.data[:200].decode(errors="replace").replace("\0", "")
    call = RawCall(
        Row.of(file.name, None, 1, {"start": text}), None, fault=f"{file.name}: {reason}"
    )
    rejected = Reading("", [Record(train_in_name(document.stem), [call])])
    return FileResult(file, rejected, document.encoding, reason)


def _is_no_timetable(name: str) -> bool:
    return name.casefold() in DEMAND_FILES or bool(_PAPERWORK.fullmatch(PurePosixPath(name).name))


def _require_calls(results: list[FileResult], source: str) -> None:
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
    """A scrape of several days often dates its replies only by their file or folder names."""
    read = [(date_in_name(r.file.name), r.reading) for r in results if r.reading]
    if len({day for day, reading in read if day and reading.records}) < 2:
        return
    for day, reading in read:
        for record in reading.records:
            if day and record.service == EVERY_DAY:
                record.service = RunningDays(added=frozenset({day}))
