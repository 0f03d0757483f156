"""How the stations are served: their calls and waits, and the three charts that show them.

The charts list the stations in running order, so only a line has them, not a network.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from stopwise.evaluation.routes import in_passing_order
from stopwise.evaluation.wording import number
from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem, Train
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Call, Timetable
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, ChartView, Spec, plain

# Light enough for dark figures on top. Warm is worse and blue is better; the sign says it too.
_WORSE_TO_BETTER = [[0, "#f0a04b"], [0.5, "#f3f5f7"], [1, "#62aede"]]
_FEW_TO_MANY = [[0, "#f3f5f7"], [1, "#62aede"]]
_MOST_WITH_FIGURES = 45  # stations; beyond this a cell is too small to hold a number
_OFFSET = 0.19  # how far each timetable's row lies from its station's line, in station spacings
_TRAINS_PER_SHEET = 60  # as many as leave each train's number legible across a page
# A stop's name and mark, by whether the published and the optimised timetable make it.
_MARKS = {
    (True, True): ("Kept", {"symbol": "circle", "size": 6.5, "color": "#52606d"}),
    (False, True): ("Added", {"symbol": "triangle-up", "size": 12, "color": chart.BLUE}),
    (True, False): (
        "Dropped",
        {"symbol": "x-thin", "size": 7, "line": {"color": chart.VERMILION, "width": 2.2}},
    ),
}


class Visit(NamedTuple):
    """A train's stop at a station, with its time in minutes after midnight."""

    time: int
    train: str
    towards: int | None  # on a network, the next station; on a line, always 0


def _call_time(call: Call) -> int:
    """Return a call's departure time, or its arrival time at the train's last station."""
    return (call.arrival or 0) if call.departure is None else call.departure


def visits(record: RunRecord, timetable: Timetable) -> list[list[Visit]]:
    """Return, for each station, the stops that planned trains make there, in order of time."""
    found: list[list[Visit]] = [[] for _ in record.problem.stations]
    for train in record.planned_trains:
        sections = pairwise((*train.route, None))
        for (m, n), call in zip(sections, timetable.calls[train.id], strict=True):
            if m is not None and call.stops:
                found[m].append(Visit(_call_time(call), train.id, n if record.is_network else 0))
    return [sorted(here) for here in found]


def longest_wait(here: list[Visit]) -> tuple[int, int] | None:
    """Return the start and end of the longest gap between a station's trains in one direction.

    The result is None if no two trains leave in the same direction.
    """
    times = defaultdict(list)
    for visit in here:
        if visit.towards is not None:
            times[visit.towards].append(visit.time)
    gaps = (gap for each in times.values() for gap in pairwise(each))
    return max(gaps, key=lambda gap: gap[1] - gap[0], default=None)


def pair_matrix(problem: Problem, pairs: list[Spec]) -> Chart:
    """Draw direct trains and journey times as a heat map: origins down, destinations across.

    `pairs` holds the run's rows of results.pair_service.
    """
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
        """Draw the figure for the timetable that `side` names, or else the figure's change."""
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


def station_calls(record: RunRecord, service: list[Spec]) -> Chart:
    """Draw each station's stops through the day, published above and optimised below.

    `service` holds the run's rows of results.station_service.
    """
    names = [station.name for station in record.problem.stations]
    count = len(names)
    row_height = 34 if count < 20 else 26
    sides = (
        ("Published", record.published, -_OFFSET, chart.GREY),
        ("Optimised", record.timetable, _OFFSET, chart.BLUE),
    )
    ticks: list[Spec] = []
    waits: list[tuple[int, int, float]] = []
    for name, timetable, offset, colour in sides:
        calls = visits(record, timetable)
        points = [(time, m, train) for m, here in enumerate(calls) for time, train, _ in here]
        ticks.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": f"{name} ({'upper' if offset < 0 else 'lower'} row)",
                "x": [time for time, _, _ in points],
                "y": [m + offset for _, m, _ in points],
                "text": [plain(f"{train} at {names[m]}, {to_clock(t)}") for t, m, train in points],
                "marker": {
                    "symbol": "line-ns",
                    "size": row_height / 4.4,
                    "line": {"color": colour, "width": 1.5},
                },
                "hovertemplate": f"<b>{name}</b>: %{{text}}<extra></extra>",
            }
        )
        waits += [(*gap, m + offset) for m, gap in enumerate(map(longest_wait, calls)) if gap]
    longest = {
        "type": "scatter",
        "mode": "lines",
        "name": "Longest wait",
        "x": [x for start, end, _ in waits for x in (start, end, None)],
        "y": [y for _, _, row in waits for y in (row, row, None)],
        "line": {"color": chart.ORANGE, "width": 2},
        "hoverinfo": "skip",
        "legendrank": 2000,
    }
    times = [time for trace in ticks for time in trace["x"]]
    layout = chart.layout_of(
        count * row_height + 70,
        margin={"l": 10, "r": 170, "t": 40, "b": 30},
        xaxis=chart.clock_axis(min(times), max(times)),
        yaxis=chart.named_axis(names, range=[count - 0.5, -0.5], showgrid=False),
        shapes=[_stripe(m) for m in range(0, count, 2)],
        annotations=[
            *_margin_column("Trains", service, "trains", 42),
            *_margin_column("Wait, min", service, "longest_wait_min", 122),
        ],
    )
    return chart.single([longest, *ticks], layout)


