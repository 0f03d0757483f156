"""The range of a gain, journey minutes and loads, as a run stores, shows and exports them."""

import json
from dataclasses import replace
from functools import cache

import pytest

from stopwise.api import query
from stopwise.cli.main import main
from stopwise.cli.outcomes import as_json, print_one
from stopwise.derive.pipeline import derive_line
from stopwise.evaluation.comparison import compare
from stopwise.evaluation.figures import passenger_gain_range, summary_rows
from stopwise.evaluation.passenger_checks import passenger_cautions
from stopwise.evaluation.subsets import with_changes
from stopwise.evaluation.wording import saving_range
from stopwise.exports.formats import part_of
from stopwise.jobs.outcome import JobOutcome
from stopwise.model.problem import Demand
from stopwise.model.problem_file import problem_to_json
from stopwise.model.timetable import save_timetable
from stopwise.model.workspace import Workspace
from stopwise.passengers.table import read_demand
from stopwise.report.page import write_report
from stopwise.schema.analysis import CHANGES, LOADS
from stopwise.warehouse.publish import publish
from stopwise.warehouse.read import connect, load_run
from support.changed_runs import NETWORK, changed_record, derived

A, B, C, E, P = 0, 1, 2, 4, 5


@cache
def counted():
    """D2 passes B, so its 80 passengers from there take D1, which already has more than seats."""
    record = changed_record()
    problem = replace(
        record.problem.with_rules(seats=90),
        demand=(Demand(A, E, 350, 370, 100), Demand(B, C, 420, 440, 80)),
        indirect_demand=(Demand(E, P, 380, 400, 10),),
        demand_assumed=False,
    )
    found = compare(problem, record.published, record.timetable, change_list=record.change_list)
    return replace(record, problem=problem, **found._asdict())


def test_ranges_journeys_and_loads_are_stored_and_shown(tmp_path):
    (tmp_path / "data_raw").mkdir()
    workspace, record = Workspace.at(tmp_path), counted()
    run_id = publish(workspace, record, derived(NETWORK)[0])
    (run,) = query("FROM results.latest_runs", home=tmp_path).to_dicts()
    least, most = run["passenger_gain_range"]
    assert [least, most] == passenger_gain_range(record)
    assert least <= run["published_passenger_min"] - run["optimised_passenger_min"] + 1e-5
    assert least < most
    assert run["published_journey_min"] > run["published_passenger_min"]
    for change in query("FROM results.change_list", home=tmp_path).to_dicts():
        least, most = change["passenger_gain_range"]
        assert least <= change["passenger_gain_min"] <= most
    sql = "SELECT published_load, optimised_load, seats FROM results.loads WHERE train_id = 'D1'"
    assert query(f"{sql} AND from_id = 'B'", home=tmp_path).rows() == [(100, 180, 90)]
    with connect(workspace) as con:
        stored = load_run(con, run_id)
    assert (stored.before.journey_min, stored.after) == (record.before.journey_min, record.after)
    page = write_report(workspace, run_id).read_text()
    for words in "Narrow wishes", "The fullest trains", "grows beyond the seats on D1":
        assert words in page
    assert "would make them trustworthy" not in page


def test_a_choice_of_changes_is_judged_again_like_its_exported_files(tmp_path, capsys):
    record = counted()
    part = with_changes(record, [2])
    assert part.analysis[LOADS.name]["optimised_load"].max() == 100
    (row,) = part.analysis[CHANGES.name].to_dicts()
    own = [row["least_passenger_gain_min"], row["most_passenger_gain_min"]]
    assert passenger_gain_range(part) == pytest.approx(own)
    assert passenger_gain_range(with_changes(record, [])) == [0, 0]
    assert "The load grows beyond the seats on D1." in part_of(record, [1])[1]

    (tmp_path / "p.json").write_text(problem_to_json(part.problem))
    save_timetable(part.timetable, tmp_path / "t.csv")
    assert main(["check", str(tmp_path / "p.json"), str(tmp_path / "t.csv"), "--json"]) == 0
    checked = json.loads(capsys.readouterr().out)
    assert checked["passenger_gain_range"] == pytest.approx(own)
    assert checked["journey_min"] == part.after.journey_min


def test_stranded_trips_never_look_like_a_saving():
    record = counted()
    assert "Journey minutes" in [row[0] for row in summary_rows(record)]
    after = replace(record.after, journey_min=1.0, no_journey_trips=10.0)
    record = replace(record, after=after)
    rows = {label: now for label, _, now, _ in summary_rows(record)}
    assert "Journey minutes" not in rows
    assert rows["Trips with no journey"] == 10
    assert "10.0 more trips a day have no journey" in " ".join(passenger_cautions(record))


def test_a_run_on_assumed_demand_first_asks_for_counts(capsys):
    record = changed_record()
    outcome = JobOutcome(line="branches", snapshot="2026-03-01", scenario=None, status="stored")
    print_one(outcome, record)
    opening = " ".join(capsys.readouterr().out.partition("published")[0].split())
    assert "trustworthy: put a file demand.csv in data_raw/branches/2026-03-01/" in opening
    assert as_json(outcome, record)["notes"][0] in opening
    assert as_json(outcome, counted())["notes"] == list(record.notes)


def test_the_settings_reach_the_problem(tmp_path):
    text = "transfer = 6\nrules.seats = 400\ntrain.D1.seats = 90\nstation.C.transfer = 1"
    raw, settings, assumed = derived(NETWORK, text)
    assert any("`seats` in line.toml is not used" in each for each in assumed.warnings)
    (tmp_path / "demand.csv").write_text("origin,destination,trips\nA,E,50\nE,P,7")
    curated = derive_line(raw, settings, "2026-03-01", read_demand(tmp_path))
    problem = curated.problem
    assert not any("seats" in each for each in curated.warnings)
    assert (problem.rules.transfer, problem.stations[C].transfer) == (6, 1)
    assert sorted(problem.seats) == [90, *[400] * 8]
    assert [(row[:2], row.trips) for row in problem.indirect_demand] == [((E, P), 7)]


@pytest.mark.parametrize(
    ("gains", "words"),
    [
        ((3, 40), "saves 3 to 40 min"),
        ((-4.26, -1), "costs 1.0 to 4.3 min"),
        ((-0.2, 12), "saves 0 to 12 min"),
        ((-5, 20), "costs up to 5 min or saves up to 20"),
    ],
)
def test_a_range_in_words(gains, words):
    assert saving_range(gains, "min") == words
