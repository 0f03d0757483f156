"""Small invented sources, each with a fault that a real feed has shown."""

import json
from pathlib import Path

import pytest

from stopwise.cli.main import main
from support.feeds import write_feed
from support.scrapes import usual_day

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.iterdir()))
def test_a_case(name, capsys):
    case = json.loads((CASES / name / "case.json").read_bytes())
    source, expected = str(CASES / name / case["input"]), case["expect"]
    status = main(["add-line", "trial", source, *case["flags"], "--dry-run", "--json"])
    out, err = capsys.readouterr()
    if word := expected.get("refused_naming"):
        assert status == 1 and word in err
        return
    found = json.loads(out)
    found["on_track"] = found["trains"] + found["fixed_trains"]
    assert expected.pop("never_says", "Traceback") not in err
    assert {key: found[key] for key in expected} == expected


def added(source, capsys):
    flags = "--from", "A", "--to", "E", "--date", "2026-03-12", "--dry-run", "--json"
    assert main(["add-line", "trial", str(source), *flags]) == 0
    return " ".join(json.loads(capsys.readouterr().out)["warnings"])


@pytest.mark.parametrize(("start", "stops_a_run"), [(23, False), (12, True)])
def test_a_long_stand_is_allowed_only_at_night(tmp_path, capsys, start, stops_a_run):
    rows = [("N", "A", "", f"{start}:00"), ("N", "B", f"{start}:20", f"{start + 3}:00")]
    rows += [("N", "C", f"{start + 3}:20", "")]
    said = added(write_feed(tmp_path, usual_day() + rows), capsys)
    assert "taken to be meant: N." in said
    assert ("N stands at B for 160 min, and a run stops" in said) == stops_a_run


@pytest.mark.parametrize(
    ("trains", "words"), [(1, "2 headway-based trains"), (8, "Every train is")]
)
def test_headway_based_trains_are_named(tmp_path, capsys, trains, words):
    every = [f"T{n},{n + 12}:00:00,{n + 13}:00:00,1800" for n in range(1, trains + 1)]
    header = "trip_id,start_time,end_time,headway_secs"
    assert words in added(write_feed(tmp_path, usual_day(), frequencies=[header, *every]), capsys)
