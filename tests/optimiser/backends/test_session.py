import random
from threading import Event, Timer

import gurobipy
import pytest

from stopwise.optimiser.backends.gurobi import close_idle
from stopwise.optimiser.backends.model import Limits, Model
from stopwise.optimiser.backends.solver import Session, SolverChoice, solve


@pytest.fixture(params=["gurobi", "highs"])
def choice(request):
    return SolverChoice(request.param)


def one_row():
    model = Model()
    model.offset = 3
    model.row({model.variable(cost=2): 1}, 4, 9)
    return model


def market_split():
    """Small, and far too hard to finish."""
    rng, model = random.Random(1), Model()
    picks = [model.variable(0, 1, integer=True) for _ in range(60)]
    for _ in range(7):
        sizes = {pick: rng.randrange(100) for pick in picks}
        half = sum(sizes.values()) // 2
        model.row(sizes | {model.variable(cost=1): 1, model.variable(cost=1): -1}, half, half)
    return model


def test_an_lp_gives_duals_and_takes_new_columns_and_costs(choice, capfd):
    def answer():
        outcome = session.solve()
        return outcome.objective, *outcome.duals

    with Session(model := one_row(), choice) as session:
        assert answer() == pytest.approx((11, 2))
        cheaper = model.variable(cost=1, column={0: 1})
        assert answer() == pytest.approx((7, 1))
        session.set_cost(cheaper, -1)
        assert answer() == pytest.approx((-6, -1))
    assert capfd.readouterr() == ("", "")


def test_whole_numbers_can_make_a_model_infeasible(choice):
    model = Model()
    model.row({model.variable(0, 5, integer=True): 2}, 3, 3)
    assert solve(model, choice).status == "infeasible"
    with Session(model, choice, relaxed=True) as session:
        assert session.solve().values == pytest.approx([1.5])


def test_a_model_without_variables_is_judged_by_its_rows(choice):
    model = Model()
    model.offset = 7
    assert solve(model, choice).objective == 7
    model.row({}, low=1)
    assert solve(model, choice).status == "infeasible"


@pytest.mark.parametrize("limit", ["seconds", "nodes", "stop"])
def test_a_solve_that_is_cut_off_says_so(choice, limit):
    stop = Event()
    if limit == "stop":
        Timer(0.2, stop.set).start()
    limits = {"seconds": Limits(seconds=0.2), "nodes": Limits(nodes=5), "stop": Limits(stop=stop)}
    outcome = solve(market_split(), choice, limits[limit])
    assert outcome.status == "cut off" and outcome.bound < outcome.objective


def test_a_model_that_outgrows_the_licence_moves_to_highs():
    with Session(model := one_row(), SolverChoice("gurobi", size_limit=2)) as session:
        assert (session.solve().objective, session.name) == (11, "gurobi")
        for cost in 1.5, 1:
            model.variable(cost=cost, column={0: 1})
        assert (session.solve().objective, session.name) == (7, "highs")


def test_a_licence_that_fails_midway_leaves_the_work_to_highs(monkeypatch):
    def refuse():
        raise gurobipy.GurobiError(10009, "Request denied: license use limit (1) exceeded")

    close_idle()
    monkeypatch.setattr("stopwise.optimiser.backends.gurobi.quiet_environment", refuse)
    with Session(one_row(), SolverChoice("gurobi")) as session:
        assert session.solve().objective == 11
        assert "use limit" in session.note and session.name == "highs"