def _stripe(m: int) -> Spec:
    """Return the shaded band behind station `m`."""
    return {
        "type": "rect",
        "layer": "below",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": m - 0.5,
        "y1": m + 0.5,
        "fillcolor": "#f1f4f8",
        "line": {"width": 0},
    }


def _margin_column(title: str, service: list[Spec], figure: str, shift: int) -> list[Spec]:
    """Return annotations that list each station's "before → after" in the right margin."""
    place = {"xref": "paper", "x": 1, "xanchor": "center", "xshift": shift, "showarrow": False}
    heading = {**place, "yref": "paper", "y": 1, "yanchor": "bottom", "text": f"<b>{title}</b>"}
    cells = [
        f"{number(before)} → {number(after)}" if before or after else "–"
        for before, after in ((r[f"published_{figure}"], r[f"optimised_{figure}"]) for r in service)
    ]
    return [heading, *({**place, "y": m, "text": cell} for m, cell in enumerate(cells))]


def stop_plan(record: RunRecord) -> list[Chart]:
    """Draw the kept, added and dropped stops, with stations down and trains across.

    Trains are in the order in which they would pass the first station, and are split over as many
    charts as keep their numbers legible.
    """
    problem, published, optimised = record.problem, record.published, record.timetable
    trains = in_passing_order(record.planned_trains, range(len(problem.stations)), published)
    sheets = -(-len(trains) // _TRAINS_PER_SHEET)
    width = -(-len(trains) // sheets)
    return [
        _sheet(problem, trains[n : n + width], width, published, optimised)
        for n in range(0, len(trains), width)
    ]


def _sheet(
    problem: Problem, trains: list[Train], width: int, published: Timetable, optimised: Timetable
) -> Chart:
    """Draw one chart of the stop plan, with room for `width` trains."""
    routes: Spec = {
        "type": "scatter",
        "mode": "lines",
        "x": [x for n in range(len(trains)) for x in (n, n, None)],
        "y": [y for train in trains for y in (train.origin, train.destination, None)],
        "line": {"color": "#c3ccd6", "width": 1},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    stops: dict[tuple[bool, bool], list[tuple[int, int, str]]] = {kind: [] for kind in _MARKS}
    for n, train in enumerate(trains):
        both = zip(published.calls[train.id], optimised.calls[train.id], strict=True)
        for m, (before, after) in enumerate(both, train.origin):
            if before.stops or after.stops:
                call = after if after.stops else before
                time = to_clock(_call_time(call))
                text = plain(f"{train.id} at {problem.stations[m].name}, {time}")
                if m in train.no_boarding:
                    text += ", set down only"
                if m in train.no_alighting:
                    text += ", pick up only"
                stops[before.stops, after.stops].append((n, m, text))
    marks = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            # An empty trace would vanish from the legend.
            "x": [n for n, _, _ in stops[kind]] or [None],
            "y": [m for _, m, _ in stops[kind]] or [None],
            "text": [text for _, _, text in stops[kind]],
            "marker": marker,
            "hovertemplate": f"<b>{name}</b>: %{{text}}<extra></extra>",
        }
        for kind, (name, marker) in _MARKS.items()
    ]
    count = len(problem.stations)
    layout = chart.layout_of(
        count * (19 if count < 26 else 16) + 100,
        xaxis=chart.named_axis(
            [train.id for train in trains],
            range=[-0.7, max(width, 20) - 0.3],
            tickangle=-90,
            tickfont={"size": 11},
            showgrid=False,
        ),
        yaxis=chart.named_axis(
            [station.name for station in problem.stations],
            range=[count - 0.5, -0.6],
            gridcolor="#f0f3f6",
        ),
    )
    return chart.single([routes, *marks], layout)
