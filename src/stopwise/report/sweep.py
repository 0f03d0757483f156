"""A sweep's page: its chart and its table."""

from pathlib import Path

from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.report.figures.sweep import against_value, gain_against_changes
from stopwise.report.html import report_path, write_page
from stopwise.warehouse.read import connect, query

_RUNS = """
    SELECT sweeps.*, note FROM results.sweeps JOIN results.runs USING (run_id)
    WHERE sweeps.sweep_id = ? ORDER BY value, run_id
"""


def write_sweep_chart(workspace: Workspace, sweep_id: str, out: Path | None = None) -> Path:
    """Write the sweep's HTML file, by default into `data_curated/reports/`, and return its path."""
    with connect(workspace) as con:
        runs = query(con, _RUNS, [sweep_id]).to_dicts()
    if not runs:
        raise InputError(f"No sweep has the id {sweep_id!r}. The view results.sweeps lists them.")
    key = runs[0]["setting"].rpartition(".")[2]
    first_run = min(run["run_id"] for run in runs)
    return write_page(
        "sweep.html.j2",
        out or report_path(workspace, f"{runs[0]['line']}-sweep-{key}-{first_run}"),
        sweep=runs[0],
        runs=runs,
        reweighs="weight" in key,
        trade_off=gain_against_changes(runs) if key == "weight_change" else None,
        scores=against_value(
            runs,
            ("objective", "Optimised"),
            ("bound", "Proven bound"),
            ("published_objective", "Published"),
            title="Objective",
        ),
        minutes=against_value(
            runs,
            ("saved_min", "Travel saved"),
            ("dwell_min", "Dwell"),
            ("deviation_min", "Departures moved"),
            title="Minutes",
        ),
    )
