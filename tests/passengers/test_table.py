"""Each form of demand table, from its text to the rows of curated.demand."""

from datetime import date

import pytest
import xlsxwriter

from stopwise.derive.rules.demand import with_demand
from stopwise.model.errors import InputError
from stopwise.passengers.table import read_demand
from support.analysis import problem_of, timetable

HEADER = "origin,destination,from,to,trips\n"
NAMES = ["Alder", "Birch", "Cedar"]
PUBLISHED = timetable(
    Early="Alder 07:00, Birch 07:20-07:22, Cedar 07:42",
    Fast="Alder 08:00, Birch |08:20, Cedar 08:40",
    Night="Alder 24:10, Birch 24:30-24:32, Cedar 24:52",
)
THURSDAY = date(2026, 3, 12)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", aliases=None, day=THURSDAY):
        if text is not None:
            (tmp_path / "demand.csv").write_text(text, encoding=encoding)
        problem = problem_of(PUBLISHED, NAMES)
        return with_demand(problem, PUBLISHED, read_demand(tmp_path), aliases, day=day)

    return read


def by_pair(found):
    totals = found.rows.group_by("origin_id", "destination_id").sum()
    return {r["origin_id"][0] + r["destination_id"][0]: r["trips"] for r in totals.to_dicts()}


def periods(found):
    return found.rows.select("from_min", "to_min", "trips").rows()


def test_a_snapshot_needs_no_demand(tmp_path):
    assert read_demand(tmp_path) is None


def test_a_table_as_a_spreadsheet_saves_it(read):
    text = "Survey\nTrips;Origin;Destination;From;To\n\n1,200; ALDER ;Old Birch;7:00;9:30 AM\n"
    text += "2.5;Birch;Cedar;22:00;00:00\n;Total;;;1202.5\nSource: a survey\n"
    found = read(text, "utf-16", {"Old Birch": "Birch"})
    assert found.rows.rows() == [
        (4, "Alder", "Birch", 420, 570, 1200),
        (5, "Birch", "Cedar", 1320, 1440, 2.5),
    ]
    assert found.problem.demand == ((0, 1, 420, 570, 1200), (1, 2, 1320, 1440, 2.5))
    assert not found.problem.demand_assumed
    (matched,) = found.warnings
    assert "matched: 'ALDER' as 'Alder'." in matched


@pytest.mark.parametrize(
    ("separator", "cells", "trips", "is_warned"),
    [
        (";", ["1200", "350,5"], [1200, 350.5], False),
        (";", ["1.200", "2.600"], [1200, 2600], True),
        (";", ["1.200", "350,5"], [1200, 350.5], False),
        (";", ["1.200,5", "1.234.567"], [1200.5, 1234567], False),
        (";", ["1,250", "0,125"], [1.25, 0.125], False),
        (";", ["1 200", "1\u202f200,5", "1'200"], [1200, 1200.5, 1200], False),
        (";", ["1.250", "0.125"], [1.25, 0.125], False),
        (",", ["1.200", "350"], [1200, 350], True),
        (",", ["1.234", "5.678"], [1.234, 5.678], True),
        (",", ["1.200", "3500"], [1.2, 3500], True),
        (",", ['"1,200"', "350"], [1200, 350], True),
        (",", ["1.2e3", "１２"], [1200, 12], False),
    ],
)
def test_numbers(read, separator, cells, trips, is_warned):
    rows = [
        f"Alder,Birch,{n:02}:00,23:00,".replace(",", separator) + c for n, c in enumerate(cells)
    ]
    found = read(HEADER.replace(",", separator) + "\n".join(rows))
    assert found.rows["trips"].to_list() == trips
    assert any("is read as" in warning for warning in found.warnings) == is_warned


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,origin,destination,trips\n2026-03-12,7,Alder,Birch,30",
        "2026-03-12,7,Alder,Birch,30",
        "日期,時段,進站,出站,人次\n2026-03-12,07,Alder,Birch,30",
        "Datum;Stunde;Von;Nach;Fahrgäste\n12.03.2026;7-8;Alder;Birch;30",
        "timestamp,entry station,exit station,riders\n2026-03-12 07:00:00,Alder,Birch,30",
        "period,from,to,passengers\n07:00-07:59,Alder,Birch,30",
        "from,to,start,end,trips\nAlder,Birch,7,8,30",
        "origin,destination,hour,trips\nAlder,Birch,7 AM,30",
        "day type,hour,origin,destination,trips\nMon-Fri,7,Alder,Birch,30\nSat,7,Alder,Birch,9",
    ],
)
def test_pairs_by_hour(read, text):
    assert periods(read(text)) == [(420, 480, 30)]


def test_quarters_of_an_hour(read):
    found = read("time,origin,destination,trips\n07:00,Alder,Birch,1\n07:15,Alder,Birch,2")
    assert periods(found) == [(420, 435, 1), (435, 450, 2)]


GATES = """date,hour,origin,destination,trips
2026-03-05,7,Alder,Birch,10
2026-03-06,7,Alder,Birch,100
2026-03-07,7,Alder,Birch,4
2026-03-12,7,Alder,Birch,40
2026-03-12,8,Alder,Birch,12
"""


@pytest.mark.parametrize(
    ("day", "trips", "said"),
    [
        (THURSDAY, 52, "only the rows for 2026-03-12"),
        (date(2026, 3, 19), 31, "mean of its Thursdays (2)"),
        (date(2026, 3, 16), 54, "mean of its weekdays (3)"),
        (date(2026, 3, 15), 4, "mean of its weekend days (1)"),
        (None, 41.5, "mean of all its days (4)"),
    ],
)
def test_several_dates_are_never_added_up(read, day, trips, said):
    found = read(GATES, day=day)
    assert by_pair(found) == {"AB": pytest.approx(trips)}
    assert said in found.warnings[0]
    assert found.rows.height == found.rows["from_min"].n_unique()


