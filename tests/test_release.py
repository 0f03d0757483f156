"""What each earlier release wrote and promised still works. Its code comes from git's history."""

import contextlib
import io
import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

import stopwise
from stopwise.cli.main import main
from stopwise.settings.load import load_settings

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
RELEASES = {"0.1.0": "7682f98", "0.2.0": "d5d50a5"}
OUTSIDE = {"flows": "flows", "tasks": "tasks", "sql": "sql", "data_raw": "examples"}
COMMANDS = [("runs",), ("stress", "1", "--days", "10"), ("diff", "1", "1"), ("report", "1")]
# With --exact, only a side problem needs the release's search, which takes a minute to compile.
LAUNCHER = """
import sys
from stopwise.cli.main import main
from stopwise.optimiser import solve
from stopwise import NoTimetableFound

def exact_only(problem, *, solve=solve.solve, **options):
    if not options.get("exact"):
        raise NoTimetableFound("no search")
    return solve(problem, **options)

solve.solve = exact_only
sys.exit(main(sys.argv[1:]))
"""
TABLES = (
    "SELECT table_schema || '.' || table_name, list(column_name ORDER BY ordinal_position) "
    "FROM information_schema.columns WHERE table_name <> 'migrations' GROUP BY 1"
)


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    """A workspace in which the release ran the toy line, with its answers and its tables' rows."""
    commit = RELEASES[request.param]
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"git's history does not reach back to {commit}")
    code, home = tmp_path_factory.mktemp("release"), tmp_path_factory.mktemp("workspace")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(code, filter="data")
    for folder, package in OUTSIDE.items():
        (code / folder).rename(code / "src" / "stopwise" / package)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}

    def old(*words):
        done = subprocess.run(
            [
                sys.executable,
                *(("-c", LAUNCHER) if "--exact" in words else ("-m", "stopwise")),
                *words,
            ],
            cwd=home,
            env=environment | {"PYTHONPATH": str(code / "src")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    old("init", ".")
    old("run", "toy", "--exact", "--seconds", "30")  # the solver alone needs no compiled search
    for kind, name in ("problem", "problem.json"), ("csv", "old.csv"):
        old("export", "1", "--format", kind, "--out", name)
    with duckdb.connect(home / "data_curated" / "stopwise.duckdb", read_only=True) as con:
        writers = con.sql("SELECT DISTINCT version FROM results.migrations").fetchall()
        assert writers == [(request.param,)]
        columns = dict(con.sql(TABLES).fetchall())
        rows = {name: rows_of(con, name, names) for name, names in columns.items()}
    answers = {words: json.loads(old(*words, "--json")) for words in COMMANDS}
    return SimpleNamespace(code=code, home=home, columns=columns, rows=rows, answers=answers)


def rows_of(con, table, columns):
    listed = ", ".join(f'"{column}"' for column in columns)
    return sorted(con.sql(f"SELECT {listed} FROM {table}").fetchall(), key=repr)


def new(home, *words):
    with contextlib.chdir(home), contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(list(words)) == 0
    return printed.getvalue()


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for each in value for key in keys_of(each, path)}
    inner = value.items() if isinstance(value, dict) else ()
    return {path, *(key for name, each in inner for key in keys_of(each, f"{path}.{name}"))}


def test_its_workspace_opens_whole_answers_as_it_did_and_runs_again(released):
    from stopwise.model.workspace import Workspace
    from stopwise.warehouse.read import connect

    home = released.home
    with connect(Workspace.at(home)) as con:
        for name, columns in released.columns.items():
            assert rows_of(con, name, columns) == released.rows[name], name
    for words, answer in released.answers.items():
        assert keys_of(answer) <= keys_of(json.loads(new(home, *words, "--json"))), words
    for kind in "xlsx", "parquet", "mps", "csv":
        new(home, "export", "1", "--format", kind, "--out", f"new.{kind}")
    assert (home / "new.csv").read_bytes() == (home / "old.csv").read_bytes()
    assert stopwise.check(
        stopwise.load_problem(home / "problem.json"), stopwise.load_timetable(home / "old.csv")
    ).valid
    assert load_settings(home / "data_raw" / "wuhan-guangzhou", "even").format == 1

    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    again = [sys.executable, "-m", "stopwise", "run", "toy", "--moves", "200000"]
    done = subprocess.run(again, cwd=home, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    before, after = stopwise.query("SELECT objective FROM results.runs ORDER BY run_id", home=home)[
        "objective"
    ]
    assert after <= before


def test_its_documented_program_and_flags_still_work(released, monkeypatch, capsys):
    monkeypatch.chdir(released.home)
    page = (released.code / "docs" / "api.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1])
    assert "toy" in capsys.readouterr().out
    for command in (released.code / "src" / "stopwise" / "cli" / "commands").glob("[a-z]*.py"):
        with pytest.raises(SystemExit):
            main([command.stem.replace("_", "-"), "--help"])
        flags = set(re.findall(r'add_argument\(\s*"(--[\w-]+)', command.read_text("utf-8")))
        assert flags <= set(re.findall(r"--[\w-]+", capsys.readouterr().out)), command.stem
