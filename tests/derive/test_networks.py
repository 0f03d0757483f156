"""Track, links and routes."""

import json
import random
from itertools import pairwise

import pytest

from stopwise.adding.draft import draft
from stopwise.adding.request import LineRequest
from stopwise.model.clock import to_clock
from stopwise.model.problem_file import problem_from_json, problem_to_json
from stopwise.model.workspace import Workspace
from stopwise.readers.snapshot import read_snapshot
from stopwise.validation.before import validate_inputs
from stopwise.verifier.check import check
from support.scrapes import (
    PLACE,
    derive,
    links,
    obstacles,
    random_network,
    run,
    train,
    usual_day,
    write_csv,
)

NEW = "format = 2\n"
BRANCHED = NEW + f"corridors = {json.dumps([list('ABCDE'), list('CPQ')])}\n"
BRANCH = PLACE | {"P": 40, "Q": 55}


def hourly(name, first, stops, count=8, **how):
    return [
        r for n in range(count) for r in run(f"{name}{n}", to_clock(first + 60 * n), stops, **how)
    ]


def single_track(curated):
    names = [station.name for station in curated.problem.stations]
    return {names[m] + names[n] for m, n, _ in curated.problem.single_track}


def test_trains_that_cross_only_at_stations_prove_no_double_track(tmp_path):
    # They cross at C, and are far apart everywhere else.
    rows = hourly("D", 360, "BCD", dwell=4) + hourly("U", 364, "DCB", dwell=4)
    curated = derive(tmp_path, rows, NEW, "BCD")
    assert single_track(curated) == {"BC", "CD"}
    assert [station.tracks for station in curated.problem.stations] == [1, 2, 1]
    assert obstacles(curated)[0] == ("U0", "opposite direction", "D", "B")
    assert train(curated, "U0").route == (2, 1, 0)
    verdict = check(curated.problem, curated.published)
    assert verdict.valid and not verdict.inherited

    (towards,) = curated.problem.stations[1].directions
    assert (towards.towards, towards.min_service, towards.max_wait) == (2, 8, 70)
    twice = derive(tmp_path, rows + run("Odd", "07:15", "CB"), NEW, "BCD")
    assert single_track(twice) == {"BC", "CD"}


def test_trains_that_meet_as_chance_has_it_prove_double_track(tmp_path):
    chance, rows = random.Random(1), []
    for n, start in enumerate(chance.sample(range(360, 1200, 4), 50)):
        rows += run(f"T{n}", to_clock(start), "ABCDE"[:: 1 if n % 2 else -1])
    curated = derive(tmp_path, rows, NEW)
    assert single_track(curated) == set()
    assert {each[2] + each[3] for each in obstacles(curated)} == {"ED", "BA"}  # for turnarounds
    known = derive(tmp_path, rows, NEW + 'track = { single = [["C", "E"]], margin = 2 }')
    assert known.problem.single_track == ((2, 3, 2), (3, 4, 2))
    assert obstacles(derive(tmp_path, rows, NEW, links="free")) == []


def test_trains_side_by_side_prove_parallel_tracks(tmp_path):
    rows = hourly("L", 360, "ABCDE") + hourly("X", 361, "ABCE", count=3)
    curated = derive(tmp_path, rows, NEW)
    assert curated.frames["curated.sections"]["tracks"].to_list()[:2] == [4, 4]
    tracks = [train(curated, n).track[:2] for n in ("L0", "X0")]
    assert sorted(tracks) == [(0, 0), (1, 1)]
    assert len({train(curated, f"L{n}").track for n in range(8)}) == 1

    rarely = derive(tmp_path, hourly("L", 360, "ABCDE") + hourly("X", 361, "ABCE", count=2), NEW)
    assert not any(any(each.track) for each in rarely.problem.trains)


def test_trains_with_the_same_stops_only_continue_parallel_tracks(tmp_path):
    def tracks(rows):
        return derive(tmp_path, rows, NEW).frames["curated.sections"]["tracks"].to_list()

    # The two leave A, and reach C, in the same minute.
    rows = hourly("L", 360, "ABCDE") + hourly("M", 360, "ABC", late={"B": 1, "C": -1})
    assert 4 not in tracks(rows)
    assert tracks(rows + hourly("X", 403, "CE", count=3))[:3] == [4, 4, 4]


def test_trains_overtake_only_where_some_do(tmp_path):
    rows = usual_day() + run("Slow", "13:00", "ACE", dwell=14) + run("Fast", "13:09", "AE")
    stations = derive(tmp_path, rows, NEW).problem.stations
    assert [station.name for station in stations if station.overtaking] == ["C"]
    stations = derive(
        tmp_path, rows, NEW + 'track.overtaking = "B"\nstation.D.overtaking = true'
    ).problem.stations
    assert [station.name for station in stations if station.overtaking] == ["B", "D"]