def test_gates_count_the_night_and_other_lines_too(read):
    rows = "0,Alder,Birch,5\n5,Alder,Birch,6\n7,Alder,Alder,7\n7,Alder,Cedr,8\n7,Birch,Alder,9"
    found = read("hour,origin,destination,trips\n" + rows)
    assert periods(found) == [(1440, 1500, 5), (300, 360, 6)]
    elsewhere, same, other_way, far = found.warnings
    assert "6 trips (55%) wish to leave over an hour from any direct train" in far
    assert "8 trips" in elsewhere
    assert "Cedr (the first is row 5). It never names Cedar" in elsewhere
    assert "7 trips end where they start" in same
    assert "9 trips in the other direction" in other_way


def test_a_column_that_parts_the_rows_is_named(read):
    found = read("origin,destination,fare,trips\nAlder,Birch,adult,5\nAlder,Birch,child,6")
    assert by_pair(found) == {"AB": 11}
    assert "'fare'" in found.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        ",Alder,Birch,Cedar\nAlder,,100,300\nBirch,,,50\nCedar,,,",
        "Trips a day\nfrom/to,Alder,Birch,Cedar,Total\nAlder,-,100,300,400\nBirch,0,x,50,50\n"
        "Total,0,100,350,450",
        "to\\from,Alder,Birch\nBirch,100,\nCedar,300,50",
        "origin,destination,trips\nAlder,Birch,100\nAlder,Cedar,300\nBirch,Cedar,50",
    ],
)
def test_a_day_s_totals_are_spread_by_the_published_departures(read, text):
    found = read(text)
    assert by_pair(found) == pytest.approx({"AB": 100, "AC": 300, "BC": 50})
    spread = found.rows.filter(origin_id="Alder", destination_id="Cedar")
    assert spread.select("from_min", "to_min", "trips").rows() == [
        (360, 480, 100),
        (420, 540, 100),
        (1390, 1510, 100),
    ]
    assert found.rows["demand_row"].is_unique().all()
    assert found.warnings == ()


def test_a_matrix_in_a_workbook(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "Demand.xlsx") as book:
        sheet = book.add_worksheet()
        for n, row in enumerate([["", *NAMES], ["Alder", 0, 1200, 2.5], ["Birch", 0, 0, 7]]):
            sheet.write_row(n + 1, 1, row)
    assert by_pair(read(None)) == pytest.approx({"AB": 1200, "AC": 2.5, "BC": 7})


def test_boardings_and_alightings_are_fitted_to_pairs(read):
    found = read("Bahnhof;Einsteiger;Aussteiger\nAlder;400;\nBirch;50;100\nCedar;-;350")
    assert by_pair(found) == pytest.approx({"AB": 100, "AC": 300, "BC": 50})
    assert found.warnings == ()


def test_counts_of_both_directions_give_this_one_s_share(read):
    found = read("station,boardings,alightings\nAlder,400,400\nBirch,150,150\nCedar,350,350")
    assert by_pair(found) == pytest.approx({"AB": 100, "AC": 300, "BC": 50})
    assert "both directions" in found.warnings[0]


def test_counts_by_hour_keep_the_hours_of_boarding(read):
    found = read("station,hour,on,off\nAlder,7,30,0\nAlder,8,10,0\nBirch,7,0,10\nCedar,9,0,30")
    to_birch = found.rows.filter(destination_id="Birch")
    assert to_birch["from_min"].to_list() == [420, 480]
    assert to_birch["trips"].to_list() == pytest.approx([10, 0], abs=0.01)


def test_counts_that_do_not_add_up_are_reported(read):
    found = read("station,boardings,alightings\nAlder,100,0\nBirch,0,100\nCedar,20,140")
    assert sum(by_pair(found).values()) == pytest.approx(100)
    assert "240 alightings are scaled to its 120 boardings" in found.warnings[0]
    assert "20 boardings fit no direct train" in found.warnings[1]


def test_trips_the_other_way_are_left_out_with_a_warning(read):
    found = read(HEADER + "Alder,Birch,7:00,9:00,5\nBirch,Alder,7:00,9:00,5")
    assert found.rows.height == 1
    assert "row 3" in found.warnings[0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Aldr,Birch,07:00,09:00,5", "'Aldr' is not on the line. Did you mean 'Alder'"),
        ("Alder,Alder,07:00,09:00,5", "both Alder"),
        (",Birch,07:00,09:00,5", "station is missing"),
        ("Alder,Birch,morning,09:00,5", "morning"),
        ("Alder,Birch,,09:00,5", "time"),
        ("Alder,Birch,09:00,07:00,5", "must be after"),
        ("Alder,Birch,07:00,09:00,-5", "`trips`"),
        ("Alder,Birch,07:00,09:00,nan", "`trips`"),
        ("Alder,Birch,07:00,09:00,1.2.3", "`trips`"),
        ("Alder,Birch,07:00,09:00,", "`trips`"),
    ],
)
def test_a_bad_row_is_named(read, row, message):
    with pytest.raises(InputError, match=f"demand.csv, row 2: .*{message}"):
        read(HEADER + row)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "no trips"),
        (HEADER + "Alder,Birch,07:00,09:00,350,5", "more cells than the header"),
        ("origin,destination,fare\nAlder,Birch,5", "header should be origin,destination,trips"),
        ("date,origin,destination,trips\n01/02/2026,Alder,Birch,5", "Write dates as 2026-01-31"),
        ("origin,destination,trips\nAsh,Elm,5", "'Ash' is not on the line"),
        ("", "demand"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
