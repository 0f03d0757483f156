"""Each Gurobi environment takes a licence seat, so count them."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import gurobipy
import pytest

from stopwise.optimiser.backends import gurobi
from stopwise.optimiser.backends.model import Limits, Model
from stopwise.optimiser.backends.solver import Session, SolverChoice, choose_solver, solve

GUROBI = SolverChoice("gurobi", 2000)


@pytest.fixture(autouse=True)
def started(monkeypatch):
    found, start = [], gurobi.quiet_environment
    monkeypatch.setattr(gurobi, "quiet_environment", lambda: found.append(start()) or found[-1])
    gurobi.close_idle()
    yield found
    gurobi.close_idle()


def at_least(number):
    model = Model()
    model.row({model.variable(cost=1, integer=True): 2}, low=number)
    return model


def test_a_threads_models_share_one_environment_even_when_they_overlap(started):
    assert choose_solver("gurobi").name == "gurobi"
    with Session(at_least(3), GUROBI) as outer:
        assert outer.solve().objective == 2
        assert [solve(at_least(n), GUROBI).objective for n in range(1, 6)] == [1, 1, 2, 2, 3]
        assert (outer.solve().objective, outer.name) == (2, "gurobi")
    assert len(started) == 1


def test_threads_that_solve_at_once_have_one_each(started):
    together = threading.Barrier(3)

    def work(number):
        for _ in range(5):
            with Session(at_least(2 * number), GUROBI) as session:
                assert (session.solve().objective, session.name) == (number, "gurobi")
                together.wait(60)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert len(started) == 3


def test_an_idle_environment_gives_its_seat_back(started, monkeypatch):
    monkeypatch.setattr(gurobi, "IDLE_SECONDS", 0.01)
    borrowed = gurobi.borrow()
    gurobi.give_back(borrowed)
    borrowed.closing.join()
    with pytest.raises(gurobipy.GurobiError):
        gurobipy.Model(env=started[0])


def test_a_licence_server_that_never_answers_is_asked_once_and_highs_solves(monkeypatch, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        licence = tmp_path / "gurobi.lic"
        licence.write_text(f"TOKENSERVER=127.0.0.1\nPORT={silent.getsockname()[1]}\n")
        monkeypatch.setenv("GRB_LICENSE_FILE", str(licence))

        assert "has not answered" in choose_solver("gurobi", seconds=1).note
        silent.settimeout(60)
        with silent.accept()[0], Session(at_least(3), GUROBI) as session:
            assert session.solve(Limits(seconds=4)).objective == 2
            assert (session.name, "has not answered" in session.note) == ("highs", True)
            silent.setblocking(False)
            with suppress(BlockingIOError):
                pytest.fail(f"asked again, from {silent.accept()[1]}")
