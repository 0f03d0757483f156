"""Charts of what a run gains: by change, by hour of the day, by cause, and during the search."""

from itertools import accumulate

import polars as pl

from stopwise.evaluation.figures import key_figures
from stopwise.evaluation.wording import ASSUMED_DELAYS, ASSUMED_DEMAND, count, number
from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem
from stopwise.model.solution import Improvement, OptimiserLog
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, ChartView, Spec

_BUTTONS = "Travel", "Passengers", "Knock-on", "Lateness"
_MOST_MARKED = 60  # changes; more are drawn as smaller points
_SAVING_PARTS = {"averaging": "Averaging", "retiming": "Re-timing", "stops": "Changing stops"}
_EARLIEST = 0.001  # seconds; a logarithmic axis has no zero
_SECONDS_TICKS = [float(f"{digit}e{power}") for power in range(-3, 6) for digit in (1, 2, 5)]


def gain_curve(changes: list[Spec], problem: Problem) -> Chart:
    """Draw the total gain against the number of changes made, with a view for each figure.

    `changes` holds the run's rows of results.change_list.
    """
    views = [_gain_view(changes, "Objective", "objective_gain", "Objective gained", 1)]
    for button, figure in zip(_BUTTONS, key_figures(problem), strict=True):
        if changes[0][figure.gain] is not None:
            title = f"{figure.name.capitalize()} saved"
            if button != "Passengers":
                title += ", min"
            elif problem.demand_assumed:
                title += f"<br>({ASSUMED_DEMAND})"
            if button in _BUTTONS[2:] and not problem.recorded:
                title += f"<br>({ASSUMED_DELAYS})"
            views.append(_gain_view(changes, button, figure.gain, title, figure.digits))
    return Chart(tuple(views), shown=len(views) - 1 if problem.rules.minimise == "lateness" else 0)


def _gain_view(changes: list[Spec], button: str, gain: str, title: str, digits: int) -> ChartView:
    """Draw the running total of the column `gain`, marking where a figure has worsened."""
    gained = list(accumulate((change[gain] for change in changes), initial=0))
    line = {
        "type": "scatter",
        "mode": "lines",
        "y": gained,
        "line": {"color": chart.BLUE},
        "hoverinfo": "skip",
        "showlegend": False,
    }

    def points(name: str, are_worse: bool, marker: Spec) -> Spec:
        chosen = [change for change in changes if bool(change["worse_on"]) == are_worse]
        ranks = [change["rank"] for change in chosen]
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": ranks,
            "y": [gained[rank] for rank in ranks],
            "customdata": [{"change": rank} for rank in ranks],
            "text": [_hover(change, number(gained[change["rank"]], digits)) for change in chosen],
            "marker": marker | {"size": 8 if len(changes) <= _MOST_MARKED else 4},
            "hovertemplate": "%{text}<extra></extra>",
        }

    layout = chart.layout_of(
        270,
        showlegend=any(change["worse_on"] for change in changes),
        xaxis=chart.axis(
            "Changes made, in order of rank",
            fixedrange=True,
            **({"dtick": 1} if len(changes) < 12 else {}),
        ),
        yaxis=chart.axis(
            title,
            fixedrange=True,
            zeroline=True,
            tickformat=",",
            rangemode="tozero",
            ticklabelstandoff=4,
        ),
    )
    layout["legend"]["itemsizing"] = "constant"
    no_worse = points("No worse than published", False, {"color": chart.BLUE})
    worse = points("Worse on a figure", True, {"color": chart.VERMILION, "symbol": "x"})
    return ChartView(button, [line, no_worse, worse], layout, printed=button == "Objective")


def _hover(change: Spec, gained: str) -> str:
    made = f"{count(change['rank'], 'change')} to {count(change['changed_trains'], 'train')}"
    worse = f"<br>Worse than published on {change['worse_on']}" if change["worse_on"] else ""
    return f"<b>{gained}</b> with {made}{worse}"


def passenger_hours_chart(hours: pl.DataFrame, title: str) -> Chart:
    """Draw the passenger minutes saved and lost, by the hour in which passengers want to leave.

    `hours` holds the run's rows of results.hour_passengers.
    """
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


def savings(parts: pl.DataFrame) -> Chart:
    """Draw the travel time saved as a waterfall of its causes, from rows of results.savings."""
    minutes = [*parts["saved_min"], int(parts["saved_min"].sum())]
    steps = {
        "type": "waterfall",
        "orientation": "h",
        "measure": ["relative"] * parts.height + ["total"],
        "y": [*(_SAVING_PARTS[part] for part in parts["part"]), "In all"],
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


def progress(solution: OptimiserLog, published_objective: float, *, bound: bool) -> Chart:
    """Draw the best objective over the search's time, and the proven bound if `bound` is set."""
    end = max(solution.seconds, *(step.seconds for step in solution.progress), 2 * _EARLIEST)
    steps = [*solution.progress, Improvement(end, solution.objective)]
    seconds = [max(step.seconds, _EARLIEST) for step in steps]
    span = [min(seconds[0], end / 10), end]

    def level(name: str, value: float, colour: str, dash: str) -> Spec:
        return {
            "type": "scatter",
            "mode": "lines",
            "name": f"{name}: {value:,.1f}",
            "x": span,
            "y": [value, value],
            "line": {"color": colour, "dash": dash, "width": 1.6},
            "hoverinfo": "skip",
        }

    best = {
        "type": "scatter",
        "mode": "lines+markers",
        "name": f"Best timetable: {solution.objective:,.1f}",
        "x": seconds,
        "y": [step.objective for step in steps],
        "line": {"color": chart.BLUE, "shape": "hv", "width": 2},
        "marker": {"size": 4},
        "hovertemplate": "%{y:,.1f} after %{x:.2f} s<extra></extra>",
    }
    traces = [level("Published", published_objective, chart.GREY, "dot"), best]
    if bound:
        traces.append(level("Proven bound", solution.bound, chart.INK, "dash"))
    return chart.single(
        traces,
        chart.layout_of(
            340,
            xaxis=chart.axis(
                "Seconds, on a logarithmic scale",
                type="log",
                tickvals=_SECONDS_TICKS,
                ticktext=[f"{tick:g}" for tick in _SECONDS_TICKS],
                fixedrange=True,
            ),
            yaxis=chart.axis("Objective", tickformat=",", fixedrange=True),
        ),
    )
