"""The workbook of a run with changes. The runs are those of support/changed_runs.py."""

import io
from dataclasses import replace

import openpyxl
import polars as pl
import pytest

from stopwise.evaluation.subsets import with_changes
from stopwise.exports.formats import parquet_table
from stopwise.exports.workbook import grid_workbook
from stopwise.readers.snapshot import read_snapshot
from support.changed_runs import LINE, NETWORK, changed_record
from support.sources import calls_of


def workbook(record):
    return openpyxl.load_workbook(io.BytesIO(grid_workbook(record)))


def grids(book):
    """By sheet, its stations and its trains."""
    return {
        sheet.title: ("".join(c.value for c in sheet["A"][4::2]), [c.value for c in sheet[4][2:]])
        for sheet in book
        if sheet["A4"].value == "Station"
    }


def with_routes(record, name_of):
    trains = record.curated["curated.trains"]
    named = trains.with_columns(route_name=pl.Series([name_of(t) for t in trains["train_id"]]))
    return replace(record, curated={**record.curated, "curated.trains": named})


def test_a_line_has_its_planned_trains_and_its_changes():
    record = changed_record(LINE)
    book = workbook(record)
    assert book.sheetnames == ["Timetable", "Changes"]
    assert grids(book) == {"Timetable": ("ABCDE", ["D1", "D2", "D3"])}
    assert book["Timetable"]["C6"].font.italic and not book["Timetable"]["D6"].font.italic
    header, first, second = book["Changes"].iter_rows(min_row=4, values_only=True)
    assert "Passenger minutes saved (assumed demand)" in header
    assert second[:3] == (2, "D1", "D1 runs 3 min later throughout.")
    gains = record.analysis["results.run_changes"]["objective_gain"]
    assert [first[3], second[3]] == pytest.approx(gains.to_list())
    assert workbook(with_changes(record, [1]))["Changes"].max_row == 5


def test_a_network_has_a_sheet_for_each_way():
    book = workbook(changed_record())
    assert grids(book) == {
        "A–E": ("ABCDE", ["D1", "D2", "D3", "X1"]),
        "E–A": ("EDCBA", ["U1", "U2", "U3"]),
        "A–Q": ("ACPQ", ["B1"]),
        "Q–A": ("QPCA", ["B2"]),
    }
    rows = list(book["Contents"].iter_rows(min_row=5))
    assert {row[0].hyperlink.location.split("!")[0].strip("'") for row in rows} == set(grids(book))
    assert sum(row[5].value for row in rows) == 4


def test_a_feeds_route_keeps_its_branches_on_one_sheet():
    book = workbook(with_routes(changed_record(), lambda train: "R1"))
    assert [stations for stations, _ in grids(book).values()] == ["ABCDEPQ", "EDQPCBA"]


def test_any_routes_name_makes_a_sheet_of_its_own():
    names = {"D1": "=[a]/b:*?'", "D2": "=[A]/B:*?'"}
    book = workbook(with_routes(changed_record(), lambda train: names.get(train, "x" * 40 + train)))
    assert len(grids(book)) == 9
    assert all(cell.data_type != "f" for sheet in book for row in sheet.rows for cell in row)


@pytest.mark.parametrize("layout", [LINE, NETWORK], ids=["line", "network"])
def test_the_workbook_reads_back_though_its_gains_look_like_times(tmp_path, layout):
    record = changed_record(layout)
    gains = pl.col("objective_gain", "passenger_gain_min", "knock_on_gain_min", "lateness_gain_min")
    changes = record.analysis["results.run_changes"].with_columns(gains * 0 + 8.15)
    record = replace(record, analysis=record.analysis | {"results.run_changes": changes})
    (tmp_path / "export.xlsx").write_bytes(grid_workbook(record))
    calls = record.timetable.calls
    assert calls_of(read_snapshot(tmp_path / "export.xlsx")) == {
        train.id: [(c.station, c.arrival, c.departure) for c in calls[train.id] if c.stops]
        for train in record.planned_trains
    }


def test_parquet_follows_the_routes_and_leaves_out_obstacles():
    network, line = (
        pl.read_parquet(parquet_table(changed_record(*each))) for each in ((), (LINE,))
    )
    assert "".join(network.filter(train_id="B2")["station_name"]) == "QPCBA"
    assert set(line["train_id"]) == {"D1", "D2", "D3"}
