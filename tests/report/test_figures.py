from dataclasses import replace

import numpy as np
import pytest

from stopwise.evaluation.routes import passenger_gains, travel_gains
from stopwise.report.figures.chart import label
from stopwise.report.figures.network_map import geographic, network_map, schematic
from stopwise.report.figures.service import stop_plan
from support.changed_runs import changed_record
from support.runs import PUBLISHED, make_problem, make_record, timetable_of


def test_the_stop_plan_marks_added_and_dropped_stops_by_shape():
    record = make_record()
    (sheet,) = stop_plan(record)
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
    sheets = stop_plan(make_record(problem=problem, published=timetable, timetable=timetable))
    names = [sheet.views[0].layout["xaxis"]["ticktext"] for sheet in sheets]
    assert [len(sheet) for sheet in names] == [55, 55, 54]
    assert [name for sheet in names for name in sheet] == [train.id for train in trains]


def test_long_names_are_cut_by_their_width():
    assert label("Guangzhou South") == "Guangzhou South"
    assert label("站" * 20) == "站" * 14 + "…"


@pytest.mark.parametrize("record", [make_record, changed_record])
def test_the_sections_gains_add_up_to_the_runs(record):
    record = record()
    before, after = record.before, record.after
    assert sum(travel_gains(record).values()) == before.travel_min - after.travel_min
    if record.problem.demand:
        saved = before.passenger_min - after.passenger_min
        assert sum(passenger_gains(record).values()) == pytest.approx(saved)
        assert passenger_gains(record)[frozenset((5, 6))] != 0  # B2 runs from Q to P


def test_a_dropped_stop_gains_on_both_sides_of_its_station():
    gains = travel_gains(make_record(plan=PUBLISHED | {"S3": (0, 420, {1: 2})}))
    assert [gains[frozenset((m, m + 1))] for m in range(3)] == [0, 2, 3]  # F2 gains 1 too


def test_the_map_draws_each_section_once_and_dashes_a_loss():
    passengers, trains = network_map(changed_record()).views
    assert passengers.label == "Passenger minutes (assumed demand)"
    for view in (passengers, trains):
        lines = [trace for trace in view.data if trace["mode"] == "lines"]
        assert sum(trace["x"].count(None) for trace in lines) == 6
        assert all(("dash" in t["line"]) == t["name"].startswith("Loses") for t in lines)
    assert any(trace.get("name", "").startswith("Loses") for trace in passengers.data)
    assert passengers.data[-1]["text"] == list("ABCDEPQ")


def test_a_schematic_map_keeps_branches_and_separate_parts_apart():
    star = {(0, m): 10.0 for m in range(1, 6)}
    places = schematic(9, star | {(6, 7): 10.0})  # nothing runs to the last station
    apart = np.hypot(*(axis[:, None] - axis for axis in places.T))
    assert apart[np.triu_indices(9, 1)].min() > 3
    assert apart[0, 1:6] == pytest.approx(10, rel=0.4)


def test_a_station_without_coordinates_stands_between_its_neighbours():
    latitude, longitude = np.array([[0, np.nan, 0], [179.9, np.nan, -179.9]])
    places = geographic(latitude, longitude, [(0, 1), (1, 2)])
    assert places[:, 0] == pytest.approx([0, 11.12, 22.24])
