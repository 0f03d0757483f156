"""`--take`. The runs are those of support/changed_runs.py."""

import json
import random
from dataclasses import replace

import pytest

from stopwise.cli.main import main
from stopwise.evaluation.subsets import ChangesNeeded, named_ranks, with_changes
from stopwise.model.errors import InputError
from stopwise.model.solution import Selection
from stopwise.model.timetable import Timetable, load_timetable
from stopwise.verifier.check import check
from stopwise.warehouse.read import connect, load_run, query
from support.changed_runs import changed_record, edited, store_changed
from support.formats import build_format
from support.runs import new_workspace, run_fields, solution_of

CHANGES = "results.run_changes"
# D2 can only move once D1 has left its path, and so on: each takes the place of the one before.
SHIFTS = {"D1": -30, "U3": 2, "D2": -60, "B2": -2, "D3": -120, "U2": 1}
NEEDS = (), (), (1,), (), (1, 3), ()


def chained(needs=NEEDS):
    record = changed_record()
    problem, calls = record.problem.with_rules(max_shift=120), record.published.calls
    stations = tuple(replace(each, opens=None, closes=None) for each in problem.stations)
    problem = replace(problem, stations=stations, links=(), single_track=())
    made = {train: edited(problem, calls[train], shift) for train, shift in SHIFTS.items()}
    solution = solution_of(problem, Timetable(calls | made))
    solution = replace(solution, change_list=tuple((train,) for train in SHIFTS), needs=needs)
    solution = replace(solution, selection=Selection("highs", 6, 0.25))
    return run_fields(problem, record.published, solution)


@pytest.mark.parametrize("needs", [NEEDS, (), ((), (), (2,), (), (), ())], ids=str)
def test_a_random_subset_is_valid_or_is_refused_with_changes_that_mend_it(needs):
    record, chance, refused = replace(changed_record(), **chained(needs)), random.Random(1), 0
    for _ in range(16):
        ranks = chance.sample(range(1, 7), chance.randint(1, 5))
        try:
            part = with_changes(record, ranks)
        except ChangesNeeded as refusal:
            refused += 1
            right = {other for rank in ranks for other in NEEDS[rank - 1]} - set(ranks)
            listed = {other for rank in ranks for other in (needs or NEEDS)[rank - 1]}
            assert right <= set(refusal.ranks) <= right | listed
            part = with_changes(record, ranks := [*ranks, *refusal.ranks])
        assert check(record.problem, part.timetable).valid
        changes, calls = part.analysis[CHANGES], part.timetable.calls
        assert changes["rank"].to_list() == sorted(ranks)
        moved = {train for train in calls if calls[train] != record.published.calls[train]}
        assert moved == {record.change_list[rank - 1][0] for rank in ranks}
        gain = record.before.objective - part.after.objective
        assert changes["objective_gain"].sum() == pytest.approx(gain, abs=1e-4)
    assert 0 < refused < 16


def test_the_verifier_and_not_the_needs_decides():
    record = replace(changed_record(), **chained(((), (1,), (1,), (), (1, 3), ())))
    assert with_changes(record, [2]).analysis[CHANGES]["needs"].to_list() == [""]


def test_several_runs_take_ids_and_no_ranks():
    records = changed_record(), changed_record(changes=1)
    assert named_ranks(records, [records[0].analysis[CHANGES]["id"][2]]) == [[3], []]
    with pytest.raises(InputError, match="With several runs, give --take the ids"):
        named_ranks(records, [1])


def test_changes_are_taken_by_rank_or_id_and_a_refusal_says_what_to_add(workspace, capsys):
    fields = chained()
    store_changed(workspace, **fields)
    ids = fields["analysis"][CHANGES]["id"].to_list()

    def export(*flags, status=0):
        words = ["export", "1", "--format", "csv", "--home", str(workspace.home)]
        assert main([*words, *flags]) == status
        return capsys.readouterr()

    result = json.loads(export("--take", f"{ids[2].upper()},1", "--json").out)
    assert (result["ranks"], result["ids"]) == ([1, 3], [ids[0], ids[2]])
    found = check(fields["problem"], load_timetable(result["path"]))
    assert found.changed_trains == 2 and found.passenger_min == result["passenger_min"]
    assert result["published_knock_on_min"] == fields["before"].knock_on_min
    path, said = export("--take", "1..2")
    assert path.endswith("run-1-take-1-2.csv\n") and said.count(" published (") == 4
    said = export("--take", "3", status=1).err
    assert f"also need change 1 [{ids[0]}]" in said and "break the rule `tracks`" in said
    assert "none has rank 7" in export("--take", "7", status=1).err
    assert "no change with the id 'x'" in export("--take", "x", status=1).err
    with pytest.raises(SystemExit):
        export("--changes", "1,3")
    assert "--take 1,3" in capsys.readouterr().err

    with connect(workspace) as con:
        loaded = load_run(con, 1)
        needs = query(con, "SELECT needs FROM results.change_list ORDER BY rank")["needs"]
        net = query(con, "SELECT sum(net_gain_min) FROM results.winners_and_losers").item()
    assert (loaded.needs, loaded.optimiser) == (NEEDS, fields["optimiser"])
    assert needs.to_list() == [[ids[rank - 1] for rank in each] for each in NEEDS]
    assert net == pytest.approx(loaded.before.passenger_min - loaded.after.passenger_min, abs=0.01)


def test_a_run_stored_without_ids_gets_them_on_loading(workspace, tmp_path, capsys):
    store_changed(workspace)
    old = new_workspace(tmp_path / "old")
    build_format(old.database, 2, rows_from=workspace.database)
    ids, home = changed_record().analysis[CHANGES]["id"].to_list(), ["--home", str(old.home)]
    assert main(["changes", "1", "--json", *home]) == 0
    changes = json.loads(capsys.readouterr().out)
    assert [(c["id"], c["reason"], c["needs"]) for c in changes] == [(k, None, None) for k in ids]
    assert main(["export", "1", "--take", ids[1], "--format", "xlsx", *home]) == 0
