"""Stores and reads records of real running: their raw rows, and their matches to each timetable."""

from collections.abc import Collection, Sequence
from datetime import date

import polars as pl

from stopwise.schema import actuals as tables
from stopwise.schema.columns import conform
from stopwise.warehouse.engine import Connection, append, literal, query, value

_MEMORY_LIMIT, _MOST_THREADS = "1GB", 2  # each thread that writes needs memory of its own
_BY_DAY = (tables.DAYS, tables.CALLS, tables.UNUSED)
_OF_LINE = "file_id IN (SELECT file_id FROM raw.actual_files WHERE line = ?)"
_SNAPSHOT = "line = ? AND snapshot = ? AND scenario IS NOT DISTINCT FROM ?"
SnapshotKey = tuple[str, str, str | None]  # the line, the snapshot and the scenario


def _on(days: Collection[date]) -> str:
    """Return a condition on `date`. Its range lets DuckDB skip the blocks of other days."""
    if not days:
        return "false"
    listed = ", ".join(f"DATE '{day}'" for day in days)
    return f"date BETWEEN DATE '{min(days)}' AND DATE '{max(days)}' AND date IN ({listed})"


def limit_memory(con: Connection) -> None:
    """Keep DuckDB from holding all that it writes in memory. Any excess goes beside the file."""
    path = value(con, "SELECT path FROM duckdb_databases() WHERE database_name = 'stopwise'")
    con.execute(f"SET temp_directory = {literal(f'{path}.tmp')}")
    con.execute(f"SET memory_limit = '{_MEMORY_LIMIT}'; SET threads = {_MOST_THREADS}")


def stored_files(con: Connection, line: str) -> pl.DataFrame:
    """Return a line's rows of `raw.actual_files`."""
    return query(con, "FROM raw.actual_files WHERE line = ? ORDER BY file_id", [line])


def delete_files(con: Connection, file_ids: Sequence[int]) -> None:
    """Delete files of records, with their raw rows."""
    for table in tables.FILES, tables.ROWS:
        for file_id in file_ids:
            con.execute(f"DELETE FROM {table.name} WHERE file_id = ?", [file_id])


def next_file_id(con: Connection) -> int:
    return int(value(con, "SELECT coalesce(max(file_id), 0) + 1 FROM raw.actual_files"))


def rows_by_day(con: Connection, line: str) -> pl.DataFrame:
    """Return the number of `rows` that each of a line's files has for each date."""
    sql = f"SELECT date, file_id, count(*) AS rows FROM raw.actual_rows WHERE {_OF_LINE}"
    return query(con, f"{sql} AND date IS NOT NULL GROUP BY ALL ORDER BY ALL", [line])


def stations_by_file(con: Connection, line: str) -> pl.DataFrame:
    """Return the names of the stations at which each of a line's files has calls."""
    sql = f"SELECT DISTINCT file_id, station FROM raw.actual_rows WHERE {_OF_LINE}"
    return query(con, f"{sql} AND stops AND station IS NOT NULL ORDER BY ALL", [line])


def raw_rows(con: Connection, line: str, days: Collection[date]) -> pl.DataFrame:
    """Return what was read from a line's rows on these days, without their cells."""
    sql = f"SELECT * EXCLUDE (cells) FROM raw.actual_rows WHERE {_OF_LINE} AND {_on(days)}"
    return query(con, sql, [line])


def linked_matching(con: Connection, key: SnapshotKey, timetable_hash: str) -> int | None:
    """Return the id of the snapshot's matching, if that was made for this very timetable."""
    sql = f"SELECT matching_id FROM curated.actual_matchings WHERE {_SNAPSHOT}"
    return value(con, f"{sql} AND timetable_hash = ?", *key, timetable_hash)


def link_matching(
    con: Connection, key: SnapshotKey, timetable_hash: str, stops: pl.DataFrame
) -> int:
    """Give a snapshot the line's matching for its timetable, or a new one, and return the id."""
    sql = "SELECT matching_id FROM curated.actual_matchings WHERE line = ? AND timetable_hash = ?"
    matching_id = value(con, sql, key[0], timetable_hash)
    if matching_id is None:
        sql = "SELECT coalesce(max(matching_id), 0) + 1 FROM curated.actual_matchings"
        matching_id = value(con, sql)
        rows = conform(tables.STOPS, stops.with_columns(matching_id=matching_id))
        append(con, tables.STOPS.name, rows)
    con.execute(f"DELETE FROM curated.actual_matchings WHERE {_SNAPSHOT}", key)
    con.execute(
        "INSERT INTO curated.actual_matchings VALUES (?, ?, ?, ?, ?)",
        [*key, matching_id, timetable_hash],
    )
    _delete_unlinked(con)
    return int(matching_id)


