import json
import shlex
import tomllib

import pytest

from stopwise.cli.main import main
from stopwise.derive.line import derive_line
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import load_settings
from stopwise.verifier.check import check
from support.scrapes import run, usual_day, write_csv

ENDS = "--from A --to E"
COUNTS = ("stations", "trains", "calls", "travel_min", "dwell_min", "left_out")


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


@pytest.mark.parametrize(
    ("sample", "flags", "counts"),
    [
        (
            "wuhan-guangzhou-2025-06",
            "--from Wuhan --to 'Guangzhou South'",
            (17, 58, 343, 11_790, 698, 0),
        ),
        (
            "china-2016-03",
            "--from 武汉 --to 广州南 --date 2016-03-10",
            (16, 128, 730, 24_420, 1304, 0),
        ),
        (
            "china-2016-03",
            "--from 北京南 --to 上海虹桥 --date 2016-03-10 --trains 'G*'",
            (23, 164, 999, 29_989, 1861, 26),
        ),
        ("china-2016-10", "--from 武汉 --to 广州南 --trains 'G*'", (16, 118, 675, 21_920, 1173, 0)),
        ("taiwan-2026-01", "--from 南港 --to 左營", (12, 95, 772, 11_135, 1064, 0)),
        (
            "caltrain-2026-06",
            "--from 'San Francisco Caltrain Station' --to 'Gilroy Station' --date 2026-09-02",
            (29, 56, 1074, 4168, 0, 0),
        ),
    ],
)
def test_the_samples(samples, home, add, sample, flags, counts):
    found = json.loads(add("line", samples / sample, f"{flags} --json --dry-run").out)
    assert tuple(found[key] for key in COUNTS) == counts
    assert found["fit"]["fitted_min"] <= found["fit"]["published_min"]
    assert files(home) == []

    add("line", samples / sample, flags)
    folder = home / "data_raw/line" / found["snapshot"]
    curated = derive_line(read_snapshot(folder), load_settings(folder.parent), folder.name)
    assert len(curated.problem.trains) == found["trains"]
    assert curated.limits.departure_headway == 3
    assert check(curated.problem, curated.start).valid


def test_a_new_line(home, add, source):
    said = add("new", source, f"{ENDS} --date 2026-03-12").out
    assert files(home) == ["new/2026-03-12/calls.csv", "new/line.toml"]
    assert (home / "data_raw/new/2026-03-12/calls.csv").read_bytes() == source.read_bytes()
    written = tomllib.loads((home / "data_raw/new/line.toml").read_text(encoding="utf-8"))
    assert (written["stations"], written["through"]) == (list("ABCDE"), "hold")
    assert (written["rules"]["stop_extra"], written["rules"]["departure_headway"]) == (2, 3)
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
    assert files(home) == [*(f"old/{name}/calls.csv" for name in snapshots), "old/line.toml"]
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
