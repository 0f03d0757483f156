"""Readers' records, gathered into the frames of a `RawSnapshot`."""

import hashlib
from collections import Counter
from dataclasses import astuple, dataclass

import polars as pl

from stopwise.readers import limits
from stopwise.readers.midnight import settle_times
from stopwise.readers.raw import CALLS, STATIONS, RawSnapshot
from stopwise.readers.reading import Reading, Record, Row
from stopwise.readers.service import EVERY_DAY
from stopwise.readers.sources import SourceFile
from stopwise.schema import raw
from stopwise.schema.frames import conform, frame_of


@dataclass
class FileResult:
    file: SourceFile
    reading: Reading | None = None
    encoding: str | None = None
    note: str | None = None


def assemble(
    results: list[FileResult], content_hash: str, warnings: list[str], source: str
) -> RawSnapshot:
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
    for record in records:
        settle_times(record.calls)
    calls = [call for record in records for call in record.calls]
    columns = {
        "row_id": [row_ids[call.row] for call in calls],
        "record": [n for n, record in enumerate(records, 1) for _ in record.calls],
        "train": [record.train for record in records for _ in record.calls],
        "number": [call.number or record.train for record in records for call in record.calls],
        "order": [n + 1 for record in records for n in range(len(record.calls))],
        "station": [call.station for call in calls],
        "arrival_min": [call.arrival for call in calls],
        "departure_min": [call.departure for call in calls],
        "stops": [call.stops for call in calls],
        "fault": [call.fault for call in calls],
    }
    return pl.DataFrame(columns, schema=CALLS)
