"""A run's report, from the database alone.

What the page reads from the database: the run, and its rows of the analysts' views.
A run's rules in words, and its stored settings laid out like `line.toml`.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
import tomlkit

from stopwise.evaluation.stress import delay_model, fragility, is_more_fragile
from stopwise.evaluation.totals import BothTotals, Totals, demand_kind
from stopwise.evaluation.train_sets import train_sets
from stopwise.evaluation.wording import ASSUMED_DEMAND, number
from stopwise.model.errors import InputError
from stopwise.model.problem import Problem
from stopwise.model.rule_table import declarations, label
from stopwise.model.rules import Rules
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import gap_means_something
from stopwise.model.workspace import Workspace
from stopwise.passengers.first_arrival import passenger_totals
from stopwise.report.figures.diagram import diagram
from stopwise.report.figures.gains import gain_curve, passenger_hours_chart, progress, savings
from stopwise.report.figures.network_map import is_geographic, network_map
from stopwise.report.figures.service import pair_matrix, station_calls, stop_plan
from stopwise.report.html import report_path, write_page
from stopwise.report.verdict import cautions, verdict
from stopwise.schema import curated
from stopwise.schema.analysis import (
    BOUNDARIES,
    DISPLACEMENT,
    HOUR_PASSENGERS,
    PAIR_PASSENGERS,
    PASSENGERS,
    SAVINGS,
    STRESS,
)
from stopwise.schema.curated import FIXED_TRAINS, LINKS
from stopwise.warehouse.engine import Connection
from stopwise.warehouse.read import connect, load_run, query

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


def rule_rows(problem: Problem) -> list[tuple[str, str, str]]:
    """The label, value and meaning of each rule that holds for all trains, or for a class."""
    rows = []
    for rule in declarations(Rules).values():
        value = getattr(problem.rules, rule.key)
        if rule.required or value != rule.default:
            words = "yes" if value is True else f"{value:g}" if isinstance(value, float) else value
            rows.append((rule.label.capitalize(), f"{words} {rule.unit}".strip(), rule.meaning))
    for name in dict.fromkeys(train.train_class for train in problem.trains if not train.fixed):
        limits = problem.classes[name].min_dwell, problem.classes[name].max_dwell
        dwell = f"{label('min_dwell').capitalize()} and {label('max_dwell')} of class {name}"
        rows.append((dwell, f"{' to '.join(map(number, limits))} min", ""))
    return rows


def setting_rows(settings: Mapping[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """Keys and values under each table's name; "" is the top. Unset keys are left out."""
    tables: dict[str, list[tuple[str, str]]] = {"": []}
    for name, value in settings.items():
        if isinstance(value, dict):
            tables[name] = [_row(key, entry) for key, entry in value.items() if _is_set(entry)]
        elif _is_set(value):
            tables[""].append(_row(name, value))
    return {name: rows for name, rows in tables.items() if rows}


def _is_set(value: object) -> bool:
    return value not in (None, "", [], {})


def _row(key: str, value: Any) -> tuple[str, str]:
    if isinstance(value, dict):
        entries = (" = ".join(_row(*entry)) for entry in value.items() if _is_set(entry[1]))
        return key, f"{{ {', '.join(entries)} }}"
    if isinstance(value, list) and any(isinstance(entry, dict | list) for entry in value):
        return key, f"[{', '.join(_row(key, entry)[1] for entry in value)}]"
    return key, tomlkit.item(value).as_string()


def write_report(workspace: Workspace, run_id: int, out: Path | None = None) -> Path:
    """Write the run's HTML file, by default into `data_curated/reports/`, and return its path.

    There, the other direction's report is renewed too: its train sets depend on this run.
    """
    if out and out.resolve() == workspace.database.resolve():
        raise InputError(f"A report at {out} would replace the database. Name another file.")
    with connect(workspace) as con:
        run = read_run(con, run_id)
        if out is None and run.opposite and (page := _path(workspace, run.opposite)).exists():
            assert run.opposite.run_id is not None
            _write(read_run(con, run.opposite.run_id), page)
    return _write(run, out or _path(workspace, run.record))


