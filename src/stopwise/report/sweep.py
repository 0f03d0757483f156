"""A sweep's HTML page: charts and a table of its runs against the setting that it varies."""

from pathlib import Path

from stopwise.evaluation.wording import ASSUMED_DEMAND
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, Spec, plain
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
    first, has_bound = runs[0], all(run["gap_is_meaningful"] for run in runs)
    scores = [("objective", "Optimised"), ("published_objective", "Published")]
    if has_bound:
        scores.append(("bound", "Proven bound"))
    passengers = "Passenger minutes"
    if first["demand"] == ASSUMED_DEMAND:
        passengers += f" ({ASSUMED_DEMAND})"
    trade_off = None
    if key == "weight_change":
        trade_off = _gain_against_changes(runs)
    elif key == "max_changed_trains":
        trade_off = _gain_against_changed_trains(runs)
    counts_passengers = all(run["passenger_min"] is not None for run in runs)
    return write_page(
        "sweep.html.j2",
        out or report_path(workspace, f"{first['line']}-sweep-{key}-{first_run}"),
        sweep=first,
        runs=runs,
        key=key,
        passengers=passengers if counts_passengers else None,
        has_bound=has_bound,
        trade_off=trade_off,
        against_lateness=_passengers_against_lateness(runs, passengers)
        if counts_passengers
        else None,
        scores=_against_value(runs, *scores, title="Objective"),
        minutes=_against_value(
            runs,
            ("saved_min", "Travel saved"),
            ("dwell_min", "Dwell"),
            ("deviation_min", "Departures moved"),
            title="Minutes",
        ),
    )


def _against_value(runs: list[Spec], *columns: tuple[str, str], title: str) -> Chart:
    """Draw a line for each (column of results.sweeps, legend name) against the setting's value."""
    pens = (
        (chart.BLUE, "solid", "circle"),
        (chart.GREY, "dot", "square"),
        (chart.INK, "dash", "diamond"),
    )
    values, setting = [run["value"] for run in runs], plain(runs[0]["setting"])
    lines = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": name,
            "x": values,
            "y": [run[column] for run in runs],
            "line": {"color": colour, "dash": dash},
            "marker": {"size": 7, "symbol": symbol},
            "hovertemplate": f"{name}: %{{y:,}} at {setting} = %{{x}}<extra></extra>",
        }
        for (column, name), (colour, dash, symbol) in zip(columns, pens, strict=False)
    ]
    layout = chart.layout_of(
        330,
        showlegend=True,
        xaxis=chart.axis(setting, fixedrange=True),
        yaxis=chart.axis(title, tickformat=",", fixedrange=True),
    )
    return chart.single(lines, layout)


def _gain_against_changes(runs: list[Spec]) -> Chart:
    """Draw the travel time saved against the number of stops added or dropped."""
    line = _labelled(runs, "changes", "saved_min", "cost ")
    line["hovertemplate"] = "%{y:,} min saved with %{x:,} changes, at %{text}<extra></extra>"
    return _scatter([line], "Stops added or dropped", "Minutes of travel saved", "tozero")


def _gain_against_changed_trains(runs: list[Spec]) -> Chart:
    """Draw the gain in the minimised figure against the number of changed trains."""
    lateness = runs[0]["minimised"] == "lateness"
    figure = "mean_lateness_min" if lateness else "objective"
    gains = [run | {"gain": round(run[f"published_{figure}"] - run[figure], 4)} for run in runs]
    line = _labelled(gains, "changed_trains", "gain", "limit ")
    line["hovertemplate"] = "%{y:,} gained with %{x:,} changed trains, at %{text}<extra></extra>"
    title = "Mean lateness saved, min" if lateness else "Objective gained"
    return _scatter([line], "Changed trains", title, "tozero")


def _passengers_against_lateness(runs: list[Spec], title: str) -> Chart:
    """Draw each run's passenger minutes against its mean lateness, beside the published ones.

    The published timetable has several points if the setting changes how it is evaluated.
    """
    hover = "%{text}: %{y:,.0f} passenger minutes, %{x:.3f} min late<extra></extra>"
    ours = _labelled(runs, "mean_lateness_min", "passenger_min", "")
    published = _labelled(runs, "published_mean_lateness_min", "published_passenger_min", "at ")
    if len(published["text"]) == 1:
        published["text"] = ["Published"]
    shared = {"mode": "markers+text", "hovertemplate": hover}
    ours |= shared | {"name": f"Optimised, by {plain(runs[0]['setting'])}"}
    published |= shared | {
        "name": "Published",
        "textposition": "bottom left",
        "marker": {"size": 12, "symbol": "star", "color": chart.INK},
    }
    return _scatter([ours, published], "Mean lateness, min", title, "normal")


def _labelled(runs: list[Spec], x: str, y: str, prefix: str) -> Spec:
    """Return a trace of column `y` against `x`, with each point labelled by its setting values."""
    values: dict[tuple[float, float], list[str]] = {}
    for run in runs:
        values.setdefault((run[x], run[y]), []).append(f"{run['value']:g}")
    points = sorted(values)
    return {
        "type": "scatter",
        "mode": "lines+markers+text",
        "x": [point[0] for point in points],
        "y": [point[1] for point in points],
        "text": [prefix + ", ".join(values[point]) for point in points],
        "textposition": "top center",
        "cliponaxis": False,
        "line": {"color": chart.BLUE},
        "marker": {"size": 9},
    }


def _scatter(traces: list[Spec], x_title: str, y_title: str, rangemode: str) -> Chart:
    x, y = (
        chart.axis(title, tickformat=",", rangemode=rangemode, fixedrange=True, ticklabelstandoff=6)
        for title in (x_title, y_title)
    )
    return chart.single(traces, chart.layout_of(400, xaxis=x, yaxis=y))
