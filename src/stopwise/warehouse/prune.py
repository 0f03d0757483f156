"""Deletes the raw rows of old snapshots. Their files' hashes, `curated` and `results` all stay."""

from typing import NamedTuple

from stopwise.model.workspace import Workspace
from stopwise.warehouse.engine import Connection
from stopwise.warehouse.read import connect
from stopwise.warehouse.write import transaction, writers_lock

# Lines share sources, so one goes only when it is old for all of them.
_OLD_SOURCES = """
    WITH ranked AS (
        SELECT *, dense_rank() OVER (PARTITION BY line ORDER BY snapshot DESC) AS age
        FROM raw.snapshots
    ), old AS (
        SELECT source_id, list(DISTINCT (line, snapshot)) AS snapshots
        FROM ranked GROUP BY source_id HAVING min(age) > ?
    )
    SELECT source_id, any_value(snapshots), count(*)
    FROM old JOIN raw.row_places USING (source_id) GROUP BY source_id
"""


class Pruned(NamedTuple):
    snapshots: list[tuple[str, str]]  # (line, snapshot)
    rows: int
    bytes_before: int
    bytes_after: int


def prune(workspace: Workspace, keep: int, *, dry_run: bool = False) -> Pruned:
    """Keep the raw rows of each line's newest `keep` snapshots."""
    database = workspace.database
    with connect(workspace) as con:
        old = con.execute(_OLD_SOURCES, [keep]).fetchall()
    before = database.stat().st_size
    if old and not dry_run:
        with writers_lock(database), transaction(database, compact=True) as con:
            old = con.execute(_OLD_SOURCES, [keep]).fetchall()  # a run may have come between
            _delete(con, [source_id for source_id, _, _ in old])
    snapshots = sorted({tuple(each) for _, names, _ in old for each in names})
    return Pruned(snapshots, sum(rows for *_, rows in old), before, database.stat().st_size)


def _delete(con: Connection, source_ids: list[int]) -> None:
    con.execute("DELETE FROM raw.row_places WHERE source_id IN (SELECT unnest(?))", [source_ids])
    con.execute(
        "DELETE FROM raw.row_texts WHERE text_id NOT IN (SELECT text_id FROM raw.row_places)"
    )
