import pytest

from stopwise.evaluation.run import analyse
from stopwise.model.rules import DelayModel
from support.analysis import EXAMPLES, derive, search


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """The toy line's raw snapshot, settings and curated tables, with one row of demand."""
    folder = tmp_path_factory.mktemp("demand")
    (folder / "demand.csv").write_text("origin,destination,from,to,trips\nASH,ELM,07:00,09:00,50\n")
    return derive(EXAMPLES / "toy", "2026-01-01", demand=folder)


@pytest.fixture(scope="session")
def result(toy):
    """Its curated tables, solution and analysis."""
    *_, curated = toy
    solution = search(curated.problem, moves=20_000)
    analysis = analyse(
        curated.problem,
        curated.published,
        solution,
        retimed=None,
        free=solution.timetable,
        demand=curated.frames["curated.demand"],
        delays=DelayModel(days=20),
    )
    return curated, solution, analysis
