import re
from datetime import date

import pytest

from stopwise.model.errors import InputError
from support.sources import CALLS, GRID, calls_of, faults_of, trains_on, workbook

LAYOUTS = {
    "name on the arrival row": GRID.replace("NA,dep", ",dep"),
    "name on the departure row": GRID.replace("NA,arr", ",arr"),
    "event after the name": GRID.replace(",,", ",")
    .replace(",arr", " arr")
    .replace(",dep", " (dep)"),
    "event before the name": re.sub(r"(\w+),(arr|dep)", r"\2. \1", GRID.replace(",,", ",")),
    "Chinese event after the name": GRID.replace(",,", ",")
    .replace(",arr", "到")
    .replace(",dep", "发"),
    "event in the cell": re.sub(r",(a|d)\w\w,(.*),", r",\1 \2,\1 ", GRID.replace(",,", ",")),
    "a row of journey times": GRID + "Journey time,,6:56,0:50\n",
    "two unmarked rows": GRID.replace(",,", ",").replace(",arr", "").replace(",dep", ""),
    "Chinese": GRID.replace("Station,", "车站\\车次,时刻")
    .replace("arr", "到")
    .replace("dep", "发"),
    "blank corner": GRID.replace("Station", ""),
    "rows of remarks": GRID.replace("Alder", "Class,,Fast,Night\nPlatform,,1,12\nAlder"),
    "kilometres": "km,Station,Miles,0803,G2\n0,Alder,0,06:05,23:40\n105,NA,650,06:20,23:59\n"
    "105,NA,650,06:22,00:02\n230,Cedar,1430,13:01,00:30\n",
    "both times in a cell": 'Train,0803,G2\nAlder,06:05,23:40\nNA,06:20/06:22,"23:59\n00:02"\n'
    "Cedar,13:01,00:30\n",
    "two columns a train": "Train,0803,,G2,\nStation,arr,dep,arr,dep\nAlder,,06:05,,23:40\n"
    "NA,06:20,06:22,23:59,00:02\nCedar,13:01,,00:30,\n",
    "a second page": "Station,0803\nAlder,06:05\nNA,06:20\nNA,06:22\nCedar,13:01\n\n"
    "Station,G2\nAlder,23:40\nNA,23:59\nNA,00:02\nCedar,00:30\n",
    "read upwards": "Station,,0803,G2\nCedar,arr,13:01,00:30\nNA,dep,06:22,00:02\n"
    ",arr,06:20,23:59\nAlder,dep,06:05,23:40\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_as_the_plain_grid(read, layout):
    assert calls_of(read(LAYOUTS[layout])) == CALLS


@pytest.mark.parametrize("mark", ["|", "｜", "↓", "レ", "pass", "通过", "(06:10)"])
@pytest.mark.parametrize("idle", ["", "-", "--", "—", "..", "…"])
def test_marks_for_passing_and_not_running(read, mark, idle):
    raw = read(f"Station,1,3\nA,06:00,{idle}\nB,{mark},07:00\nC,06:20,07:10\nD,{idle},07:20\n")
    assert calls_of(raw) == {
        "1": [("A", None, 360), ("C", 380, None)],
        "3": [("B", None, 420), ("C", 430, 430), ("D", 440, None)],
    }
    assert raw.rows.height == 6


def test_a_bad_cell_marks_only_its_own_train(read):
    [(train, fault)] = faults_of(read(GRID.replace("23:59", "23:5O")))
    assert (train, fault[:7]) == ("G2", "'23:5O'")


def test_a_column_with_no_number_is_rejected(read):
    raw = read("Station,1,,5\nA,06:00,07:00,08:00\nB,06:10,07:10,08:10\n")
    assert faults_of(raw) == [("(no number)", "column 3 has no train number")]


def test_a_row_gives_the_running_days(read):
    raw = read(GRID.replace("Alder", "Days,,Mon-Fri,Daily\nAlder"))
    assert trains_on(raw, date(2026, 1, 3)) == ["G2"]


def test_sheets_that_list_the_same_train_name_the_setting(read):
    files = {"t.xlsx": workbook(Old=GRID.replace("06:05", "06:00"), New=GRID)}
    with pytest.raises(InputError, match=r"both sheet 'Old' and sheet 'New'.*`sheet`"):
        read(files)
    assert calls_of(read(files, sheet="new")) == CALLS
    with pytest.raises(InputError, match="no sheet 'Next', only 'Old', 'New'"):
        read(files, sheet="Next")


def test_sheets_named_for_their_days_run_on_those_days(read):
    raw = read({"t.xlsx": workbook(Weekdays=GRID, Sunday=GRID.replace("G2", "G4"))})
    assert trains_on(raw, date(2026, 1, 4)) == ["0803", "G4"]
    assert "were all read" in raw.warnings[0]
