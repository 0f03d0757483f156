import json

import pytest

from stopwise.cli.main import main
from stopwise.model.timetable import save_timetable
from support.small_line import small_document, small_timetable


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.json").write_text(json.dumps(small_document()))
    return "p.json"


@pytest.mark.parametrize(
    "flags", [["--moves", "20000"], ["--exact", "--solver", "highs"], ["--solver", "gurobi"]]
)
def test_solve_writes_the_optimum_and_check_agrees(problem, capsys, flags):
    assert main(["solve", problem, "--out", "t.csv", "--json", *flags]) == 0
    solved = json.loads(capsys.readouterr().out)
    # The first train runs through in 23 min, and the second stops at Birch and takes 28.
    assert solved["objective"] == solved["bound"] == pytest.approx(0.8 * (23 + 28 + 5))
    assert main(["check", problem, "t.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == solved["objective"]


def test_check_lists_the_faults_and_exits_1(problem, capsys):
    save_timetable(small_timetable(), "t.csv")
    assert main(["check", problem, "t.csv", "--max-shift", "0"]) == 1
    assert "max_shift: fast leaves 1 min from 08:04" in capsys.readouterr().out


@pytest.mark.parametrize("out", ["missing/t.csv", "p.json", "."])
def test_an_unusable_out_is_refused_before_solving(problem, capsys, out):
    assert main(["solve", problem, "--out", out]) == 1
    assert "give --out" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags", [["--seconds", "0"], ["--seconds", "1", "--moves", "5"], ["--exact", "--moves", "5"]]
)
def test_wrong_usage_exits_2(problem, flags):
    with pytest.raises(SystemExit) as exit_:
        main(["solve", problem, *flags])
    assert exit_.value.code == 2
