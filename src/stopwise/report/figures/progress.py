"""The best objective over the search's seconds, against the bound."""

from stopwise.model.solution import Improvement, Solution
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, Spec

_EARLIEST = 0.001  # a logarithmic axis has no zero
_TICKS = [float(f"{digit}e{power}") for power in range(-3, 6) for digit in (1, 2, 5)]


def progress(solution: Solution, published_objective: float, *, bound: bool) -> Chart:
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
    return chart.single(
        [
            level("Published", published_objective, chart.GREY, "dot"),
            best,
            *[level("Proven bound", solution.bound, chart.INK, "dash")] * bound,
        ],
        chart.layout_of(
            340,
            xaxis=chart.axis(
                "Seconds, on a logarithmic scale",
                type="log",
                tickvals=_TICKS,
                ticktext=[f"{tick:g}" for tick in _TICKS],
                fixedrange=True,
            ),
            yaxis=chart.axis("Objective", tickformat=",", fixedrange=True),
        ),
    )
