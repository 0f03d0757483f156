"""Stores a source's rows. Most were in last month's feed too, and their texts are not repeated."""

import polars as pl

from stopwise.schema.raw import OTHER_ROWS, ROW_PLACES, ROW_TEXTS, ROWS
from stopwise.warehouse.batch import Batch
from stopwise.warehouse.engine import Connection, append, query, value

# Only the likeliest sources are searched, so that the time does not grow with the years.
_RECENT_TEXTS = """
    SELECT min(text_id) AS text_id, content FROM raw.row_texts
    WHERE text_id IN (SELECT text_id FROM raw.row_places WHERE source_id IN (?, ?))
    GROUP BY content
"""
_LAST_SOURCES = """
    SELECT arg_max(source_id, snapshot_id) FILTER (line = ?), max(source_id) FROM raw.snapshots
"""


def has_rows(con: Connection, source_id: int) -> bool:
    """False once they are pruned."""
    return bool(
        value(con, "SELECT true FROM raw.row_places WHERE source_id = ? LIMIT 1", source_id)
    )


def insert_rows(con: Connection, batch: Batch, line: str, source_id: int) -> None:
    rows = pl.concat([batch[ROWS.name], batch[OTHER_ROWS.name]], how="diagonal")
    known = query(con, _RECENT_TEXTS, con.execute(_LAST_SOURCES, [line]).fetchall()[0])
    first = value(con, "SELECT coalesce(max(text_id), 0) + 1 FROM raw.row_texts")
    new = (
        rows.select("content")
        .unique(maintain_order=True)
        .join(known, on="content", how="anti", maintain_order="left")
        .select(text_id=pl.int_range(pl.len(), dtype=pl.Int64) + first, content="content")
    )
    append(con, ROW_TEXTS.name, new)
    places = rows.join(pl.concat([known, new]), on="content", how="left", maintain_order="left")
    append(con, ROW_PLACES.name, places.drop("content"), source_id=source_id)
