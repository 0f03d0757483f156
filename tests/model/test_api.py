import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import stopwise
from stopwise.cli.main import COMMANDS
from support.runs import new_workspace, store_run
from support.small_line import small_document
from support.study import study

API_PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")


def test_the_docs_list_every_public_name():
    assert all(f"`{name}" in API_PAGE and getattr(stopwise, name) for name in stopwise.__all__)


def test_the_example_in_the_docs_runs(tmp_path, monkeypatch, capsys):
    workspace = new_workspace(tmp_path)
    store_run(workspace)
    monkeypatch.chdir(workspace.home)
    Path("problem.json").write_text(json.dumps(small_document()))
    exec(re.search(r"```python\n(.*?)```", API_PAGE, re.DOTALL)[1], {})
    assert stopwise.check(
        stopwise.load_problem("problem.json"), stopwise.load_timetable("timetable.csv")
    ).valid
    assert "published_objective" in capsys.readouterr().out


def test_query_takes_text_as_a_parameter(tmp_path):
    workspace = new_workspace(tmp_path)
    store_run(workspace)
    assert (
        stopwise.query("SELECT ? AS name", ["a'; DROP"], home=workspace.home).item() == "a'; DROP"
    )
    with pytest.raises(stopwise.InputError, match="nowhere"):
        stopwise.query("FROM nowhere", home=workspace.home)


def test_help_imports_no_heavy_library():
    script = (
        "import sys, contextlib; from stopwise.cli.main import main\n"
        f"for command in {list(COMMANDS)}:\n"
        "    with contextlib.suppress(SystemExit): main([command, '--help'])\n"
        "print(sorted({'numpy', 'polars', 'duckdb', 'prefect', 'pydantic'} & set(sys.modules)))"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert shown.count("usage: stopwise") == len(COMMANDS)
    assert shown.splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    "changes, named",
    [
        ({"max_shift": -5}, "max_shift"),
        ({"minimise": "x"}, "minimise"),
        ({"max_shift": -5, "minimise": "x"}, "max_shift.*minimise"),
        ({"buffer": 1.5}, "whole number"),
        ({"max_shfit": 5}, "Did you mean 'max_shift'"),
    ],
)
def test_with_rules_refuses_what_a_problem_file_could_not_hold(changes, named):
    with pytest.raises(stopwise.InputError, match=named):
        study().with_rules(**changes)
