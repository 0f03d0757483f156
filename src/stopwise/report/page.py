"""A run's report, from the database alone."""

from pathlib import Path
from typing import Any

import polars as pl

from stopwise.analysis.passengers import passenger_totals
from stopwise.analysis.stress import delay_model, fragility, is_more_fragile
from stopwise.analysis.wording import ASSUMED_DEMAND
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.model.solution import gap_means_something
from stopwise.model.workspace import Workspace
from stopwise.report.cautions import cautions
from stopwise.report.figures.diagram import diagram
from stopwise.report.figures.gain_curve import gain_curve
from stopwise.report.figures.hours import passenger_hours_chart
from stopwise.report.figures.network_map import is_geographic, network_map
from stopwise.report.figures.pairs import pair_matrix
from stopwise.report.figures.progress import progress
from stopwise.report.figures.savings import savings
from stopwise.report.figures.station_calls import station_calls
from stopwise.report.figures.stop_plan import stop_plan
from stopwise.report.html import report_path, write_page
from stopwise.report.setting_rows import rule_rows, setting_rows
from stopwise.report.stored import StoredRun, read_run
from stopwise.report.verdict import verdict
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
from stopwise.schema.curated_network import FIXED_TRAINS, LINKS
from stopwise.warehouse.read import connect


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
