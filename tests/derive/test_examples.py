import json
from pathlib import Path

import pytest

from stopwise.arrays import ProblemArrays
from stopwise.derive.pipeline import derive_line
from stopwise.model.problem_file import problem_from_json, problem_to_dict, problem_to_json
from stopwise.model.workspace import Workspace
from stopwise.optimiser.exact.solve import whole_model
from stopwise.passengers.table import read_demand
from stopwise.readers.snapshot import read_snapshot
from stopwise.schema.columns import polars_schema
from stopwise.schema.curated import TABLES
from stopwise.settings.load import load_settings
from stopwise.verifier.check import check

ROOT = Path(__file__).parents[2]


def example(line, scenario=None):
    folder = Workspace(ROOT).snapshot_folder(line)
    settings = load_settings(folder.parent, scenario)
    return derive_line(read_snapshot(folder), settings, folder.name, read_demand(folder))


@pytest.fixture(scope="module")
def study():
    return example("wuhan-guangzhou")


def test_the_studys_totals(study):
    trains = study.frames["curated.trains"]
    assert (trains.height, (trains["train_class"] == "A").sum()) == (58, 19)
    assert study.frames["curated.train_types"].height == 9
    assert trains.select("stops", "dwell_min", "travel_min").sum().row(0) == (343, 698, 11_790)


def test_the_original_rows_of_tables_12_and_13(study):
    stopping = study.frames["curated.stop_counts"]["stopping_trains"].to_list()
    assert stopping == [32, 12, 1, 20, 5, 53, 19, 7, 31, 9, 36, 3, 31, 7, 11, 8, 58]
    direct = study.frames["curated.level_accessibility"]["direct_trains"].to_list()
    assert direct == [117, 354, 140, 176, 168, 31]


def test_the_published_timetable_breaks_five_stations_ranges(study):
    rules = study.frames["curated.published_faults"]["rule"]
    assert rules.is_in(["min_service", "max_service"]).sum() == 5
    assert not any(train.published_times for train in study.problem.trains)


@pytest.mark.parametrize(("scenario", "suffix"), [(None, ""), ("even", "-even")])
def test_the_problem_is_the_studys(scenario, suffix):
    derived = problem_to_dict(example("wuhan-guangzhou", scenario).problem)
    wanted = json.loads((ROOT / f"benchmarks/problems/wuhan-guangzhou{suffix}.json").read_bytes())
    del derived["name"], derived["published"], derived["delays"], wanted["name"]
    for train in derived["trains"]:
        del train["published_stops"]
    assert derived == wanted


def test_demand_makes_rules_only_in_its_scenario(study):
    with_demand = example("wuhan-guangzhou", "demand").problem
    assert any(pair.period for pair in with_demand.od_minimum)
    assert any(train.stop_costs for train in with_demand.trains)
    assert study.frames["curated.demand"].height > 0


def test_the_scenario_adopt_starts_from_a_valid_published_timetable():
    curated = example("wuhan-guangzhou", "adopt")
    problem, rules = curated.problem, curated.problem.rules
    assert check(problem, curated.published).valid
    assert (rules.max_changed_trains, rules.no_worse, rules.weight_passenger) == (11, True, 0.008)
    assert all(train.run and train.published_times for train in problem.trains)
    assert problem.demand and not problem.demand_assumed


def test_every_table_is_as_declared(study):
    assert set(study.frames) == {table.name for table in TABLES}
    for table in TABLES:
        frame = study.frames[table.name]
        assert frame.schema == polars_schema(table)
        assert not frame.select(table.key).is_duplicated().any()
        assert all(
            column.nullable or not frame[column.name].has_nulls() for column in table.columns
        )


def test_a_derived_problem_survives_its_file(study):
    assert problem_from_json(problem_to_json(study.problem)) == study.problem


def test_the_toy_fits_the_pip_licence():
    problem = example("toy").problem
    assert (len(problem.stations), len(problem.trains)) == (5, 6)
    assert whole_model(ProblemArrays.of(problem), slots=True).model.size <= 2000


@pytest.mark.parametrize("line", ["toy", "wuhan-guangzhou"])
def test_the_examples_choose_gurobi(line):
    assert load_settings(ROOT / "data_raw" / line).solver == "gurobi"
