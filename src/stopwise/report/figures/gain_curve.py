"""The gain against the number of changes made, on the objective and each of the four figures."""

from itertools import accumulate

from stopwise.analysis.totals import FOUR_FIGURES, BothTotals
from stopwise.analysis.wording import ASSUMED_DEMAND, count, number
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, ChartView, Spec

_BUTTONS = "Travel", "Passengers", "Knock-on", "Lateness"
_MOST_MARKED = 60  # changes; more are drawn as smaller points


def gain_curve(changes: list[Spec], totals: BothTotals, minimised: str) -> Chart:
    """`changes` holds the run's rows of results.change_list."""
    views = [_view(changes, "Objective", "objective_gain", "Objective gained", 1)]
    for button, figure in zip(_BUTTONS, FOUR_FIGURES, strict=True):
        if changes[0][figure.gain] is not None:
            title = f"{figure.name.capitalize()} saved"
            if figure.key != "passenger_min":
                title += ", min"
            elif totals.demand == ASSUMED_DEMAND:
                title += f"<br>({ASSUMED_DEMAND})"
            views.append(_view(changes, button, figure.gain, title, figure.digits))
    return Chart(tuple(views), shown=len(views) - 1 if minimised == "lateness" else 0)


def _view(changes: list[Spec], button: str, gain: str, title: str, digits: int) -> ChartView:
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
