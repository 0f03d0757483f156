"""A sweep's page: its chart and its table."""

from pathlib import Path

from stopwise.analysis.wording import ASSUMED_DEMAND
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.report.figures.sweep import (
    against_value,
    gain_against_changed_trains,
    gain_against_changes,
    passengers_against_lateness,
)
from stopwise.report.html import report_path, write_page
from stopwise.warehouse.read import connect, query

_RUNS = """
    SELECT sweeps.*, note FROM results.sweeps JOIN results.runs USING (run_id)
    WHERE sweeps.sweep_id = ? ORDER BY value, run_id
"""
_TRADE_OFFS = {
    "weight_change": gain_against_changes,
    "max_changed_trains": gain_against_changed_trains,
}


def write_sweep_chart(workspace: Workspace, sweep_id: str, out: Path | None = None) -> Path:
    """Write the sweep's HTML file, by default into `data_curated/reports/`, and return its path."""
    with connect(workspace) as con:
        runs = query(con, _RUNS, [sweep_id]).to_dicts()
    if not runs:
        raise InputError(f"No sweep has the id {sweep_id!r}. The view results.sweeps lists them.")
    key = runs[0]["setting"].rpartition(".")[2]
    first_run = min(run["run_id"] for run in runs)
    first, has_bound = runs[0], all(run["gap_is_meaningful"] for run in runs)
    scores = [("objective", "Optimised"), ("published_objective", "Published")]
    passengers = "Passenger minutes" + f" ({ASSUMED_DEMAND})" * (first["demand"] == ASSUMED_DEMAND)
    counts_passengers = all(run["passenger_min"] is not None for run in runs)
    return write_page(
        "sweep.html.j2",
        out or report_path(workspace, f"{first['line']}-sweep-{key}-{first_run}"),
        sweep=first,
        runs=runs,
        key=key,
        passengers=passengers if counts_passengers else None,
        has_bound=has_bound,
        trade_off=_TRADE_OFFS[key](runs) if key in _TRADE_OFFS else None,
        against_lateness=passengers_against_lateness(runs, passengers)
        if counts_passengers
        else None,
        scores=against_value(
            runs, *scores, *[("bound", "Proven bound")] * has_bound, title="Objective"
        ),
        minutes=against_value(
            runs,
            ("saved_min", "Travel saved"),
            ("dwell_min", "Dwell"),
            ("deviation_min", "Departures moved"),
            title="Minutes",
        ),
    )
