"""A run's tables and views as analysts will see them, before the run is stored."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from stopwise.model.run_record import RunRecord
from stopwise.schema.stored import STORED_TABLES
from stopwise.warehouse.batch import Batch, run_batch, snapshot_batch
from stopwise.warehouse.engine import query
from stopwise.warehouse.insert import insert_run
from stopwise.warehouse.views import bring_up_to_date, views

if TYPE_CHECKING:
    from stopwise.readers.raw import RawSnapshot


def table_names() -> list[str]:
    return [*STORED_TABLES, *(view.name for view in views() if not view.parameters)]


def preview(record: RunRecord, raw: "RawSnapshot", names: Collection[str]) -> Batch:
    """From a database in memory that holds this run alone."""
    if not names:
        return {}
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as con:
        con.execute("ATTACH ':memory:' AS stopwise; USE stopwise; SET enable_progress_bar = false")
        bring_up_to_date(con, Path("memory"))
        insert_run(con, snapshot_batch(record.line, record.snapshot, raw) | run_batch(record))
        return {name: query(con, f"SELECT * FROM {name}") for name in names}
