import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from stopwise.settings.load import parse_settings
from stopwise.settings.reference import generated, schema_text

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/settings.md").read_text(encoding="utf-8")


def test_the_generated_tables_and_schemas_are_current():
    for file, text in generated(ROOT / "docs").items():
        assert file.read_text(encoding="utf-8") == text, (
            "run: python -m stopwise.settings.reference"
        )


def test_its_example_is_valid():
    example = re.search(r"```toml\n(.*?)```", PAGE, re.S)[1]
    assert parse_settings(example, "the page", "example", "robust").rules.buffer == 1


def test_the_schema_takes_the_examples_and_finds_slips():
    Draft7Validator.check_schema(schema := json.loads(schema_text()))
    is_valid = Draft7Validator(schema).is_valid
    for path in ROOT.glob("data_raw/*/line.toml"):
        assert is_valid(tomllib.loads(path.read_text(encoding="utf-8")))
    assert is_valid({"train": {"T1": {"depart_between": ["07:00", "07:05"]}}, "trains": "G*"})
    for slip in "rules.max_shfit = 5", "stress.days = 0", 'scenario.a.goal = "speed"':
        assert not is_valid(tomllib.loads(slip))


NEW_RULES = """
import dataclasses, sys
from pathlib import Path
from stopwise.model import rules

for owner in "Rules", "StationRules", "TrainRules":
    new = ("whistle", rules.Minutes, rules.rule("whistle", f"Added to {owner}.", 7))
    made = dataclasses.make_dataclass(
        owner, [new], bases=(getattr(rules, owner),), frozen=True, kw_only=True
    )
    setattr(rules, owner, made)

from stopwise.settings.reference import with_reference
from support.scrapes import derive, usual_day

toml = "rules.whistle = 1\\nstation.B.whistle = 2\\ntrain.T1.whistle = 3"
problem = derive(Path(sys.argv[1]), usual_day(), toml).problem
print([each.whistle for each in (problem.rules, *problem.stations[:2], *problem.trains[:2])])
print(with_reference("").count("Added to"))
"""


@pytest.mark.slow
def test_a_newly_declared_rule_reaches_the_file_the_docs_and_the_problem(tmp_path):
    words = [sys.executable, "-c", NEW_RULES, tmp_path]
    done = subprocess.run(words, cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[1, 7, 2, 3, 7]", "3"], done.stderr