def _path(workspace: Workspace, record: RunRecord) -> Path:
    return report_path(workspace, f"{record.line}-run-{record.run_id}")


def _write(run: StoredRun, out: Path) -> Path:
    record = run.record
    return write_page(
        "report.html.j2",
        out,
        run=run,
        record=record,
        problem=record.problem,
        totals=run.totals,
        before=run.totals.published,
        after=run.totals.optimised,
        assumed=run.totals.demand == ASSUMED_DEMAND,
        has_bound=gap_means_something(record.problem, record.solution.gap),
        verdict=verdict(record, run.totals),
        cautions=cautions(record, run.totals),
        rules_in_force=rule_rows(record.problem),
        settings=setting_rows(run.settings),
        charts=_charts(run) | (_network_charts(record) if record.is_network else _line_charts(run)),
        **_analysis(record),
        **_source(record),
    )


def _charts(run: StoredRun) -> dict[str, Any]:
    record, totals = run.record, run.totals
    problem, solution, hours = (
        record.problem,
        record.solution,
        record.analysis[HOUR_PASSENGERS.name],
    )
    has_bound = gap_means_something(problem, solution.gap)
    saved = "Passenger minutes saved" + f"<br>({ASSUMED_DEMAND})" * (
        totals.demand == ASSUMED_DEMAND
    )
    return {
        "gain_curve": run.changes and gain_curve(run.changes, totals, problem.rules.minimise),
        "diagram": diagram(record),
        "savings": savings(record.analysis[SAVINGS.name]),
        "hours": hours.height and passenger_hours_chart(hours, saved),
        "progress": progress(solution, totals.published.objective, bound=has_bound),
    }


def _line_charts(run: StoredRun) -> dict[str, Any]:
    """These list the stations in running order, which a network has not."""
    return {
        "stop_plan": stop_plan(run.record),
        "station_calls": station_calls(run.record, run.stations),
        "pairs": pair_matrix(run.record.problem, run.pairs),
    }


def _network_charts(record: RunRecord) -> dict[str, Any]:
    return {"map": network_map(record), "is_geographic": is_geographic(record)}


def _analysis(record: RunRecord) -> dict[str, Any]:
    frames, stress = record.analysis, record.analysis[STRESS.name]
    return {
        "savings": frames[SAVINGS.name].to_dicts(),
        "boundaries": _by("boundaries", frames[BOUNDARIES.name]),
        "stress": _by("timetable", stress),
        "fragility": fragility(stress),
        "delays": delay_model(record.problem, record.settings_json),
        "displacement": frames[DISPLACEMENT.name].to_dicts(),
        "trips": frames[PAIR_PASSENGERS.name]["trips"].sum(),
        "fragile": is_more_fragile(stress),
        "passengers": _by("timetable", passenger_totals(frames[PASSENGERS.name])),
    }


def _source(record: RunRecord) -> dict[str, Any]:
    frames = record.curated
    fates = frames[curated.ROW_FATES.name].group_by("fate", "reason").len("rows")
    rejected = frames[curated.REJECTED_ROWS.name].group_by(
        "train_id", "detail", maintain_order=True
    )
    faults = frames[curated.PUBLISHED_FAULTS.name].filter(pl.col("inherited").ne_missing(True))
    return {
        "checks": record.checks.to_dicts(),
        "fates": fates.sort(pl.col("fate") != "used", "fate", -pl.col("rows").cast(int)).to_dicts(),
        "obstacles": frames[FIXED_TRAINS.name]
        .group_by("reason", maintain_order=True)
        .agg(trains=pl.n_unique("train_no"))
        .to_dicts(),
        "links": dict(frames[LINKS.name]["kind"].value_counts().rows()),
        "rejected": rejected.len().to_dicts(),
        "faults": faults.group_by("rule", maintain_order=True)
        .agg(pl.len(), pl.first("message"))
        .to_dicts(),
    }


def _by(column: str, frame: pl.DataFrame) -> dict[str, dict[str, Any]]:
    return {row[column]: row for row in frame.iter_rows(named=True)}
