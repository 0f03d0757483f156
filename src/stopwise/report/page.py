"""Builds a run's HTML report from the database alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl
import tomlkit

from stopwise.evaluation.changes import explanation, with_ids
from stopwise.evaluation.figures import (
    demand_kind,
    figure_label,
    four_figures,
    key_figures,
    level_on,
    summary_rows,
)
from stopwise.evaluation.passenger_checks import advice_on_counts
from stopwise.evaluation.proof import proof_in_words, proof_values
from stopwise.evaluation.stress import fragility, is_more_fragile
from stopwise.evaluation.train_sets import train_sets
from stopwise.evaluation.wording import ASSUMED_DEMAND, number
from stopwise.model.errors import InputError
from stopwise.model.problem import Problem
from stopwise.model.rule_table import declarations, label
from stopwise.model.rules import Rules
from stopwise.model.run_record import RunRecord
from stopwise.model.workspace import Workspace
from stopwise.passengers.first_arrival import passenger_totals
from stopwise.report.figures.diagram import diagram
from stopwise.report.figures.gains import gain_curve, passenger_hours_chart, progress, savings
from stopwise.report.figures.lateness import lateness_by_hour, lateness_by_station
from stopwise.report.figures.network_map import is_geographic, network_map
from stopwise.report.figures.service import pair_matrix, station_calls, stop_plan
from stopwise.report.html import report_path, write_page
from stopwise.report.verdict import cautions, verdict
from stopwise.schema import curated
from stopwise.schema.analysis import (
    BOUNDARIES,
    DISPLACEMENT,
    HOUR_PASSENGERS,
    LOADS,
    PAIR_PASSENGERS,
    PASSENGERS,
    SAVINGS,
    STRESS,
    VARIANTS,
)
from stopwise.schema.curated import FIXED_TRAINS, LINKS
from stopwise.warehouse.engine import Connection
from stopwise.warehouse.read import connect, load_run, query

Row = dict[str, Any]


def write_report(workspace: Workspace, run_id: int, out: Path | None = None) -> Path:
    """Write the run's HTML file, by default into `data_curated/reports/`, and return its path.

    Without `out`, an existing report of the opposite direction is rewritten too, because the number
    of train sets that it shows depends on this run.
    """
    if out and out.resolve() == workspace.database.resolve():
        raise InputError(f"A report at {out} would replace the database. Name another file.")
    with connect(workspace) as con:
        record = load_run(con, run_id)
        opposite = _opposite_run(con, record)
        if out is None and opposite and (page := _path(workspace, opposite)).exists():
            _write(opposite, _opposite_run(con, opposite), _read_views(con, opposite), page)
        views = _read_views(con, record)
    return _write(record, opposite, views, out or _path(workspace, record))


def _path(workspace: Workspace, record: RunRecord) -> Path:
    return report_path(workspace, f"{record.line}-run-{record.run_id}")


def _write(
    record: RunRecord, opposite: RunRecord | None, views: dict[str, list[Row]], out: Path
) -> Path:
    problem, has_both_ways = record.problem, opposite or record.is_network
    changes = views["changes"]
    ranks = {change["id"]: change["rank"] for change in changes}
    return write_page(
        "report.html.j2",
        out,
        views=views,
        record=record,
        problem=problem,
        before=record.before,
        after=record.after,
        opposite=opposite,
        train_sets=train_sets(record, opposite) if has_both_ways else None,
        summary_rows=summary_rows(record),
        key_figures={each: figure_label(each, problem) for each, _, _ in four_figures(record)},
        assumed=demand_kind(problem) == ASSUMED_DEMAND,
        has_bound=record.has_useful_bound,
        advice=advice_on_counts(record),
        verdict=verdict(record),
        cautions=cautions(record),
        explanations={c["rank"]: explanation(c["reason"], c["needs"], ranks) for c in changes},
        level={
            figure_label(f, problem) for f in key_figures(problem) if f.name in level_on(record)
        },
        rules_in_force=_rule_rows(problem),
        settings=_setting_rows(record.settings.values),
        charts=_charts(record, views)
        | (_network_charts(record) if record.is_network else _line_charts(record, views)),
        **_analysis_values(record),
        **_source_values(record),
    )


def _read_views(con: Connection, record: RunRecord) -> dict[str, list[Row]]:
    """Return the run's rows of the analysts' views that the page shows."""

    def view(name: str, order: str = "ALL") -> list[Row]:
        sql = f"SELECT * FROM results.{name} WHERE run_id = ? ORDER BY {order}"
        return query(con, sql, [record.run_id]).to_dicts()

    return {
        "changes": with_ids(view("change_list", "rank"), record),
        "passenger_losses": view("who_loses", "loss_min DESC, origin, destination, hour"),
        "stations": view("station_service"),
        "pairs": [] if record.is_network else view("pair_service"),
        "losses": view("who_pays", "loss DESC, published, origin, destination, train_id"),
        "boundaries": view("boundary_times"),
        "periods": view("period_service"),
    }


def _opposite_run(con: Connection, record: RunRecord) -> RunRecord | None:
    """Return the opposite direction's latest run of the same snapshot, or None.

    A run of the same scenario is preferred to a base run.
    """
    found = query(
        con,
        """
        SELECT run_id FROM results.runs
        WHERE line = ? AND snapshot = ? AND sweep_id IS NULL AND (scenario = ? OR scenario IS NULL)
        ORDER BY scenario NULLS LAST, run_id DESC LIMIT 1
        """,
        [record.settings.opposite, record.snapshot, record.scenario],
    )
    return load_run(con, found.item()) if found.height else None


def _rule_rows(problem: Problem) -> list[tuple[str, str, str]]:
    """Return the label, value and meaning of each rule that holds for all trains or for a class."""
    rows = []
    for rule in declarations(Rules).values():
        value = getattr(problem.rules, rule.key)
        if rule.required or value != rule.default:
            value = (
                " and ".join(f"{each:g}" for each in value) if isinstance(value, tuple) else value
            )
            words = "yes" if value is True else f"{value:g}" if isinstance(value, float) else value
            rows.append((rule.label.capitalize(), f"{words} {rule.unit}".strip(), rule.meaning))
    for name in dict.fromkeys(train.train_class for train in problem.trains if not train.fixed):
        limits = problem.classes[name].min_dwell, problem.classes[name].max_dwell
        dwell = f"{label('min_dwell').capitalize()} and {label('max_dwell')} of class {name}"
        rows.append((dwell, f"{' to '.join(map(number, limits))} min", ""))
    return rows


def _setting_rows(settings: Mapping[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """Return the settings that are set, as (key, TOML text) by table name; "" is the top level."""
    tables: dict[str, list[tuple[str, str]]] = {"": []}
    for name, value in settings.items():
        if isinstance(value, dict):
            tables[name] = [_as_toml(key, entry) for key, entry in value.items() if _is_set(entry)]
        elif _is_set(value):
            tables[""].append(_as_toml(name, value))
    return {name: rows for name, rows in tables.items() if rows}


def _is_set(value: object) -> bool:
    return value not in (None, "", [], {})


def _as_toml(key: str, value: Any) -> tuple[str, str]:
    """Return the key, and its value as one line of TOML."""
    if isinstance(value, dict):
        entries = (" = ".join(_as_toml(*entry)) for entry in value.items() if _is_set(entry[1]))
        return key, f"{{ {', '.join(entries)} }}"
    if isinstance(value, list) and any(isinstance(entry, dict | list) for entry in value):
        return key, f"[{', '.join(_as_toml(key, entry)[1] for entry in value)}]"
    return key, tomlkit.item(value).as_string()


def _charts(record: RunRecord, views: dict[str, list[Row]]) -> dict[str, Any]:
    """Draw the charts that lines and networks both have. One without data is left empty."""
    log, hours = record.optimiser, record.analysis[HOUR_PASSENGERS.name]
    saved, published = "Passenger minutes saved", record.before.objective
    if log and log.progress and record.problem.lateness_costs:
        published = log.progress[0].objective  # the search knew other days than those reported
    if record.problem.demand_assumed:
        saved += f"<br>({ASSUMED_DEMAND})"
    return {
        "gain_curve": views["changes"] and gain_curve(views["changes"], record.problem),
        "diagram": diagram(record),
        "savings": savings(record.analysis[SAVINGS.name]),
        "hours": hours.height and passenger_hours_chart(hours, saved),
        "progress": log and progress(log, published, bound=record.has_useful_bound),
        "lateness_by_station": record.problem.recorded and lateness_by_station(record),
        "lateness_by_hour": record.problem.recorded and lateness_by_hour(record),
    }


def _line_charts(record: RunRecord, views: dict[str, list[Row]]) -> dict[str, Any]:
    """Draw the charts that list the stations in running order, which a network lacks."""
    return {
        "stop_plan": stop_plan(record),
        "station_calls": station_calls(record, views["stations"]),
        "pairs": pair_matrix(record.problem, views["pairs"]),
    }


def _network_charts(record: RunRecord) -> dict[str, Any]:
    return {"map": network_map(record), "is_geographic": is_geographic(record)}


def _analysis_values(record: RunRecord) -> dict[str, Any]:
    """Return the template's values that come from the run's analysis tables."""
    frames, stress = record.analysis, record.analysis[STRESS.name]
    return {
        "savings": frames[SAVINGS.name].to_dicts(),
        "boundaries": _rows_by("boundaries", frames[BOUNDARIES.name]),
        "stress": _rows_by("timetable", stress),
        "fragility": fragility(stress, record.problem.rules),
        "proof": proof_values(record),
        "proof_in_words": proof_in_words(record),
        "delays": record.problem.delays,
        "displacement": frames[DISPLACEMENT.name].to_dicts(),
        "variants": frames[VARIANTS.name].to_dicts(),
        "fullest": _fullest_legs(record),
        "trips": frames[PAIR_PASSENGERS.name]["trips"].sum(),
        "fragile": is_more_fragile(stress, record.problem.rules),
        "passengers": _rows_by("timetable", passenger_totals(frames[PASSENGERS.name])),
    }


def _fullest_legs(record: RunRecord) -> list[Row]:
    """Return each train's fullest leg with its stations' names, the fullest train first."""
    names = {station.id: station.name for station in record.problem.stations}
    most = pl.max_horizontal("published_load", "optimised_load")
    legs = record.analysis[LOADS.name].filter(most > 0)
    legs = legs.sort(most, descending=True, maintain_order=True)
    legs = legs.unique("train_id", keep="first", maintain_order=True)
    return legs.with_columns(pl.col("from_id", "to_id").replace(names)).to_dicts()


def _source_values(record: RunRecord) -> dict[str, Any]:
    """Return the template's values about the source data: checks, rows left out, and faults."""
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


def _rows_by(column: str, frame: pl.DataFrame) -> dict[str, dict[str, Any]]:
    return {row[column]: row for row in frame.iter_rows(named=True)}
