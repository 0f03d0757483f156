"""Folders, zips, hashes and limits."""

import io
from dataclasses import replace

import pytest
from openpyxl import Workbook

from stopwise.model.errors import InputError
from stopwise.readers import limits
from stopwise.readers.snapshot import read_snapshot, snapshot_hash
from support.sources import CALLS, FEED, TABLE, calls_of, faults_of, workbook, write_files, zipped


def test_the_hash_follows_names_and_bytes_but_not_litter(tmp_path):
    folder = write_files(tmp_path, {"t.csv": TABLE, ".DS_Store": b"\0"})
    first = snapshot_hash(folder)
    assert first == snapshot_hash(folder / "t.csv") == read_snapshot(folder).content_hash
    write_files(folder, {"demand.csv": "origin\n"})
    assert snapshot_hash(folder) != first


def test_every_file_is_accounted_for(read):
    raw = read({"t.csv": TABLE, "LICENSE": "Free", "demand.csv": TABLE, "fares.csv": "a,b\n1,2\n"})
    assert calls_of(raw) == CALLS
    assert raw.files["file", "format", "row_count"].rows() == [
        ("LICENSE", None, 0),
        ("demand.csv", None, 0),
        ("fares.csv", None, 0),
        ("t.csv", "call table", 6),
    ]
    assert [warning[:9] for warning in raw.warnings] == ["fares.csv"]


def test_a_cut_off_workbook_beside_a_good_file_is_rejected(read):
    [(_, fault)] = faults_of(read({"t.csv": TABLE, "more.xlsx": workbook(A=TABLE)[:900]}))
    assert "cut off or damaged" in fault


def test_a_source_with_no_timetable_is_an_error(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_snapshot(tmp_path / "nothing")
    with pytest.raises(InputError, match="holds no timetable"):
        read_snapshot(tmp_path)


def test_a_zip_is_never_unpacked_to_disk(tmp_path):
    folder = write_files(tmp_path / "a" / "b", {"t.zip": zipped({"../../out.csv": TABLE})})
    assert calls_of(read_snapshot(folder)) == CALLS
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["t.zip"]


@pytest.mark.parametrize(
    ("limit", "most", "files"),
    [
        ("FILE_BYTES", 100, TABLE),
        ("UNPACKED_BYTES", 5000, {"t.zip": zipped({"t.csv": TABLE + "\n" * 5000})}),
        ("JSON_BYTES", 5, {"t.json": "[[], [], []]"}),
        ("FILES", 4, FEED),
        ("FILES", 4, {"t.zip": zipped(FEED)}),
        ("ROWS", 5, TABLE),
        ("COLUMNS", 4, TABLE),
        ("CELLS", 20, TABLE),
        ("TRAINS", 1, TABLE),
        ("STATIONS", 2, TABLE),
    ],
)
def test_a_source_past_a_limit_is_refused(read, monkeypatch, limit, most, files):
    monkeypatch.setattr(limits, limit, replace(getattr(limits, limit), most=most))
    with pytest.raises(InputError, match="past the limit"):
        read(files)


def far_cell():
    book, file = Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(file)
    return file.getvalue()


ENDLESS = "trip_id,start_time,end_time,headway_secs\nt1,0:00:00,99:00:00,1\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"t.csv": TABLE})})})}, "2 levels of"),
        ({"a/" * 9 + "t.csv": TABLE}, "8 levels of folders"),
        ({"a.zip": zipped({"a/" * 9 + "t.csv": TABLE})}, "8 levels of folders"),
        ({"t.json": "[" * 100_000}, "nested too deeply"),
        ({"t.xlsx": far_cell()}, "farthest filled cell"),
        (FEED | {"frequencies.txt": ENDLESS}, "200,000 trains"),
    ],
)
def test_a_small_file_that_would_grow_huge_is_refused(read, files, message):
    with pytest.raises(InputError, match=message):
        read(files)
