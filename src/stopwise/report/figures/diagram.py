"""The time–distance diagram, as the trains and corridors that diagram.js draws it from.

Each train is in the page once, however many corridors it runs along.
"""

from collections import Counter

from stopwise.evaluation.routes import section_minutes
from stopwise.model.problem import Train
from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Call
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Spec, plain
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES
from stopwise.schema.curated import SECTIONS

_FIXED = "Fixed", {"color": "#aab3bd", "width": 1.1}
_UNCHANGED = "Unchanged", {"color": chart.BLUE, "width": 0.9}
_CHANGED = "Changed", {"color": chart.VERMILION, "width": 1.9}
_CLASS_PENS = (
    {"color": chart.BLUE, "width": 1.1},
    {"color": chart.VERMILION, "width": 1.9},
    {"color": chart.INK, "width": 1.1, "dash": "6px,2px"},
    {"color": chart.PURPLE, "width": 1.9, "dash": "2px,2px"},
)


def diagram(record: RunRecord) -> Spec:
    """Return the stations, corridors, line styles and train paths that diagram.js draws."""
    problem, published, optimised = record.problem, record.published, record.timetable
    ranks = dict(record.analysis[CHANGED_TRAINS.name].select("train_id", "rank").rows())
    pens, pen_of = _pens(record, ranks)
    trains = []
    for train in problem.trains:
        before, after = published.calls[train.id], optimised.calls[train.id]
        entry: Spec = {"id": train.id, "label": chart.label(train.id), "pen": pen_of[train.id]}
        entry |= {"route": train.route, "published": _path(before), "rank": ranks.get(train.id)}
        trains.append(entry if after == before else entry | {"optimised": _path(after)})
    ends = [
        time or 0
        for timetable in (published, optimised)
        for calls in (timetable.calls[train.id] for train in record.planned_trains)
        for time in (calls[0].departure, calls[-1].arrival)
    ]
    minutes = section_minutes(problem.trains, published)
    return {
        "layout": chart.layout_of(
            0,
            xaxis=chart.clock_axis(min(ends), max(ends)),
            yaxis=chart.named_axis([]),
            hoverdistance=40,
        ),
        "stations": [station.name for station in problem.stations],
        "labels": [chart.label(station.name) for station in problem.stations],
        "minutes": {f"{m}-{n}": usual for (m, n), usual in minutes.items()},
        "single": [f"{a}-{b}" for m, n, _ in problem.single_track for a, b in ((m, n), (n, m))],
        "corridors": corridors(record),
        "pens": [
            {"name": plain(name), "line": line, "legendrank": sorted(dict(pens)).index(name)}
            for name, line in pens
        ],
        "trains": trains,
        "changes": record.analysis[CHANGES.name]["description"].to_list(),
    }


def corridors(record: RunRecord) -> list[list[int]]:
    """Return each corridor's station indices in running order. A line is a single corridor."""
    position = {station.id: m for m, station in enumerate(record.problem.stations)}
    if not record.is_network:
        return [list(position.values())]
    found: dict[int, list[int]] = {}
    sections = record.curated[SECTIONS.name].sort("corridor_no", "section_no")
    for number, start, end in sections.select("corridor_no", "from_id", "to_id").rows():
        found.setdefault(number, [position[start]]).append(position[end])
    return list(found.values())


def _pens(
    record: RunRecord, ranks: dict[str, int]
) -> tuple[list[tuple[str, Spec]], dict[str, int]]:
    """Return the named line styles, and each train's index into them.

    Styles tell changed from unchanged trains if at most half are changed. Otherwise they tell the
    classes apart, and the commonest class gets the thinnest line.
    """
    planned = record.planned_trains
    by_size = [name for name, _ in Counter(t.train_class for t in planned).most_common()]
    by_change = record.change_list is not None and 2 * len(ranks) <= len(planned)
    pens = [(f"Class {name}", _CLASS_PENS[n % len(_CLASS_PENS)]) for n, name in enumerate(by_size)]

    def pen(train: Train) -> int:
        if train.fixed:
            return 0
        return 1 + ((train.id in ranks) if by_change else by_size.index(train.train_class))

    used = [_FIXED, *([_UNCHANGED, _CHANGED] if by_change else pens)]
    return used, {train.id: pen(train) for train in record.problem.trains}


def _path(calls: tuple[Call, ...]) -> Spec:
    """Return a train's arrival and departure at each station, and its stops as "0"s and "1"s."""
    times = [time for call in calls for time in (call.arrival, call.departure)]
    times[0], times[-1] = times[1], times[-2]  # a train's ends have only one time each
    return {"times": times, "stops": "".join("1" if call.stops else "0" for call in calls)}
