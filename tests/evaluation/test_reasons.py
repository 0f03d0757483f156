"""Ids and reasons. The runs are those of support/changed_runs.py."""

import re
from dataclasses import replace
from itertools import pairwise

import polars as pl
import pytest

from stopwise.arrays import ProblemArrays
from stopwise.evaluation.change_ids import change_ids
from stopwise.evaluation.changes import change_tables
from stopwise.evaluation.figures import level_on, worse_on
from stopwise.evaluation.wording import with_article
from stopwise.model.clock import to_minutes
from stopwise.model.plan import Plan
from stopwise.model.problem import Link
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.report.verdict import verdict
from support.changed_runs import changed_record, edited

CHANGES = "results.run_changes"


def tables_for(problem, edits, **options):
    """The tables of a list with one change for each train in `edits`."""
    calls = published_timetable(problem).calls
    made = {train: edited(problem, calls[train], **how) for train, how in edits.items()}
    plan = Plan.of(problem, Timetable(calls | made))
    return change_tables(ProblemArrays.of(problem), plan, [[train] for train in edits], **options)


def rides(calls, origin, destination):
    """Each direct train's departure and arrival."""
    for path in calls.values():
        stops = {call.station: call for call in path if call.stops}
        names = list(stops)
        if origin in names and destination in names[names.index(origin) :]:
            yield stops[origin].departure, stops[destination].arrival


def test_an_id_rests_on_what_is_done_and_not_on_names_or_ranks():
    record = changed_record()
    ids = record.analysis[CHANGES]["id"].to_list()
    assert ids == ["cthqfc", "xwgknp", "fjnhnx"]  # users keep ids, so they must never change
    published, timetable = (
        Timetable({f"{train}-2": path for train, path in each.calls.items()})
        for each in (record.published, record.timetable)
    )
    assert change_ids(published, timetable, [["D1-2"], ["D3-2", "D2-2"]]) == [ids[1], ids[0]]
    assert tables_for(record.problem, {"D1": {"shift": 2}})[CHANGES]["id"].item() not in ids


def test_like_changes_to_trains_that_leave_together_get_different_ids():
    record = changed_record()
    both = (
        Timetable(dict.fromkeys("PQ", each.calls["D1"]))
        for each in (record.published, record.timetable)
    )
    assert len(set(change_ids(*both, [["P"], ["Q"]]))) == 2


def test_winners_and_losers_agree_with_a_count_trip_by_trip():
    record = changed_record()
    problem, calls = record.problem, dict(record.published.calls)
    for change, trains in zip(record.analysis[CHANGES].to_dicts(), record.change_list, strict=True):
        before, calls = calls, calls | {train: record.timetable.calls[train] for train in trains}
        counted = {}
        for m, n, start, end, trips in problem.demand:
            pair = problem.stations[m].id, problem.stations[n].id
            both = list(rides(before, *pair)), list(rides(calls, *pair))
            for wish in range(start, end):
                was, now = (min(b - a + abs(a - wish - 0.5) for a, b in each) for each in both)
                if was != now and trips:
                    sums, side = counted.setdefault(pair, [0] * 4), 2 * (now > was)
                    sums[side] += trips / (end - start)
                    sums[side + 1] += trips / (end - start) * abs(was - now)
        stored = record.analysis["results.change_passengers"].filter(rank=change["rank"]).rows()
        assert {row[1:3] for row in stored} == counted.keys()
        for row in stored:
            assert row[3:7] == pytest.approx(counted[row[1:3]], abs=1e-5)
        net = {pair: sums[1] - sums[3] for pair, sums in counted.items()}
        for verb, side, most in ("gain", 0, max(net.values())), ("lose", 2, min(net.values())):
            said = re.search(rf"([\d.]+) assumed trips {verb} ([\d.]+) min", change["reason"])
            trips, minutes = (sum(each[k] for each in counted.values()) for k in (side, side + 1))
            assert float(said[1]) == pytest.approx(trips, abs=0.5)
            assert float(said[2]) == pytest.approx(minutes / trips, abs=0.5)
            if named := re.search(rf"(\w) to (\w) {verb}s most", change["reason"]):
                assert net[named.groups()] == pytest.approx(most)
            else:
                pair = re.search(rf"{verb} [^;]*?above all from (\w) to (\w)", change["reason"])
                greatest = max(sums[side + 1] for sums in counted.values())
                assert counted[pair.groups()][side + 1] == pytest.approx(greatest)
            assert bool(named) == (most * (1 - side) > 0.05)


