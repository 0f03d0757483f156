"""Brings the database up to date with a line's files of records, and matches them to a snapshot.

Only new files are read, and only days whose files have changed are matched. With nothing new, the
database is not written at all.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import date

import polars as pl

from stopwise.actuals.matching import OFF_LINE, UNKNOWN_STATION, match_rows
from stopwise.actuals.published import Published
from stopwise.actuals.sources import Source, hash_of
from stopwise.model.run_record import utc_now
from stopwise.model.workspace import Workspace
from stopwise.readers.options import RecordOptions
from stopwise.readers.records.reading import FAILURES, Unread, in_words, read_records
from stopwise.readers.records.table import RecordTable
from stopwise.schema.actuals import FILES, ROWS, USED
from stopwise.schema.columns import frame_of
from stopwise.warehouse import actuals as stored
from stopwise.warehouse.engine import Connection, append
from stopwise.warehouse.read import NoDatabase, connect
from stopwise.warehouse.write import transaction, writers_lock

_VERSION = 1  # raise it when the readers change, so that stored files are read again
_ROWS_AT_ONCE = 500_000
DAY_TYPES = ("weekdays",) * 5 + ("saturdays", "sundays")  # by the day of the week, from Monday


def load_records(
    workspace: Workspace,
    key: stored.SnapshotKey,
    sources: Sequence[Source],
    options: RecordOptions,
    published: Published,
) -> int:
    """Store the sources, match them to the snapshot's timetable, and return the matching's id."""
    line = key[0]
    with suppress(NoDatabase), connect(workspace) as con:
        matching_id = stored.linked_matching(con, key, published.hash)
        if matching_id and _is_stored(con, line, sources, options):
            days, _ = _days_and_places(con, line, published)
            if _hashes(days) == _hashes(stored.matched_days(con, matching_id)):
                return matching_id
    with writers_lock(workspace.database), transaction(workspace.database) as con:
        _store(con, line, sources, options)
        stops = published.calls.filter("is_stop")
        matching_id = stored.link_matching(con, key, published.hash, stops)
        _match(con, line, matching_id, published)
    return matching_id


def forget_records(workspace: Workspace, line: str) -> bool:
    """Delete the stored records of a line that has no files left. Return whether it had any."""
    try:
        with connect(workspace) as con:
            if stored.stored_files(con, line).is_empty():
                return False
    except NoDatabase:
        return False
    with writers_lock(workspace.database), transaction(workspace.database) as con:
        _store(con, line, (), RecordOptions())
        stored.unlink_matchings(con, line)
    return True


def _read_hash(source: Source, options: RecordOptions) -> str:
    return hash_of([_VERSION, source.hash, asdict(options)])


def _is_stored(
    con: Connection, line: str, sources: Sequence[Source], options: RecordOptions
) -> bool:
    wanted = {_read_hash(source, options) for source in sources}
    return wanted == set(stored.stored_files(con, line)["read_hash"])


def _store(con: Connection, line: str, sources: Sequence[Source], options: RecordOptions) -> None:
    """Read the sources that are not stored, and delete the stored ones that are gone."""
    stored.limit_memory(con)
    files = stored.stored_files(con, line)
    wanted = {_read_hash(source, options): source for source in sources}
    known = set(files["read_hash"])
    for read_hash, source in wanted.items():
        if read_hash in known:
            continue
        head = {"line": line, "file_hash": source.hash, "read_hash": read_hash}
        for table in _tables(source, options):
            file_id = stored.next_file_id(con)
            row = head | _store_rows(con, file_id, table) | {"stored_at": utc_now()}
            append(con, FILES.name, frame_of(FILES, [row | {"file_id": file_id}]))
    gone = files.filter(~pl.col("read_hash").is_in(list(wanted)))
    stored.delete_files(con, gone["file_id"].to_list())
    con.execute("COMMIT; BEGIN")  # the database is a private copy, and committed rows read faster


def _tables(source: Source, options: RecordOptions) -> Iterator[RecordTable | Unread]:
    """Yield a source's tables, and at least one entry, so that the source is known next time."""
    table = None
    for table in read_records(source.name, source.files, options):
        yield table
    if table is None:
        yield Unread(source.name, "it holds no table of calls")


