import json
from dataclasses import replace

import pytest

from stopwise.model.clock import to_clock
from stopwise.model.problem import PairMinimum
from stopwise.model.problem_file import load_problem
from stopwise.verifier.check import check
from support.scrapes import derive, derive_source, random_day, run, train, usual_day


def test_the_fit_finds_the_running_times_despite_a_slow_leg(tmp_path):
    problem = derive(tmp_path, usual_day() + run("S1", "13:00", "ABE", late={"B": 7})).problem
    assert problem.classes["all"].run == (12, 18, 14, 16)
    assert (problem.rules.start_extra, problem.rules.stop_extra) == (2, 2)


@pytest.mark.parametrize(("given", "extras"), [("start_extra", (1, 3)), ("stop_extra", (3, 1))])
def test_one_given_extra_leaves_the_rest_to_the_other(tmp_path, given, extras):
    rules = derive(tmp_path, usual_day(), **{given: 1}).problem.rules
    assert (rules.start_extra, rules.stop_extra) == extras


def test_the_fitted_total_stays_within_the_published_one(tmp_path):
    # Two trains in three take the longer time, so the median of each section is too slow.
    rows = [
        row
        for n in range(9)
        for row in run(f"T{n}", f"{6 + n}:00", "ABCDE", dwell=0, late={"BCD"[n % 3]: -1})
    ]
    curated = derive(tmp_path, rows)
    assert curated.fit.fitted_min == curated.fit.published_min
    assert curated.problem.classes["all"].min_dwell == 0


def test_a_station_with_no_calls_is_placed_by_distance(tmp_path):
    marks = "\n".join(
        f"station.{s}.km = {km}" for s, km in zip("ABCE", (0, 10, 30, 60), strict=True)
    )
    curated = derive(tmp_path, usual_day(["ACE", "AE", "ACE"]), marks, stations="ABCE")
    assert curated.problem.classes["all"].run == (10, 20, 30)
    assert "No published train calls at B." in curated.warnings


def test_clear_groups_of_speed_become_classes_and_not_a_parallel_line(tmp_path):
    slow = [row for n in range(4) for row in run(f"D{n}", f"{14 + n}:00", "ACE", pace=1.5)]
    curated = derive(tmp_path, usual_day() + slow)
    assert [each.train_class for each in curated.problem.trains] == [*"A" * 8, *"B" * 4]
    assert sum(curated.problem.classes["B"].run) == 90


def test_classes_named_in_the_settings(tmp_path):
    problem = derive(
        tmp_path, usual_day(), 'class.fast = { trains = ["t[26]"], max_dwell = 3 }'
    ).problem
    assert [each.id for each in problem.trains if each.train_class == "fast"] == ["T2", "T6"]
    assert {name: grade.max_dwell for name, grade in problem.classes.items()} == {
        "fast": 3,
        "all": 20,
    }


def test_the_headway_follows_a_dense_timetable(tmp_path):
    rows = [row for n in range(12) for row in run(f"T{n}", to_clock(400 + 2 * n), "ABCDE", dwell=1)]
    curated = derive(tmp_path, rows)
    assert curated.railway.headways == (2, 2)
    assert check(curated.problem, curated.published).valid


def test_a_crowded_section_does_not_shrink_the_headways(tmp_path):
    # Thirty trains enter the section from B within 30 minutes, half of them without stopping.
    rows = [
        row
        for n in range(15)
        for row in run(f"T{n}", to_clock(400 + 3 * n), "AE")
        + run(f"U{n}", to_clock(413 + 3 * n), "BD")
    ]
    curated = derive(tmp_path, rows)
    verdict = check(curated.problem, curated.published)
    assert curated.railway.headways == (3, 3)
    assert verdict.valid and verdict.inherited


def test_derived_rules_give_way_to_written_ones(tmp_path):
    toml = """
        station.B = { max_service = 0 }
        station.D = { min_service = 7 }
        train.T1.max_stops = 2
        od_minimum.A.C = 1
        type."all:A:E".min_stops = 3
        rules = { buffer = 2, weight_change = 1.5 }
    """
    curated = derive(tmp_path, usual_day(), toml)
    problem, (_, closed, _, raised, _) = curated.problem, curated.problem.stations
    assert (closed.min_service, closed.max_wait, raised.max_service) == (0, None, 7)
    assert not [pair for pair in problem.od_minimum if 1 in (pair.origin, pair.destination)]
    assert PairMinimum(0, 2, 1) in problem.od_minimum
    assert [train(curated, number).min_stops for number in ("T1", "T6")] == [2, 3]
    assert (problem.rules.buffer, problem.rules.weight_change) == (2, 1.5)


def test_a_table_that_matches_nothing_is_reported(tmp_path):
    warnings = derive(
        tmp_path, usual_day(), "train.T11.fixed_stops = true\nclass.A.max_dwell = 3"
    ).warnings
    assert "Did you mean 'T1'" in warnings[0]
    assert "the classes are all" in warnings[1]


@pytest.mark.parametrize("seed", range(20))
def test_a_line_with_default_rules_has_a_timetable(tmp_path, seed):
    stations, rows = random_day(seed)
    curated = derive(tmp_path, rows, 'through = "hold"', stations)
    assert check(curated.problem, curated.published).valid
    assert curated.fit.fitted_min <= curated.fit.published_min


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sample", "trains"),
    [
        ("wuhan-guangzhou-2016", "china-2016-03", "*"),
        ("beijing-shanghai-2016", "china-2016-03", "G*"),
        ("taiwan-2026", "taiwan-2026-01", "*"),
    ],
)
def test_the_defaults_give_the_benchmark_problems(samples, name, sample, trains):
    path = samples.parent / "problems" / f"{name}.json"
    if not path.exists():
        pytest.skip("the benchmark problems are not beside the samples")
    wanted = load_problem(path)
    stations = [station.name for station in wanted.stations]
    toml = f'service_day = "snapshot"\ntrains = {json.dumps(trains)}'
    derived = derive_source(samples / sample, toml, stations, "2016-03-10").problem
    # No train of the problem stands at a line's end, so the dwell there means nothing.
    first, *between, last = derived.stations
    alike = (replace(first, min_dwell=1), *between, replace(last, min_dwell=1))
    trains = tuple(replace(each, published_times=None) for each in derived.trains)
    assert (
        replace(derived, name=wanted.name, stations=alike, trains=trains, delays=wanted.delays)
        == wanted
    )
