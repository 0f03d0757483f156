import json
import re
import shlex
import subprocess
import sys
import tomllib
from itertools import pairwise

import pytest
from jsonschema import Draft7Validator

from stopwise.cli.main import main
from stopwise.settings.load import load_settings
from support.scrapes import PLACE, run, usual_day, write_csv

ENDS = "--from A --to E"


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home/data_raw").mkdir(parents=True)
    return tmp_path / "home"


@pytest.fixture
def source(tmp_path):
    back = run("R1", "09:00", "EDCA") + run("R2", "10:00", "YEDBA")
    return write_csv(tmp_path / "scrape/calls.csv", usual_day() + back)


@pytest.fixture
def add(home, capsys):
    def add_line(name, source, flags="", status=0):
        words = ["add-line", "--home", str(home), *shlex.split(flags), "--", name, str(source)]
        assert main(words) == status
        return capsys.readouterr()

    return add_line


def files(home):
    return sorted(
        p.relative_to(home / "data_raw").as_posix() for p in home.rglob("*") if p.is_file()
    )


def test_a_new_line(home, add, source):
    said = add("new", source, f"{ENDS} --date 2026-03-12").out
    assert files(home) == ["line.schema.json", "new/2026-03-12/calls.csv", "new/line.toml"]
    assert (home / "data_raw/new/2026-03-12/calls.csv").read_bytes() == source.read_bytes()
    written = tomllib.loads((home / "data_raw/new/line.toml").read_text(encoding="utf-8"))
    assert (written["stations"], written["through"]) == (list("ABCDE"), "hold")
    assert (written["rules"]["stop_extra"], written["rules"]["departure_headway"]) == (2, 3)
    assert written["format"] == 3
    first_row = (home / "data_raw/new/line.toml").read_text(encoding="utf-8").splitlines()[0]
    schema = json.loads((home / "data_raw/new" / first_row.removeprefix("#:schema ")).read_bytes())
    assert Draft7Validator(schema).is_valid(written)
    assert "5: A, B, C, D, E" in said
    assert "Next: stopwise run new --home" in said


def test_an_existing_line_gets_a_snapshot_and_keeps_its_settings(home, add, source):
    add("old", source, f"{ENDS} --date 2026-03-12")
    settings = home / "data_raw/old/line.toml"
    settings.write_text(edited := "seconds = 3\n" + settings.read_text())
    assert "was filed already" in add("old", source, "--date 2026-03-12").out.replace(
        "\n" + " " * 17, " "
    )
    write_csv(source, usual_day()[5:])
    assert "--trains had no effect" in add("old", source, "--date 2026-03-12 --trains 'X*'").err
    assert "--snapshot 2026-02-01" in add("old", source, "--date 2026-02-01").out
    assert "does not fit" in add("old", source, "--from B", status=1).err
    snapshots = ("2026-02-01", "2026-03-12-02", "2026-03-12")
    assert files(home)[1:] == [*(f"old/{name}/calls.csv" for name in snapshots), "old/line.toml"]
    assert settings.read_text() == edited


@pytest.mark.parametrize("later", [False, True])
def test_both_directions(home, add, source, later):
    if later:
        add("out", source, ENDS)
    found = json.loads(add("out", source, f"{ENDS} --both --json").out)
    assert (found["trains"], found["opposite"]["trains"]) == (8, 2)
    there, back = (load_settings(home / "data_raw" / name) for name in ("out", "out-reverse"))
    assert (there.opposite, back.opposite) == ("out-reverse", "out")
    assert back.stations == there.stations[::-1]


@pytest.mark.parametrize(
    "name", ["../up", "a/b", "a\\b", ".hidden", "", "-x", "12", "NUL", "a" * 300]
)
def test_an_unsafe_name_writes_nothing(home, add, source, name):
    assert "cannot name a line" in add(name, source, ENDS, status=1).err
    assert files(home) == []


def test_odd_station_names_stay_text(home, add, tmp_path):
    odd = {"A": "<script>", "B": "a'; DROP \\", "C": "[red]x # y", "D": "NA", "E": "0803"}
    rows = [[number, odd[station], *times] for number, station, *times in usual_day()]
    add("odd", write_csv(tmp_path / "odd.csv", rows), "--from '<script>' --to 0803")
    assert load_settings(home / "data_raw/odd").stations == tuple(odd.values())


