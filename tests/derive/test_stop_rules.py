"""Where a train can stop, who may use the stop, and the hours of each station."""

import pytest

from stopwise.derive.pipeline import derive_line
from stopwise.readers.snapshot import read_snapshot
from stopwise.readers.times import round_dwell_down
from stopwise.settings.load import parse_settings
from support.sources import write_files
from support.updating import DAY, feed

A, B, C, D = range(4)
LOCAL = "A1 06:00:00, B1 06:10:00-06:11:00, C1 06:21:00-06:22:00, D1 06:32:00"
EXTRAS = "rules.start_extra = 1\nrules.stop_extra = 1\n"


def problem_of(tmp_path, trips, flags=(), settings="format = 3"):
    """`flags` gives `pickup_type,drop_off_type` by the start of a row of stop_times.txt."""
    files = feed(trips)
    header, *lines = files["stop_times.txt"].splitlines()
    ends = ([end for start, end in dict(flags).items() if line.startswith(start)] for line in lines)
    lines = [",".join([line, *end]) for line, end in zip(lines, ends, strict=True)]
    files["stop_times.txt"] = "\n".join([f"{header},pickup_type,drop_off_type", *lines, ""])
    text = f"{settings}\nstations = ['A', 'B', 'C', 'D']\nservice_day = '{DAY}'\n{EXTRAS}"
    raw = read_snapshot(write_files(tmp_path / "feed", files))
    problem = derive_line(raw, parse_settings(text, "line.toml", "line"), DAY).problem
    return problem, {train.id: train for train in problem.trains}


@pytest.mark.parametrize("arrival", range(0, 120, 13))
def test_a_stop_keeps_only_its_whole_minutes(arrival):
    for seconds in 0, 18, 30, 60, 90, 150:
        minute, rest = round_dwell_down(3600 + arrival, 3600 + arrival + seconds)
        assert (3600 + arrival + seconds) // 60 - minute == seconds // 60
        assert 60 * minute + rest == 3600 + arrival


def test_no_stop_may_be_shorter_than_the_shortest_published_one(tmp_path):
    trips = {"one": "A1 06:00:00, B1 06:10:50-06:11:08, C1 06:21:00-06:22:30, D1 06:32:00"}
    problem, trains = problem_of(tmp_path, trips)
    assert [station.min_dwell for station in problem.stations[1:3]] == [1, 2]
    assert trains["one"].published_times[1:3] == ((371, 371), (381, 382))


def test_a_stop_is_added_only_where_a_train_on_the_same_way_stops(tmp_path):
    trips = {
        "half": "A1 06:00:00, B1 06:10:00-06:11:00, D1 06:30:00",
        "ends": "A1 08:00:00, C1 08:20:00",
        "back": "D2 09:00:00, C2 09:10:00-09:11:00, A2 09:32:00",
        "fast": "A1 07:00:00, D1 07:30:00",
    }
    assert problem_of(tmp_path, trips)[1]["fast"].must_pass == (C,)
    ordered = "format = 3\nstation.C.min_service = 2"
    assert problem_of(tmp_path / "ordered", trips, settings=ordered)[1]["fast"].must_pass == ()


@pytest.mark.parametrize(("arrives", "barred"), [("07:27:00", ()), ("07:18:00", (B, C))])
def test_a_stop_is_not_added_if_its_legs_would_beat_every_published_one(tmp_path, arrives, barred):
    trips = {"local": LOCAL, "later": LOCAL.replace("06:", "08:")}
    _, trains = problem_of(tmp_path, trips | {"fast": f"A1 07:00:00, D1 {arrives}"})
    assert trains["fast"].must_pass == barred


def test_a_stop_stays_if_passing_it_would_beat_every_published_leg(tmp_path):
    slow = "A1 07:00:00, C1 07:20:00-07:21:00, D1 07:31:00"
    assert problem_of(tmp_path, {"local": LOCAL, "semi": slow})[1]["local"].must_stop == (B,)


def test_boarding_and_alighting_are_independent_and_an_added_stop_follows_its_like(tmp_path):
    trips = {"local": LOCAL, "fast": "A1 07:00:00, D1 07:28:00"}
    _, trains = problem_of(tmp_path, trips, {"local,06:10": "0,1", "local,06:21": "1,0"})
    for train in trains.values():
        assert (train.no_alighting, train.no_boarding) == ((B,), (C,))


def test_a_timed_pass_is_used_as_it_stands_and_keeps_its_places_hours(tmp_path):
    trips = {"local": LOCAL, "fast": "A1 07:00:00, B1 07:14:00, D1 07:28:00"}
    fast = problem_of(tmp_path, trips, {"fast,07:14": "1,1"})[1]["fast"]
    assert fast.published_times[B] == (434, 434)
    assert fast.arrive_by == ((D, 448),)  # it is the last train to get to B


@pytest.mark.parametrize(
    ("settings", "hours"),
    [
        ("format = 3", (370, 431)),
        ("format = 3\nservice.longer_day = 15", (355, 446)),
        ("format = 3\nstation.B.opens = '05:00'", (300, 431)),
        ("format = 3\nservice.longer_day = 'any'", (None, None)),
        ("format = 2", (None, None)),
    ],
)
def test_the_operating_day_is_kept_from_format_3_on(tmp_path, settings, hours):
    trips = {"first": LOCAL, "last": LOCAL.replace("06:", "07:")}
    station = problem_of(tmp_path, trips, settings=settings)[0].stations[B]
    assert (station.opens, station.closes) == hours
