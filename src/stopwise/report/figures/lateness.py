"""Charts of where lateness builds up on the held-back days: along the line, and through the day."""

from collections import Counter
from itertools import pairwise

import polars as pl

from stopwise.model.clock import to_clock
from stopwise.model.run_record import RunRecord
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, ChartView, Spec
from stopwise.schema.analysis import LATENESS

_MOST_ROUTES = 6
_TITLE = "Mean lateness, min"
_MEANS = pl.col("published_min", "optimised_min").mean().round(2)


def lateness_by_station(record: RunRecord) -> Chart:
    """Draw the mean lateness at each station, with a view for each of the busiest routes."""
    problem, views, shown = record.problem, [], set[tuple[int, int]]()
    means = record.analysis[LATENESS.name].group_by("previous_station_id", "station_id").agg(_MEANS)
    by_section = {row[:2]: row[2:] for row in means.rows()}
    trains = Counter(train.route for train in record.planned_trains)
    for route in sorted(trains, key=lambda route: -trains[route] * len(route)):
        sections = list(pairwise(route))
        if shown.issuperset(sections):
            continue
        shown.update(sections)
        stations = [problem.stations[m] for m in route]
        late = [by_section.get((a.id, b.id), (None, None)) for a, b in pairwise(stations)]
        names = [station.name for station in stations]
        along = chart.named_axis(names[1:], showgrid=False)
        views.append(_view(f"{names[0]} → {names[-1]}", list(range(len(late))), late, along))
    return Chart(tuple(views[:_MOST_ROUTES]))


def lateness_by_hour(record: RunRecord) -> Chart:
    """Draw the mean lateness of the arrivals that are published in each hour."""
    by_hour = record.analysis[LATENESS.name].group_by(hour=pl.col("arrival_min") // 60).agg(_MEANS)
    hours = by_hour.sort("hour").rows()
    ticks = [60 * hour for hour, *_ in hours if hour % 2 == 0]
    day = chart.axis(tickvals=ticks, ticktext=[to_clock(t) for t in ticks], fixedrange=True)
    return Chart((_view("", [60 * row[0] + 30 for row in hours], [row[1:] for row in hours], day),))


def _view(label: str, x: list[int], late: list[tuple], along: Spec) -> ChartView:
    looks = (
        ("Published", {"color": chart.GREY, "dash": "dot"}),
        ("Optimised", {"color": chart.BLUE}),
    )
    data = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": name,
            "x": x,
            "y": [both[k] for both in late],
            "connectgaps": True,
            "line": line,
            "hovertemplate": f"{name}: %{{y:.1f}} min<extra></extra>",
        }
        for k, (name, line) in enumerate(looks)
    ]
    upwards = chart.axis(_TITLE, fixedrange=True, rangemode="tozero", ticklabelstandoff=4)
    return ChartView(label, data, chart.layout_of(320, xaxis=along, yaxis=upwards))
