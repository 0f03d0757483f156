"""The time–distance diagram: a line per train, flat where it stands."""

from collections import Counter
from itertools import accumulate

from stopwise.model.clock import to_clock
from stopwise.model.problem import Problem, Train
from stopwise.model.timetable import Call, Timetable
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, Spec, View, plain

_HEIGHT = 480  # pixels for the stations, on a line with few enough
_LEAST_GAP = 14  # pixels between two stations' names
_CALLS_LISTED = 30  # a taller hover label would not fit the figure
_PENS = (
    {"color": chart.BLUE, "width": 1.1},
    {"color": chart.VERMILION, "width": 1.9},
    {"color": chart.INK, "width": 1.1, "dash": "6px,2px"},
    {"color": chart.PURPLE, "width": 1.9, "dash": "2px,2px"},
)


def diagram(problem: Problem, published: Timetable, optimised: Timetable) -> Chart:
    places = _places(problem)
    times = [
        time
        for timetable in (published, optimised)
        for calls in timetable.calls.values()
        for time in (calls[0].departure, calls[-1].arrival)
        if time is not None
    ]
    layout = chart.layout_of(
        round(places[-1]) + 110,
        xaxis=chart.clock_axis(min(times), max(times)),
        yaxis=chart.named_axis(
            [station.name for station in problem.stations], places, range=[places[-1] + 8, -38]
        ),
        hoverdistance=40,
        showlegend=len(problem.classes) > 1,
    )
    views = (
        View("Published", _traces(problem, published, places, "published"), layout),
        View("Optimised", _traces(problem, optimised, places, "optimised"), layout),
    )
    return Chart(views, shown=1)


def _classes_by_size(problem: Problem) -> list[str]:
    return [name for name, _ in Counter(t.train_class for t in problem.trains).most_common()]


def _places(problem: Problem) -> list[float]:
    """Space stations by running time, but never so close that their names collide."""
    runs = [max(1, run) for run in problem.classes[_classes_by_size(problem)[0]].run or ()]
    scale = _HEIGHT / sum(runs)
    for _ in runs:  # widening the short sections leaves less for the others
        roomy = [run for run in runs if run * scale > _LEAST_GAP]
        if roomy:
            scale = (_HEIGHT - _LEAST_GAP * (len(runs) - len(roomy))) / sum(roomy)
    return [0, *accumulate(round(max(run * scale, _LEAST_GAP)) for run in runs)]


def _traces(problem: Problem, timetable: Timetable, places: list[float], which: str) -> list[Spec]:
    classes = [train.train_class for train in problem.trains]
    by_size = _classes_by_size(problem)  # the commonest gets the lightest pen
    traces = []
    for n, train in enumerate(problem.trains):
        calls = timetable.calls[train.id]
        points = [
            (time, places[m], call.stops)
            for m, call in enumerate(calls, train.origin)
            for time in dict.fromkeys((call.arrival, call.departure))
            if time is not None
        ]
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "x": [time for time, _, _ in points],
                "y": [place for _, place, _ in points],
                "line": {**_PENS[by_size.index(train.train_class) % len(_PENS)], "simplify": False},
                # Shown on zoom: a stop with no dwell has no flat part.
                "marker": {
                    "size": [4 * stops for _, _, stops in points],
                    "opacity": 1,
                    "line": {"width": 0},
                },
                "name": f"Class {plain(train.train_class)}",
                "showlegend": classes.index(train.train_class) == n,
                "legendrank": sorted(by_size).index(train.train_class),
                "meta": {"train": train.id, "label": chart.label(train.id)},
                "hovertemplate": _hover(problem, train, calls, which),
            }
        )
    return traces


def _hover(problem: Problem, train: Train, calls: tuple[Call, ...], which: str) -> str:
    stops = []
    for m, call in enumerate(calls, train.origin):
        if call.stops:
            times = dict.fromkeys(t for t in (call.arrival, call.departure) if t is not None)
            stops.append(f"{'–'.join(map(to_clock, times))}  {plain(problem.stations[m].name)}")
    per_row = -(-len(stops) // _CALLS_LISTED)
    rows = ["  ·  ".join(stops[n : n + per_row]) for n in range(0, len(stops), per_row)]
    return "<br>".join([f"<b>{plain(train.id)}</b>, {which}", *rows]) + "<extra></extra>"
