"""The views and the example queries on the study's line, read and derived from its files."""

from pathlib import Path

import pytest

from stopwise.derive.pipeline import derive_line
from stopwise.optimiser.solve import solve
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import load_settings
from stopwise.warehouse.publish import publish
from stopwise.warehouse.read import run_query
from stopwise.warehouse.views import scripts
from support.runs import make_record, new_workspace, run_fields
from support.sessions import Session

LINE = Path(__file__).parents[2] / "data_raw" / "wuhan-guangzhou"
EXAMPLES = scripts("examples")
# The study's rules make no change list; test_routes.py runs these.
OF_CHANGE_LISTS = {"first_changes.sql", "shortest_safe_list.sql", "passengers_who_lose.sql"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    settings = load_settings(LINE)
    raw = read_snapshot(LINE / "2025-06-01", settings.read_options())
    curated = derive_line(raw, settings, "2025-06-01", None)
    problem, published = curated.problem, curated.published
    solution = solve(problem, moves=1_000_000, threads=1, draft=True, solver="none")
    record = make_record(
        line=LINE.name,
        curated=curated.frames,
        **run_fields(problem, published, solution, days=20),
    )
    workspace = new_workspace(tmp_path_factory.mktemp("study"))
    publish(workspace, record, raw)
    return workspace


def test_table_11s_original_row(study, rows):
    assert rows(
        study,
        "SELECT stops, dwell_min, extra_min, travel_min, objective FROM results.totals "
        "WHERE timetable = 'published'",
    ) == [(343, 698, 1425, 11790, 9706.4)]


def test_table_12s_original_row(study, rows):
    found = rows(study, "SELECT published_trains FROM results.station_service ORDER BY position")
    assert [n for (n,) in found] == [32, 12, 1, 20, 5, 53, 19, 7, 31, 9, 36, 3, 31, 7, 11, 8, 58]


def test_table_13s_original_row(study, rows):
    found = rows(
        study, "SELECT published_trains FROM results.level_service ORDER BY level_a, level_b"
    )
    assert [n for (n,) in found] == [117, 354, 140, 176, 168, 31]


def test_the_views_agree_with_the_verifiers_figures_and_rules(study, rows):
    assert rows(
        study,
        """
        SELECT
            changes = (SELECT count(*) FROM results.stop_plan WHERE change <> 'kept'),
            deviation_min = (SELECT sum(abs(shift_min)) FROM results.departures),
            saved_min = (SELECT sum(saved_min) FROM results.departures),
            optimised_stops = (SELECT sum(optimised_trains) FROM results.station_service),
            optimised_dwell_min = (SELECT sum(dwell_min) FROM results.timetable),
            (SELECT sum(overtakes) FROM results.totals) = (SELECT count(*) FROM results.overtakes),
            saved_min = averaging_min + retiming_min + changing_stops_min,
            (SELECT bool_and(optimised_trains >= min_trains) FROM results.pair_service),
            (SELECT bool_and(optimised_trains BETWEEN min_service AND max_service)
                FROM results.station_service)
        FROM results.run_summary
        """,
    ) == [(True,) * 9]


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() - OF_CHANGE_LISTS))
def test_an_example_finds_something(study, name):
    assert run_query(study, EXAMPLES[name]).rows


def test_the_journey_example_answers_its_question(study, rows):
    found = run_query(study, EXAMPLES["from_x_to_y.sql"]).rows
    leaving = rows(
        study,
        "SELECT train_id FROM results.run_calls WHERE position = 6 AND departure_min >= 17 * 60",
    )
    assert {row[0] for row in found} == {train for (train,) in leaving}


def test_the_examples_run_in_duckdb_1(study, old_client):
    with Session(study.database, read_only=True, client=old_client) as old:
        for name, sql in EXAMPLES.items():
            assert len(old.sql(sql)) == len(run_query(study, sql).rows), name
