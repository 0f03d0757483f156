import pytest

from stopwise.demand.table import place_demand, read_demand
from stopwise.model.errors import InputError
from support.runs import make_problem

HEADER = "origin,destination,from,to,trips\n"


def placed(folder, text, encoding="utf-8", aliases=None):
    (folder / "demand.csv").write_text(text, encoding=encoding)
    return place_demand(make_problem(), read_demand(folder), aliases)


def test_a_snapshot_needs_no_demand(tmp_path):
    assert read_demand(tmp_path) is None
    assert place_demand(make_problem(), None)[0].is_empty()


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    text = "Survey\nTrips;Origin;Destination;From;To\n\n1,200; ALDER ;Old Birch;7:00;9:30 AM\n"
    text += "2.5;Birch;Dunlin;22:00;00:00\n"
    frame, warnings = placed(tmp_path, text, "utf-16", {"Old Birch": "Birch"})
    assert frame.rows() == [
        (4, "Alder", "Birch", 420, 570, 1200),
        (5, "Birch", "Dunlin", 1320, 1440, 2.5),
    ]
    assert warnings == ()


def test_trips_the_other_way_are_left_out_with_a_warning(tmp_path):
    frame, (warning,) = placed(
        tmp_path, HEADER + "Alder,Birch,7:00,9:00,5\nBirch,Alder,7:00,9:00,5"
    )
    assert frame.height == 1
    assert "row 3" in warning


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Aldr,Birch,07:00,09:00,5", "'Aldr' is not on the line. Did you mean 'Alder'"),
        ("Alder,Alder,07:00,09:00,5", "both Alder"),
        ("Alder,Birch,morning,09:00,5", "morning"),
        ("Alder,Birch,,09:00,5", "time"),
        ("Alder,Birch,09:00,07:00,5", "must be after"),
        ("Alder,Birch,07:00,09:00,-5", "`trips`"),
        ("Alder,Birch,07:00,09:00,nan", "`trips`"),
        ("Alder,Birch,07:00,09:00,", "`trips`"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=f"demand.csv, row 2: .*{message}"):
        placed(tmp_path, HEADER + row)


@pytest.mark.parametrize(
    ("text", "message"),
    [(HEADER, "no trips"), ("origin,destination,trips\nAlder,Birch,5", "from, to"), ("", "demand")],
)
def test_a_table_without_trips_or_columns_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        placed(tmp_path, text)
