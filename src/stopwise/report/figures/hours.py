"""Passenger minutes saved and lost, by the hour in which trips wish to leave."""

import polars as pl

from stopwise.model.clock import to_clock
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, Spec


def passenger_hours_chart(hours: pl.DataFrame, title: str) -> Chart:
    """`hours` holds the run's rows of results.hour_passengers."""
    gain = pl.col("published_passenger_min") - pl.col("optimised_passenger_min")
    sums = hours.group_by("hour").agg(saved=gain.clip(0).sum(), lost=gain.clip(None, 0).sum())
    sums = sums.with_columns(net=pl.col("saved") + pl.col("lost")).sort("hour")
    x = [hour + 0.5 for hour in sums["hour"]]

    def trace(column: str, name: str, **look: object) -> Spec:
        return {
            "name": name,
            "x": x,
            "y": sums[column].round(1).to_list(),
            "hovertemplate": f"{name}: %{{y:,.0f}} min<extra></extra>",
            **look,
        }

    net = {"color": chart.INK, "symbol": "diamond", "size": 7}
    ticks = list(range(sums["hour"][0], sums["hour"][-1] + 2, 1 if len(x) < 8 else 3))
    layout = chart.layout_of(
        300,
        barmode="relative",
        xaxis=chart.axis(
            "Wished departure",
            tickvals=ticks,
            ticktext=[to_clock(60 * hour) for hour in ticks],
            fixedrange=True,
        ),
        yaxis=chart.axis(title, tickformat=",", fixedrange=True),
    )
    traces = [
        trace("saved", "Pairs that gain", type="bar", width=0.8, marker={"color": "#62aede"}),
        trace("lost", "Pairs that lose", type="bar", width=0.8, marker={"color": "#f0a04b"}),
        trace("net", "Net", type="scatter", mode="markers", marker=net),
    ]
    return chart.single(traces, layout)