def _store_rows(con: Connection, file_id: int, table: RecordTable | Unread) -> dict:
    """Insert a table's rows, all or none, and return what `raw.actual_files` says of it."""
    if isinstance(table, Unread):
        return {"file": table.name, "headers": [], "row_count": 0, "note": table.reason}
    count = 0
    try:
        for rows in table.rows():
            append(con, ROWS.name, rows, file_id=file_id)
            count += rows.height
    except FAILURES as error:
        stored.delete_files(con, [file_id])
        return _store_rows(con, file_id, Unread(table.name, in_words(error)))
    described = {"file": table.name, "format": table.format, "headers": table.headers}
    return described | {"row_count": count, "note": "; ".join(table.notes) or None}


def _days_and_places(
    con: Connection, line: str, published: Published
) -> tuple[pl.DataFrame, dict[str, int]]:
    """Return the days that have records, and the place on the line of each station's name.

    Each day has its `row_count`, and a `files_hash` over all that its matches depend on.
    """
    stations = stored.stations_by_file(con, line)
    places = places_of(stations["station"], published)
    names = dict(stations.group_by("file_id").agg("station").rows())
    hashes = {
        file_id: hash_of([file_id, read_hash, [places[name] for name in names.get(file_id, ())]])
        for file_id, read_hash in stored.stored_files(con, line)["file_id", "read_hash"].rows()
    }
    by_day = stored.rows_by_day(con, line).group_by("date", maintain_order=True)
    days = [
        (day, DAY_TYPES[day.weekday()], hash_of([hashes[each] for each in file_ids]), count)
        for day, file_ids, count in by_day.agg("file_id", pl.col("rows").sum()).rows()
    ]
    schema = {"date": pl.Date, "day_type": str, "files_hash": str, "row_count": int}
    return pl.DataFrame(days, schema, orient="row"), places


def _hashes(days: pl.DataFrame) -> set[tuple[date, str]]:
    return set(days["date", "files_hash"].rows())


def _match(con: Connection, line: str, matching_id: int, published: Published) -> None:
    """Match the days that are new or whose files have changed, a few weeks at a time."""
    days, places = _days_and_places(con, line, published)
    wanted, done = _hashes(days), _hashes(stored.matched_days(con, matching_id))
    stored.delete_days(con, matching_id, [day for day, _ in done - wanted])
    due = days.filter(pl.col("date").is_in([day for day, _ in wanted - done]))
    due = due.with_columns(batch=pl.col("row_count").cum_sum() // _ROWS_AT_ONCE)
    for batch in due.partition_by("batch"):
        rows = stored.raw_rows(con, line, batch["date"].to_list())
        matched = match_rows(with_places(rows, places), published)
        used = matched.group_by("date").agg(used_rows=(pl.col("fate") == USED).sum())
        stored.insert_days(con, matching_id, batch.join(used, on="date").sort("date"), matched)


def places_of(names: pl.Series, published: Published) -> dict[str, int]:
    """Return the index of each name's station, or else `OFF_LINE` or `UNKNOWN_STATION`."""
    found, count = published.match_stations(sorted(set(names))), published.station_count
    places = {name: m if m < count else OFF_LINE for name, m in found.index.items()}
    return places | dict.fromkeys(found.unknown, UNKNOWN_STATION)


def with_places(rows: pl.DataFrame, places: Mapping[str, int]) -> pl.DataFrame:
    """Replace each row's `station` by its `place`, which is null if the row names none."""
    station = pl.col("station")
    place = station.replace_strict(places, default=UNKNOWN_STATION, return_dtype=pl.Int32)
    return rows.with_columns(place=pl.when(station.is_not_null()).then(place)).drop("station")