def test_the_gap_that_is_named_is_in_the_timetables():
    record = changed_record()
    reason = record.analysis[CHANGES]["reason"][0]
    assert reason.startswith("The 07:00 from A to E, with 1 other train. ")
    gap = re.search(r"cuts a (\d+) min gap at (\w) \w+ (\w) after (\S+) to (\d+) min", reason)
    start, end = to_minutes(gap[4]), to_minutes(gap[4]) + int(gap[1])
    before, after = (
        sorted(a for a, _ in rides(each.calls, gap[2], gap[3]))
        for each in (record.published, changed_record(changes=1).timetable)
    )
    assert before[before.index(start) + 1] == end
    waits = [b - a for a, b in pairwise(after) if a < end and b > start]
    assert max(waits) == int(gap[5]) < int(gap[1])


def test_without_demand_the_gap_that_grows_is_named_and_no_trips():
    problem = replace(changed_record().problem, demand=())
    assert tables_for(problem, {"D2": {"B": None}})[CHANGES]["reason"].item() == (
        "The 07:00 from A to E. It saves 6 min of train travel and 1 stop. "
        "It leaves a 300 min gap at B towards C after 06:18, up from 240."
    )


def test_a_connection_and_the_delay_that_it_passes_on_are_named():
    problem = changed_record().problem
    calls, c = published_timetable(problem).calls, [s.id for s in problem.stations].index("C")
    wait = calls["D3"][2].departure - calls["B1"][2].arrival
    problem = replace(problem, links=(Link("B1", c, "D3", c, wait, None),))

    def reason(kind):
        links = pl.DataFrame({"kind": kind, "train_id": "B1", "later_train_id": "D3"})
        return tables_for(problem, {"D3": {"shift": 5}}, links=links)[CHANGES]["reason"].item()

    margin = f"at C, its margin to the 08:20 from A grows from {wait} to {wait + 5} min"
    assert "Knock-on delay falls by " in reason("turnaround") and margin in reason("turnaround")
    assert "connection" not in reason("turnaround")
    words = f"At C, the connection off the 08:20 from A for E takes {wait + 5} min, not {wait}."
    assert reason("connection").endswith(words)


def test_many_pairs_are_cut_to_those_that_gain_and_lose_most(monkeypatch):
    problem, edits = changed_record().problem, {"D2": {"B": None}}
    every = tables_for(problem, edits)["results.change_passengers"]
    monkeypatch.setattr("stopwise.evaluation.changes._MOST_PAIR_ROWS", 1)
    monkeypatch.setattr("stopwise.evaluation.changes._FEWEST_PAIRS", 1)
    every = every.sort(pl.col("loss_min") - pl.col("gain_min")).rows()
    assert tables_for(problem, edits)["results.change_passengers"].rows() == [every[0], every[-1]]


@pytest.mark.parametrize("no_worse", [True, False])
def test_a_rise_within_the_tolerance_is_level_only_under_no_worse(no_worse):
    record = changed_record()
    problem = record.problem.with_rules(no_worse=no_worse, delay_tolerance=(0.5, 0.005))
    after = replace(record.before, knock_on_min=record.before.knock_on_min + 0.4)
    record = replace(record, problem=problem, after=after)
    named = (["knock-on delay"], []) if no_worse else ([], ["knock-on delay"])
    assert (level_on(record), worse_on(record)) == named
    assert ("Knock-on delay is level" in " ".join(verdict(record))) == no_worse

    closer = {"D2": {"shift": -55}}
    lenient = problem.with_rules(delay_tolerance=(1000, 1000))
    assert ("knock-on" in tables_for(lenient, closer)[CHANGES]["worse_on"].item()) != no_worse


def test_on_fewer_days_the_first_three_changes_are_judged_on_all(monkeypatch):
    problem = changed_record().problem
    edits = {train: {"shift": -2, "C": 4} for train in ("D1", "D2", "U1", "U3")}
    exact = tables_for(problem, edits)[CHANGES]["lateness_gain_min"].cum_sum()
    monkeypatch.setattr("stopwise.evaluation.changes._MOST_WORK", 1)
    monkeypatch.setattr("stopwise.evaluation.changes._FEWEST_DAYS", 20)
    estimated = tables_for(problem, edits)[CHANGES]["lateness_gain_min"].cum_sum()
    assert ((estimated - exact).abs() < 1e-5).to_list() == [False, False, True, True]


def test_a_gap_takes_the_article_that_its_minutes_take_when_spoken():
    spoken = [with_article(minutes) for minutes in (7, 8, 11, 18, 83, 110, 180)]
    assert spoken == ["a 7", "an 8", "an 11", "an 18", "an 83", "a 110", "a 180"]
