"""A sweep's runs against the setting that it varies."""

from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, Spec, plain


def against_value(runs: list[Spec], *columns: tuple[str, str], title: str) -> Chart:
    """A line for each (column of results.sweeps, name)."""
    pens = (
        (chart.BLUE, "solid", "circle"),
        (chart.INK, "dash", "diamond"),
        (chart.GREY, "dot", "square"),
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


def gain_against_changes(runs: list[Spec]) -> Chart:
    """What each further changed stop buys. Costs that end at one point share its label."""
    costs: dict[tuple[int, int], list[str]] = {}
    for run in runs:
        costs.setdefault((run["changes"], run["saved_min"]), []).append(f"{run['value']:g}")
    points = sorted(costs)
    line = {
        "type": "scatter",
        "mode": "lines+markers+text",
        "x": [changes for changes, _ in points],
        "y": [saved for _, saved in points],
        "text": [f"cost {', '.join(costs[point])}" for point in points],
        "textposition": "top left",
        "cliponaxis": False,
        "line": {"color": chart.BLUE},
        "marker": {"size": 9},
        "hovertemplate": "%{y:,} min saved with %{x:,} changes, at %{text}<extra></extra>",
    }
    layout = chart.layout_of(
        400,
        xaxis=chart.axis("Stops added or dropped", rangemode="tozero", fixedrange=True),
        yaxis=chart.axis(
            "Minutes of travel saved", tickformat=",", rangemode="tozero", fixedrange=True
        ),
    )
    return chart.single([line], layout)
