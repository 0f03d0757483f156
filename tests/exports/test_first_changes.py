"""`--changes K`."""

import json

import pytest

from stopwise.cli.main import main
from stopwise.exports.formats import part_of
from stopwise.model.problem_file import load_problem
from stopwise.model.timetable import load_timetable
from stopwise.verifier.check import check
from support.changed_runs import changed_record, store_changed
from support.runs import make_record, store_run

pytestmark = pytest.mark.slow


def test_each_prefix_has_its_own_changes_and_passes_the_verifier(workspace, export):
    store_changed(workspace)
    record = changed_record()
    for count, trains in enumerate(["", "D2 D3", "D1 D2 D3", "B2 D1 D2 D3", "B2 D1 D2 D3"]):
        flags = "--changes", str(count)
        calls = (timetable := load_timetable(export(1, "csv", None, *flags))).calls
        assert sorted(t for t in calls if calls[t] != record.published.calls[t]) == trains.split()
        assert check(load_problem(export(1, "problem", None, *flags)), timetable).valid


def test_a_prefix_that_is_worse_than_published_says_so():
    assert part_of(changed_record(), [])[1] == []
    _, (said,) = part_of(changed_record(), [1, 2])
    assert "With only 2 of its changes" in said
    assert "Passenger minutes (assumed demand): " in said
    assert "travel" not in said


def test_a_run_with_no_change_list_still_gives_its_source(workspace, export, capsys):
    store_run(workspace)
    assert load_timetable(export(1, "csv", None, "--changes", "0")) == make_record().published
    words = ["export", "1", "--home", str(workspace.home), "--format"]
    capsys.readouterr()
    assert main([*words, "xlsx", "--changes", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["path"].endswith("run-1-changes-0.xlsx")
    assert main([*words, "csv", "--changes", "1"]) == 1
    assert "no change list" in capsys.readouterr().err
    assert main([*words, "gtfs-update"]) == 1
    assert "holds no GTFS feed. --format gtfs writes" in capsys.readouterr().err
