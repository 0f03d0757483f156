"""The pair matrix: boarding stations down, alighting stations across."""

from collections.abc import Callable

from stopwise.analysis.wording import number
from stopwise.model.problem import Problem
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, ChartView, Spec, plain

# Light enough for dark figures on top. Warm is worse and blue is better; the sign says it too.
_WORSE_TO_BETTER = [[0, "#f0a04b"], [0.5, "#f3f5f7"], [1, "#62aede"]]
_FEW_TO_MANY = [[0, "#f3f5f7"], [1, "#62aede"]]
_MOST_WITH_FIGURES = 45  # stations; beyond this a cell is too small to hold a number


def pair_matrix(problem: Problem, pairs: list[Spec]) -> Chart:
    """`pairs` holds the run's rows of results.pair_service."""
    names = [station.name for station in problem.stations]
    size = len(names) - 1
    found = {(row["origin_position"] - 1, row["destination_position"] - 2): row for row in pairs}

    def grid(cell: Callable[[Spec], object]) -> list[list]:
        return [[None] * m + [cell(found[m, n]) for n in range(m, size)] for m in range(size)]

    layout = chart.layout_of(
        min(size * (28 if size < 18 else 21), 950) + 120,
        margin={"l": 10, "r": 60, "t": 10, "b": 10},
        xaxis=chart.named_axis(
            names[1:], side="top", tickangle=-40, showgrid=False, range=[-0.5, max(size, 10) - 0.5]
        ),
        yaxis=chart.named_axis(names[:-1], range=[size - 0.5, -0.5], showgrid=False),
    )
    hover = grid(_hover)

    def view(label: str, figure: str, side: str = "", printed: bool = False) -> ChartView:
        """One side's figure, or else its change."""
        values = grid(lambda row: row[f"{side}_{figure}"] if side else _change(row, figure))
        most = max(1, *(abs(value or 0) for row in values for value in row))
        trace = {
            "type": "heatmap",
            "z": values,
            "zmin": 0 if side else -most,
            "zmax": most,
            "colorscale": _FEW_TO_MANY if side else _WORSE_TO_BETTER,
            "reversescale": figure != "trains",
            "showscale": False,
            "xgap": 2,
            "ygap": 2,
            "text": [["" if v is None else number(v, signed=not side) for v in r] for r in values],
            "texttemplate": "%{text}" if size < _MOST_WITH_FIGURES else "",
            "textfont": {"color": chart.INK, "size": 11 if size < 30 else 9},
            "hovertext": hover,
            "hovertemplate": "%{hovertext}<extra></extra>",
            "hoverongaps": False,
        }
        return ChartView(label, [trace], layout, printed)

    keeps_trains = all(row["trains_gained"] == 0 for row in pairs)
    return Chart(
        (
            view("Change in direct trains", "trains", printed=True),
            view("Published trains", "trains", "published"),
            view("Optimised trains", "trains", "optimised", printed=True),
            view("Change in fastest journey, min", "fastest_min"),
            view("Change in mean journey, min", "mean_min", printed=True),
        ),
        shown=4 if keeps_trains else 0,
    )


def _change(row: Spec, figure: str) -> float | None:
    before, after = row[f"published_{figure}"], row[f"optimised_{figure}"]
    return None if before is None or after is None else round(after - before, 2)


def _hover(row: Spec) -> str:
    def both(figure: str, digits: int = 0) -> str:
        sides = (row[f"{side}_{figure}"] for side in ("published", "optimised"))
        return " → ".join(number(value, digits) for value in sides)

    return (
        f"<b>{plain(row['origin'])} to {plain(row['destination'])}</b><br>"
        f"Direct trains: {both('trains')} (at least {row['min_trains']})<br>"
        f"Fastest journey: {both('fastest_min')} min<br>"
        f"Mean journey: {both('mean_min', 1)} min"
    )