def test_reading_flags_are_kept_in_the_settings(home, add, tmp_path):
    source = write_csv(tmp_path / "own.csv", usual_day(), "c1,c2,c3,c4")
    fields = ("train", "station", "arrival", "departure")
    add("own", source, ENDS + "".join(f" --column {f}=c{n}" for n, f in enumerate(fields, 1)))
    assert load_settings(home / "data_raw/own").read_options().columns["station"] == "c2"


def test_a_source_of_many_days_says_which_it_took(add, tmp_path):
    rows = [[*row, "2020-03-11|2020-03-12|2020-03-13"] for row in usual_day()]
    source = write_csv(tmp_path / "days.csv", rows, "train,station,arrival,departure,dates")
    assert "This is 2020-03-12; --date picks another" in add("days", source, ENDS).err
    assert "2020-03-11 to 2020-03-13" in add("x", source, f"{ENDS} --date 2020-04-01", status=1).err


def test_a_new_line_needs_its_ends(add, source):
    with pytest.raises(SystemExit) as stop:
        add("new", source, "--from A")
    assert stop.value.code == 2


def test_a_dry_run_writes_nothing_and_counts_the_demand(home, add, source):
    source.with_name("demand.csv").write_text(
        "origin,destination,from,to,trips\nA,E,7:00,9:00,80\n"
    )
    found = json.loads(add("new", source.parent, f"{ENDS} --dry-run --json").out)
    assert (found["demand_trips"], found["demand_assumed"], files(home)) == (80, False, [])


@pytest.mark.parametrize(("old", "new"), [("A", "A Central"), ("C", "Harbour")])
def test_the_cure_for_a_renamed_station_works(home, add, tmp_path, old, new):
    rows = usual_day()
    rows[17:] = [[number, new if s == old else s, *times] for number, s, *times in rows[17:]]
    rows = [
        [number, {"A": "Arlen", "A Central": "Arlen Central"}.get(s, s), *t]
        for number, s, *t in rows
    ]
    source, ends = write_csv(tmp_path / "renamed.csv", rows), "--from Arlen --to E"
    cure = re.search(r"--alias ('.+?'|\S+?)[,\n]", add("x", source, ends, status=1).err)[1]
    found = json.loads(add("x", source, f"{ends} --alias {cure} --json").out)
    assert (found["stations"], found["calls"], found["warnings"]) == (5, len(rows), [])
    assert "aliases = " in (home / "data_raw/x/line.toml").read_text()


def test_a_network_has_every_train_in_both_directions(home, add, tmp_path):
    place = PLACE | {"P": 40, "Q": 55}  # a branch from C
    rows = usual_day() + run("R1", "09:00", "EDCBA") + run("R2", "10:00", "EA")
    rows += run("B1", "13:00", "ACPQ", place=place) + run("B2", "15:00", "QPCA", place=place)
    source = write_csv(tmp_path / "all.csv", rows)
    found = json.loads(add("net", source, "--network --json").out)
    assert (found["trains"], found["fixed_trains"], found["stations"]) == (12, 0, 7)
    sections = {frozenset(pair) for names in found["corridors"] for pair in pairwise(names)}
    assert sections == set(map(frozenset, ["AB", "BC", "CD", "DE", "CP", "PQ"]))
    assert "both directions already" in add("net", source, "--both", status=1).err

    part = json.loads(add("part", source, "--network --from A --to E --json").out)
    assert (part["trains"], part["through_trains"], part["corridors"]) == (12, 2, [list("ABCDE")])


KILLED_WHILE_COPYING = """
import os, shutil, sys
from stopwise.cli.main import main
shutil.copyfile = lambda *_: os._exit(9)
main(sys.argv[1:])
"""


@pytest.mark.slow
def test_a_killed_command_leaves_no_line_and_the_next_clears_up(home, source):
    words = [str(source), *ENDS.split(), "--home", str(home)]
    killed = [sys.executable, "-c", KILLED_WHILE_COPYING, "add-line", "killed", *words]
    assert subprocess.run(killed).returncode == 9
    assert not (home / "data_raw/killed").exists()

    assert main(["add-line", "valley", *words]) == 0

    assert not list(home.glob("data_raw/**/.*"))
