import csv
import json
import zipfile
from datetime import timedelta
from pathlib import Path
from xml.etree import ElementTree

import highspy
import openpyxl
import polars as pl
import pytest

from stopwise.cli.export import SUFFIXES
from stopwise.cli.main import main
from stopwise.exports.formats import WRITERS
from stopwise.model.problem_file import load_problem
from stopwise.model.timetable import load_timetable
from stopwise.verifier.check import check
from support.full_disk import full_disk
from support.runs import HOSTILE_NAMES, make_record, store_run


def test_csv_and_problem_are_the_files_that_check_reads(workspace, export):
    store_run(workspace, names=HOSTILE_NAMES)
    record = make_record(names=HOSTILE_NAMES)
    problem, timetable = load_problem(export(1, "problem")), load_timetable(export("valley", "csv"))
    assert problem == record.problem
    assert timetable == record.timetable
    assert check(problem, timetable) == check(record.problem, record.timetable)


def test_a_solver_reads_the_mps_file_whatever_its_name(workspace, export):
    store_run(workspace)
    path = export(1, "mps", "model")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path.rename(path.with_suffix(".mps"))))
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    record = make_record()
    pure_running = 0.8 * 10 * 14
    assert pure_running < solver.getObjectiveValue() <= record.after.objective


def test_parquet_holds_both_timetables(workspace, export):
    store_run(workspace)
    table = pl.read_parquet(export(1, "parquet"))
    assert table.height == 19
    changed = table.filter(pl.col("stops") != pl.col("published_stops"))
    assert changed.select("train_id", "station_name", "stops").rows() == [
        ("S3", "Cedar", False),
        ("F4", "Birch", True),
    ]
    first = table.filter(train_id="S3").row(0, named=True)
    assert (first["departure_min"], first["published_departure_min"]) == (422, 420)


def test_the_workbook_is_the_printed_grid(workspace, export):
    store_run(workspace, note="Reconstructed.")
    sheet = openpyxl.load_workbook(export(1, "xlsx")).active
    assert sheet["A3"].value == "Reconstructed."
    assert [cell.value for cell in sheet[4]] == ["Station", None, "S1", "F2", "S3", "F4", "S5"]
    assert [cell.value for cell in sheet["A"][4::2]] == ["Alder", "Birch", "Cedar", "Dunlin"]
    at = [timedelta(hours=7, minutes=minutes) for minutes in (2, 14, 15, 37)]
    assert [cell.value for cell in sheet["E"][4:]] == [None, *at[:3], "|", "|", at[3], None]
    assert sheet["E9"].fill.fgColor.rgb.endswith("D9D9D9")  # S3 drops Cedar
    assert sheet["F7"].font.bold  # F4 adds Birch
    assert not sheet["E7"].font.bold


@pytest.mark.parametrize(
    ("note", "footer"),
    [
        ("R&D's draft.", "R&&D's draft."),
        ("D&G", "D&&&B&BG"),
        ("x" + "&" * 200, "x…"),
        ("站" * 300, "站" * 248 + "…"),
    ],
    ids=["ampersand", "picture-code", "cut-in-an-ampersand", "long"],
)
def test_every_printed_page_has_the_title_the_legend_and_the_note(workspace, export, note, footer):
    store_run(workspace, note=note)
    path = export(1, "xlsx")
    sheet = openpyxl.load_workbook(path).active
    assert sheet.print_area == "'Timetable'!$A$4:$G$12"
    assert sheet["A3"].value == note
    with zipfile.ZipFile(path) as book:
        page = ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))
    assert page.findtext(".//{*}oddHeader") == f"&L{sheet['A1'].value}\n{sheet['A2'].value}"
    assert page.findtext(".//{*}oddFooter") == f"&L&8&I{footer}"


def test_hostile_names_stay_text_in_spreadsheets(workspace, export):
    store_run(workspace, names=HOSTILE_NAMES, note="=2+2")
    sheet = openpyxl.load_workbook(export(1, "xlsx")).active
    assert tuple(cell.value for cell in sheet["A"][4::2]) == HOSTILE_NAMES
    assert all(cell.data_type != "f" for row in sheet.rows for cell in row)
    with export(1, "csv").open(encoding="utf-8", newline="") as file:
        assert {row["station"] for row in csv.DictReader(file)} >= {"'=1+1", "<script>"}


@pytest.mark.parametrize("format", WRITERS)
def test_without_a_path_the_file_goes_to_the_exports_folder(workspace, capsys, format):
    store_run(workspace)
    assert main(["export", "1", "--format", format, "--json", "--home", str(workspace.home)]) == 0
    path = Path(json.loads(capsys.readouterr().out)["path"])
    assert path == workspace.curated / "exports" / f"valley-run-1{SUFFIXES[format]}"
    assert path.stat().st_size > 0


def test_an_unknown_run_is_an_error(workspace, capsys):
    store_run(workspace)
    assert main(["export", "vally", "--format", "csv", "--home", str(workspace.home)]) == 1
    assert "Did you mean 'valley'" in capsys.readouterr().err


def test_the_database_is_never_overwritten(workspace, capsys):
    store_run(workspace)
    before = workspace.database.read_bytes()
    words = ["export", "1", "--format", "csv", "--out", str(workspace.database)]
    assert main([*words, "--home", str(workspace.home)]) == 1
    assert workspace.database.read_bytes() == before


@pytest.mark.parametrize("format", [*WRITERS, "report"])
def test_a_full_disk_leaves_the_previous_file_whole(workspace, tmp_path, capsys, format):
    store_run(workspace)
    out = tmp_path / "out" / "previous"
    words = ["report", "1"] if format == "report" else ["export", "1", "--format", format]
    words += ["--out", str(out), "--home", str(workspace.home)]
    assert main(words) == 0
    previous = out.read_bytes()

    with full_disk(room=len(previous) // 2):
        assert main(words) == 1

    assert out.read_bytes() == previous and list(out.parent.iterdir()) == [out]
    # HiGHS writes the model in the temporary folder first, and fails there.
    assert ("model.mps" if format == "mps" else str(out)) in capsys.readouterr().err


def test_standard_output_gets_the_file_and_nothing_else(workspace, export, capfd):
    store_run(workspace)
    expected = export(1, "csv").read_text()
    capfd.readouterr()
    words = ["export", "1", "--format", "csv", "--out", "/dev/stdout"]
    assert main([*words, "--home", str(workspace.home)]) == 0
    assert capfd.readouterr().out == expected