def unlink_matchings(con: Connection, line: str, snapshots: Collection[str] | None = None) -> None:
    """Delete the matches of some of a line's snapshots, or of all. The raw rows stay."""
    sql = "DELETE FROM curated.actual_matchings WHERE line = ?"
    for snapshot in [None] if snapshots is None else snapshots:
        con.execute(f"{sql} AND snapshot = coalesce(?, snapshot)", [line, snapshot])
    _delete_unlinked(con)


def _delete_unlinked(con: Connection) -> None:
    linked = "SELECT matching_id FROM curated.actual_matchings"
    unlinked = f"SELECT matching_id FROM curated.actual_stops EXCEPT {linked}"
    for (matching_id,) in con.execute(unlinked).fetchall():
        for table in (*_BY_DAY, tables.STOPS):
            con.execute(f"DELETE FROM {table.name} WHERE matching_id = ?", [matching_id])


def matched_days(con: Connection, matching_id: int) -> pl.DataFrame:
    """Return a matching's rows of `curated.actual_days`, oldest first."""
    return query(con, "FROM curated.actual_days WHERE matching_id = ? ORDER BY date", [matching_id])


def delete_days(con: Connection, matching_id: int, days: Collection[date]) -> None:
    """Delete all that a matching holds for these days."""
    for table in _BY_DAY:
        con.execute(
            f"DELETE FROM {table.name} WHERE matching_id = ? AND {_on(days)}", [matching_id]
        )


def insert_days(con: Connection, matching_id: int, days: pl.DataFrame, rows: pl.DataFrame) -> None:
    """Insert newly matched days, and their rows, each of which has its `fate`."""
    is_used = pl.col("fate") == tables.USED
    calls = rows.filter(is_used).sort("date", "train_id", "stop_no")
    unused = rows.filter(~is_used).rename({"fate": "reason"}).sort("date", "file_id", "position")
    for table, frame in zip(_BY_DAY, (days, calls, unused), strict=True):
        append(con, table.name, conform(table, frame.with_columns(matching_id=matching_id)))


def delays(con: Connection, matching_id: int, days: Collection[date]) -> pl.DataFrame:
    """Return each call's delays on these days, in minutes, in order of day, train and stop."""
    sql = f"""
        SELECT date, train_id, station_id, (arrival_delay_s / 60)::FLOAT AS arrival_delay_min,
            (departure_delay_s / 60)::FLOAT AS departure_delay_min
        FROM curated.actual_calls WHERE matching_id = ? AND {_on(days)}
        ORDER BY date, train_id, stop_no
    """
    return query(con, sql, [matching_id])


def totals(con: Connection, matching_id: int, days: Collection[date]) -> dict:
    """Return the `trains`, `arrivals` and `mean_lateness_min` of these days."""
    sql = f"""
        SELECT count(DISTINCT train_id) AS trains, count(arrival_delay_s) AS arrivals,
            round(avg(arrival_delay_s * (arrival_delay_s > 0)::INTEGER) / 60, 3)
                AS mean_lateness_min
        FROM curated.actual_calls WHERE matching_id = ? AND {_on(days)}
    """
    return query(con, sql, [matching_id]).row(0, named=True)


def unused_rows(
    con: Connection, line: str, matching_id: int, days: Collection[date]
) -> pl.DataFrame:
    """Return for each `reason` the `rows` of these days or of no date, and the first of them.

    That one is given by its `file`, `position`, `train`, `station` and `fault`.
    """
    sql = f"""
        SELECT reason, count(*) AS rows, min(file_id::BIGINT << 32 | position) AS first FROM (
            SELECT reason, file_id, position FROM curated.actual_unused_rows
            WHERE matching_id = ? AND {_on(days)}
            UNION ALL
            SELECT 'unreadable', file_id, position FROM raw.actual_rows
            WHERE date IS NULL AND {_OF_LINE}
        ) GROUP BY reason ORDER BY rows DESC, reason
    """
    example = """
        SELECT file, position, coalesce(train, trip), station, fault
        FROM raw.actual_rows JOIN raw.actual_files USING (file_id)
        WHERE file_id = ? AND position = ?
    """
    found = [
        (reason, rows, *con.execute(example, divmod(first, 2**32)).fetchall()[0])
        for reason, rows, first in con.execute(sql, [matching_id, line]).fetchall()
    ]
    schema = {"reason": str, "rows": int, "file": str, "position": int}
    return pl.DataFrame(
        found, schema | dict.fromkeys(("train", "station", "fault"), str), orient="row"
    )
