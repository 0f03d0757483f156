"""Small invented sources, each with a fault that a real feed has shown."""

import json
from pathlib import Path

import pytest

from stopwise.cli.main import main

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
