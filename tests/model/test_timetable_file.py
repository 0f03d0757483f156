from dataclasses import replace

import pytest

from stopwise.model.errors import InputError
from stopwise.model.timetable import Timetable, load_timetable, save_timetable, timetable_to_csv
from support.small_line import journey, small_timetable


def test_the_file_has_a_row_for_each_station_and_blank_ends():
    assert timetable_to_csv(Timetable({"0803": journey(1430, 1441, 1441, 1453)})).splitlines() == [
        "train,station,stops,arrival,departure",
        "0803,A,1,,23:50",
        "0803,B,0,24:01,24:01",
        "0803,C,1,24:13,",
    ]


@pytest.mark.parametrize("name", ["=1+1", "'=1+1", "'tis", 'a,"b', "NA", "武汉", " x"])
def test_names_and_slots_come_back_and_no_cell_is_a_formula(tmp_path, name):
    timetable = replace(small_timetable(**{name: journey(1, 2, 3, 4)}), slots={name: 7})
    save_timetable(timetable, tmp_path / "t.csv")
    assert load_timetable(tmp_path / "t.csv") == timetable
    assert "\n=" not in (tmp_path / "t.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("encoding", "delimiter"), [("utf-8-sig", ";"), ("utf-16", "\t"), ("utf-8", ", ")]
)
def test_as_a_spreadsheet_saves_it(tmp_path, encoding, delimiter):
    text = timetable_to_csv(small_timetable()).replace(",", delimiter).replace("\n", "\r\n\r\n")
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert load_timetable(tmp_path / "t.csv") == small_timetable()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("08:13", "soon", "row 3: 'soon' is not a time"),
        ("fast,B,0", "fast,B,no", "row 6: `stops` is 'no'; write 1 or 0"),
        ("fast,B", "fast,A", "row 6: fast has a second row at A"),
        ("arrival", "in", "row 1: the header must be"),
        ("08:32,", "08:32,,late", "row 4: more cells than the header has"),
    ],
)
def test_errors_name_the_row(tmp_path, old, new, message):
    (tmp_path / "t.csv").write_text(timetable_to_csv(small_timetable()).replace(old, new))
    with pytest.raises(InputError, match=message):
        load_timetable(tmp_path / "t.csv")
