"""The saving's three parts, as steps that add up to the whole."""

import polars as pl

from stopwise.analysis.wording import number
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart

_NAMES = {"averaging": "Averaging", "retiming": "Re-timing", "stops": "Changing stops"}


def savings(parts: pl.DataFrame) -> Chart:
    """`parts` holds the run's rows of results.savings."""
    minutes = [*parts["saved_min"], int(parts["saved_min"].sum())]
    steps = {
        "type": "waterfall",
        "orientation": "h",
        "measure": ["relative"] * parts.height + ["total"],
        "y": [*(_NAMES[part] for part in parts["part"]), "In all"],
        "x": minutes,
        "text": [f"{number(saved)} min" for saved in minutes],
        "textposition": "auto",
        "textangle": 0,
        "cliponaxis": False,
        "increasing": {"marker": {"color": chart.BLUE}},
        "decreasing": {"marker": {"color": chart.ORANGE}},
        "totals": {"marker": {"color": chart.INK}},
        "connector": {"line": {"color": chart.GREY, "width": 1}},
        "hoverinfo": "skip",
    }
    layout = chart.layout_of(
        210,
        margin={"l": 10, "r": 50, "t": 6, "b": 30},
        xaxis=chart.axis("Minutes of travel saved", fixedrange=True, tickformat=",.0f"),
        yaxis=chart.axis(autorange="reversed", fixedrange=True, ticklabelstandoff=6),
    )
    return chart.single([steps], layout)
