"""A change list in the terminal. The runs are those of support/changed_runs.py."""

import json

import pytest

from stopwise.cli import outcomes
from stopwise.cli.main import main
from stopwise.jobs.outcome import JobOutcome
from stopwise.model.run_record import SweepMark
from support.changed_runs import changed_record, store_changed
from support.runs import make_record, new_workspace, store_run


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    workspace = new_workspace(tmp_path_factory.mktemp("changes"))
    store_changed(workspace)
    store_changed(workspace, changes=0, line="same")
    store_run(workspace)
    return workspace.home


@pytest.fixture
def command(home, capsys):
    def run(*words, status=0):
        assert main([*words, "--home", str(home)]) == status
        return capsys.readouterr()[bool(status)]

    return run


def outcome_of(record, **fields):
    return outcomes.Ended(JobOutcome(status="stored", line=record.line, **fields), record)


def test_json_gives_the_ranks_and_gains_that_add_up(command):
    changes = json.loads(command("changes", "branches", "--json"))
    assert [(each["rank"], each["trains"]) for each in changes] == [
        (1, ["D2", "D3"]),
        (2, ["D1"]),
        (3, ["B2"]),
    ]
    (run,) = json.loads(command("runs", "branches", "--json"))
    gain = run["published_objective"] - run["objective"]
    assert sum(each["objective_gain"] for each in changes) == pytest.approx(gain)
    assert changes[0]["demand"] == run["demand"] == "assumed demand"
    assert run["gap_percent"] == 50 and not run["gap_is_meaningful"]


def test_people_get_words_and_a_changes_times(command):
    text = command("changes", "1")
    assert "3 changes to 4 of 9 trains" in text and "assumed demand" in text
    second = json.loads(command("changes", "1", "--json"))[1]
    words = f"2. D1 runs 3 min later throughout. [{second['id']}]\n   {second['reason']}\n   Gain "
    assert words in text and second["reason"].startswith("The 06:00 from A to E. ")
    assert "Ending here is worse than published on passenger minutes" in text
    rows = [line.split() for line in command("changes", "1", "--rank", "1").splitlines()]
    assert ["B", "07:16–07:18", "passes"] in rows and ["B", "passes", "09:16–09:18"] in rows


def test_no_changes_and_no_list_are_told_apart(command):
    assert "no changes" in command("changes", "same")
    assert json.loads(command("changes", "same", "--json")) == []
    assert "has no change list" in command("changes", "valley", status=1)
    assert "has 3 changes" in command("changes", "1", "--rank", "4", status=1)


def test_runs_and_diff_show_no_loose_gap_and_name_assumed_demand(command):
    text = command("runs")
    assert "50.00%" not in text and "loose" in text and "1.33%" in text
    assert "* assumed demand" in text
    assert "passenger_min (assumed demand)" in command("diff", "3", "1")


def test_a_runs_summary_leads_with_the_four_figures_and_the_changes(capsys):
    outcome = outcome_of(changed_record())
    outcomes.print_one(*outcome)
    text = capsys.readouterr().out
    leading = "travel", "passenger minutes (assumed demand)", "knock-on", "mean lateness", "1. D2"
    places = [text.index(words) for words in (*leading, "It makes", "Note: HiGHS polished")]
    assert places == sorted(places) and "a gap of" not in text and "50.00%" not in text
    entry = outcomes.as_json(*outcome)
    assert (entry["gap"], entry["change_count"], entry["changed_trains"]) == (0.5, 3, 4)
    assert entry.keys() == outcomes.as_json(JobOutcome(status="failed", line="x"), None).keys()


def test_tables_of_several_runs_hide_only_the_loose_gaps(capsys):
    records = changed_record(), make_record()
    ended = [outcome_of(r, sweep=SweepMark("s", "max_shift", n)) for n, r in enumerate(records)]
    failed = JobOutcome(status="failed", line="x", sweep=SweepMark("s", "max_shift", 2))
    ended.append(outcomes.Ended(failed, None))
    for show in (outcomes.print_many, lambda each: outcomes.print_sweep("max_shift", each)):
        show(ended)
        text = capsys.readouterr().out
        assert "50.00%" not in text and "1.33%" in text
        assert "failed" in text and "* assumed demand" in text


def test_a_narrow_terminal_gets_fewer_columns(command, monkeypatch):
    assert "lateness" in command("runs")
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "100")
    text = command("runs")
    assert "lateness" not in text and "passengers" in text and "2026-03-01" in text
