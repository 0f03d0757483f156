from dataclasses import replace
from itertools import pairwise

from stopwise.model.problem import TrainClass
from stopwise.report.figures.chart import label
from stopwise.report.figures.diagram import diagram
from stopwise.report.figures.stop_plan import stop_plan
from support.runs import make_problem, make_record, timetable_of


def test_the_stop_plan_marks_added_and_dropped_stops_by_shape():
    record = make_record()
    (sheet,) = stop_plan(record.problem, record.published, record.solution.timetable)
    marks = {trace["name"]: trace for trace in sheet.views[0].data[1:]}
    assert marks["Added"]["text"] == ["F4 at Birch, 08:13"]
    assert marks["Dropped"]["text"] == ["S3 at Cedar, 07:28"]
    assert len(marks["Kept"]["x"]) == 14
    assert len({trace["marker"]["symbol"] for trace in marks.values()}) == 3


def test_many_trains_are_spread_over_even_sheets():
    problem = make_problem()
    trains = tuple(replace(problem.trains[0], id=f"T{n}", departure=5 * n) for n in range(164))
    problem = replace(problem, trains=trains[::-1])
    timetable = timetable_of(problem, {train.id: (0, train.departure, {}) for train in trains})
    sheets = stop_plan(problem, timetable, timetable)
    names = [sheet.views[0].layout["xaxis"]["ticktext"] for sheet in sheets]
    assert [len(sheet) for sheet in names] == [55, 55, 54]
    assert [name for sheet in names for name in sheet] == [train.id for train in trains]


def test_stations_close_together_keep_room_for_their_names():
    record = make_record()
    classes = {"all": TrainClass(min_dwell=1, max_dwell=2, run=(1, 300, 150))}
    chart = diagram(replace(record.problem, classes=classes), record.published, record.published)
    places = chart.views[0].layout["yaxis"]["tickvals"]
    short, long, half = (b - a for a, b in pairwise(places))
    assert short == 14 and abs(long - 2 * half) <= 1


def test_long_names_are_cut_by_their_width():
    assert label("Guangzhou South") == "Guangzhou South"
    assert label("站" * 20) == "站" * 14 + "…"
