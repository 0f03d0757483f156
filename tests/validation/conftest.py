import pytest

from support.analysis import EXAMPLES, derive, search
from support.runs import make_record, run_fields


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """The toy line's raw snapshot, settings and curated tables, with one row of demand."""
    folder = tmp_path_factory.mktemp("demand")
    (folder / "demand.csv").write_text("origin,destination,from,to,trips\nASH,ELM,07:00,09:00,50\n")
    return derive(EXAMPLES / "toy", "2026-01-01", demand=folder)


@pytest.fixture(scope="session")
def result(toy):
    """Its curated tables, and the record of a run."""
    *_, curated = toy
    solution = search(curated.problem, moves=20_000)
    options = {"free": solution.timetable, "demand": curated.frames["curated.demand"]}
    fields = run_fields(curated.problem, curated.published, solution, days=20, **options)
    return curated, make_record(**fields)
