"""What the page reads from the database: the run, and its rows of the analysts' views."""

import json
from dataclasses import dataclass
from typing import Any

import polars as pl

from stopwise.analysis.totals import BothTotals, Totals, demand_kind
from stopwise.analysis.train_sets import train_sets
from stopwise.model.run_record import RunRecord
from stopwise.warehouse.engine import Connection
from stopwise.warehouse.read import load_run, query

Row = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    record: RunRecord
    settings: Row
    totals: BothTotals
    changes: list[Row]
    passenger_losses: list[Row]
    stations: list[Row]
    pairs: list[Row]
    losses: list[Row]
    boundaries: list[Row]
    periods: list[Row]
    opposite: RunRecord | None
    train_sets: pl.DataFrame | None


def read_run(con: Connection, run_id: int) -> StoredRun:
    def view(name: str, order: str = "ALL") -> list[Row]:
        sql = f"SELECT * FROM results.{name} WHERE run_id = ? ORDER BY {order}"
        return query(con, sql, [run_id]).to_dicts()

    record = load_run(con, run_id)
    settings = json.loads(record.settings_json)
    opposite = _opposite_run(con, record, settings["opposite"])
    totals = {
        row["timetable"]: Totals._make(map(row.get, Totals._fields)) for row in view("totals")
    }
    has_both_ways = opposite or record.is_network
    return StoredRun(
        record=record,
        settings=settings,
        totals=BothTotals(totals["published"], totals["optimised"], demand_kind(record.problem)),
        changes=view("change_list", "rank"),
        passenger_losses=view("who_loses", "loss_min DESC, origin, destination, hour"),
        stations=view("station_service"),
        pairs=[] if record.is_network else view("pair_service"),
        losses=view("who_pays", "loss DESC, published, origin, destination, train_id"),
        boundaries=view("boundary_times"),
        periods=view("period_service"),
        opposite=opposite,
        train_sets=train_sets(record, opposite, settings["turnaround"]) if has_both_ways else None,
    )


def _opposite_run(con: Connection, record: RunRecord, line: str | None) -> RunRecord | None:
    """The other direction's last run of this snapshot: of this scenario, or else the base one."""
    found = query(
        con,
        """
        SELECT run_id FROM results.runs
        WHERE line = ? AND snapshot = ? AND sweep_id IS NULL AND (scenario = ? OR scenario IS NULL)
        ORDER BY scenario NULLS LAST, run_id DESC LIMIT 1
        """,
        [line, record.snapshot, record.scenario],
    )
    return load_run(con, found.item()) if found.height else None
