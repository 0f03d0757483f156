"""The stop plan: stations down, trains across, a mark per stop."""

from stopwise.analysis.routes import in_passing_order
from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem, Train
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Timetable
from stopwise.report.calls import call_time
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, Spec, plain

_TRAINS_PER_SHEET = 60  # as many as leave each train's number legible across a page
_MARKS = {
    (True, True): ("Kept", {"symbol": "circle", "size": 6.5, "color": "#52606d"}),
    (False, True): ("Added", {"symbol": "triangle-up", "size": 12, "color": chart.BLUE}),
    (True, False): (
        "Dropped",
        {"symbol": "x-thin", "size": 7, "line": {"color": chart.VERMILION, "width": 2.2}},
    ),
}


def stop_plan(record: RunRecord) -> list[Chart]:
    """One sheet for each run of trains, in the order in which they would pass the first station."""
    problem, published, optimised = record.problem, record.published, record.solution.timetable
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
                time = to_clock(call_time(call))
                text = plain(f"{train.id} at {problem.stations[m].name}, {time}")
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
