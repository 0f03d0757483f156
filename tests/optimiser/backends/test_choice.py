import subprocess
import sys
from pathlib import Path

import pytest

from stopwise import load_problem
from stopwise.optimiser.backends import gurobi, solver
from stopwise.optimiser.backends.solver import Licence, SolverChoice, choose_solver
from stopwise.optimiser.solve import solve
from support.clock_face import published_line
from support.small_line import small_problem

STUDY = Path(__file__).parents[3] / "benchmarks/problems/wuhan-guangzhou.json"
EXPIRED = "TYPE=PIP\nVERSION=14\nEXPIRATION=2020-01-01\nKEY=AAAAAAAA\n"


@pytest.fixture(autouse=True)
def fresh_licence():
    gurobi.close_idle()
    yield
    gurobi.close_idle()


@pytest.mark.parametrize(
    ("licence", "asked", "runs", "limit", "noted"),
    [
        (Licence(), "auto", "gurobi", None, False),
        (Licence(), "gurobi", "gurobi", None, False),
        (Licence(), "highs", "highs", None, False),
        (Licence(), "none", "none", None, False),
        (Licence(size_limit=2000), "auto", "highs", None, True),
        (Licence(size_limit=2000), "gurobi", "gurobi", 2000, False),
        (Licence("No licence"), "auto", "highs", None, True),
    ],
)
def test_who_runs(monkeypatch, licence, asked, runs, limit, noted):
    monkeypatch.setattr(solver, "gurobi_licence", lambda patience: licence)
    chosen = choose_solver(asked)
    assert (chosen.name, chosen.size_limit, bool(chosen.note)) == (runs, limit, noted)


@pytest.mark.parametrize(
    ("text", "says"),
    [(None, "no usable licence"), ("junk", "no usable licence"), (EXPIRED, "has expired")],
)
def test_a_bad_licence_gives_one_sentence_and_a_finished_run(
    monkeypatch, tmp_path, capfd, text, says
):
    if text:
        (tmp_path / "gurobi.lic").write_text(text)
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    solution = solve(small_problem(), moves=2000, threads=1, solver="gurobi")
    assert "gurobi" not in solution.engine
    assert len(solution.notes) == 1 and says in solution.notes[0]
    assert capfd.readouterr().out == ""


def test_without_gurobipy_highs_runs(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    note = "Gurobi (gurobipy) is not installed, so HiGHS runs in its place."
    assert choose_solver("gurobi") == SolverChoice("highs", note=note)


def test_the_optimiser_can_be_imported_without_gurobipy():
    code = "import sys; sys.modules['gurobipy'] = None; import stopwise.optimiser.engines"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("licence", [Licence(size_limit=2000), Licence("Gurobi has no licence")])
def test_auto_names_the_licence_only_where_a_full_one_would_take_more(monkeypatch, licence):
    probes = []
    monkeypatch.setattr(solver, "gurobi_licence", lambda _: probes.append(1) or licence)
    small = solve(published_line(0, no_worse=True, weight_passenger=0.008), moves=20_000, threads=1)
    assert small.selection.solver == ("highs" if licence.fault else "gurobi") and len(probes) == 1
    assert not any("licence" in note for note in small.notes)
    large = solve(load_problem(STUDY), seconds=0.5, as_work=True, threads=1)
    assert sum("full licence would take the whole model" in note for note in large.notes) == 1