def test_a_snapshot_that_shows_more_trains_standing_raises_the_limit(tmp_path):
    rows = usual_day() + run("Slow", "13:00", "ACE", dwell=14) + run("Fast", "13:05", "ACE")
    curated = derive(tmp_path, rows, NEW + "track.standing = { D = 3 }")
    assert [station.tracks for station in curated.problem.stations] == [1, 1, 2, 3, 1]
    assert "raised at C (2)" in curated.warnings[0]
    assert check(curated.problem, curated.published).valid


def test_turnarounds_go_first_in_first_out(tmp_path):
    rows = run("D1", "06:00", "AE") + run("D2", "06:30", "AE")  # they arrive at 07:04 and 07:34
    rows += run("U1", "07:10", "EA") + run("U2", "08:00", "EA") + run("Thru", "07:00", "YEA")
    assert links(derive(tmp_path, rows, NEW, "AE")) == {
        ("D1", "U2"): ("turnaround", 20, None),
        ("D1", "U1"): ("turnaround", 6, None),
    }
    shared = links(derive(tmp_path, rows, NEW + 'opposite = "back"', "AE"))
    assert shared["D1", "U2"] == ("turnaround", 38, None)


def test_a_planner_adds_a_connection(tmp_path):
    toml = 'connection = [{ from_train = "T1", to_train = "T2", at = "C", most = 45 }, '
    toml += '{ from_train = "T1", to_train = "T6", at = "C" }]'
    curated = derive(tmp_path, usual_day(), toml)
    assert curated.problem.links == (("T1", 2, "T2", 2, 3, 45),)
    assert "no T6 leaves C" in curated.warnings[0]


def test_a_network_routes_an_express_and_keeps_the_connection_at_a_junction(tmp_path):
    rows = usual_day() + run("X", "13:00", "QA", place=BRANCH)
    rows += run("Shuttle", "06:48", "CPQ", place=BRANCH)  # T1 reaches C at 06:40
    curated = derive(tmp_path, rows, BRANCHED, "ABCDEPQ")
    assert [call.station for call in curated.published.calls["X"]] == list("QPCBA")
    assert links(curated)["T1", "Shuttle"] == ("connection", 3, 13)
    assert {each.towards for each in curated.problem.stations[2].directions} == {3, 5}
    assert (6, 0, 1, None) in curated.problem.od_minimum
    assert not any(pair[:2] == (0, 6) for pair in curated.problem.od_minimum)


def test_a_train_on_a_ring_stays_fixed(tmp_path):
    ring = NEW + 'corridors = [["A", "B", "C", "D", "E"], ["E", "A"]]'
    rows = usual_day(["ABCDE", "ABCD"]) + run("Ring", "12:00", "ABCDEA")
    curated = derive(tmp_path, rows, ring)
    assert [each[1:] for each in obstacles(curated)] == [
        ("cannot be routed", "A", "E"),
        ("cannot be routed", "E", "A"),
    ]
    assert curated.warnings[0].startswith("Fixed 1 train (cannot be routed): Ring.")
    assert curated.frames["curated.row_fates"].row(-1)[1:] == ("off", "cannot be routed")


def drafted(folder, rows):
    source = write_csv(folder / "calls.csv", rows)
    (addition,) = draft(Workspace(folder), LineRequest(name="net", source=source, network=True))
    return source, addition


@pytest.mark.parametrize("seed", range(8))
def test_a_random_network_is_found_and_its_published_timetable_is_valid(tmp_path, seed):
    sections, rows = random_network(seed)
    _, addition = drafted(tmp_path, rows)
    corridors, problem = addition.settings.corridors, addition.curated.problem
    assert {frozenset(pair) for names in corridors for pair in pairwise(names)} == sections
    assert not addition.curated.obstacles
    assert {each.reason for each in addition.curated.left_out} <= {"listed twice"}
    assert check(problem, addition.curated.published).valid
    assert problem_from_json(problem_to_json(problem)) == problem


@pytest.mark.slow
def test_a_network_with_obstacles_passes_the_checks(tmp_path):
    _, rows = random_network(0)
    source, addition = drafted(
        tmp_path, rows + run("Back", "12:00", ["S0", "S1", "S0"], place={"S0": 0, "S1": 8})
    )
    assert addition.curated.obstacles
    checks = validate_inputs(read_snapshot(source), addition.curated, addition.settings, None)
    assert checks.filter(passed=False).is_empty()
