import random
from collections import Counter

import pytest

from stopwise.model.clock import to_clock
from support.feeds import DAILY, write_feed
from support.records import (
    CALLS,
    HEADER,
    MONDAY,
    all_late_by,
    days,
    delays,
    make_line,
    match,
    published,
    records,
)

TEXT = records([MONDAY])


def fates(text, timetable):
    return Counter(match(text, timetable)["fate"])


@pytest.mark.parametrize("seed", range(4))
def test_random_delays_come_back_by_id_or_by_times_in_any_order(timetable, seed):
    rng = random.Random(seed)
    late, delay = {}, 0
    for day in days(5):
        for train, station, arrival, _ in CALLS:
            delay = rng.randint(-3, 40) if arrival is None else delay + rng.randint(-2, 9)
            late[day, train, station] = delay
    _, *lines = records(days(5), lambda *call: late[call]).splitlines()
    rng.shuffle(lines)
    text = "\n".join([HEADER, *lines])
    if seed % 2:  # one train takes another's number, and that one an unknown number
        text = text.replace(",F3,", ",X9,").replace(",S1,", ",F3,")
    found = {
        (day, train, station): (departure if arrival is None else arrival) / 60
        for day, _, _, train, _, station, arrival, departure, _ in match(text, timetable).rows()
    }
    assert found == late


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("S1,Cedar,08:22", "S1,Cedar,08:23", {"another schedule": 4}),
        (
            "2026-03-02,F3,Cedar",
            "2026-03-02,F3,Birch,09:09,09:10,,\n2026-03-02,F3,Cedar",
            {"another schedule": 4},
        ),
        ("F3,Cedar", "F3,Birch,09:09,09:09,09:11,09:11\n2026-03-02,F3,Cedar", {"passing point": 1}),
        ("08:24,08:26", "20:24,20:26", {"impossible time": 1}),
        ("08:24,08:26", "08:05,08:05", {"impossible time": 1}),
        ("08:12,08:14", "08:52,08:54", {"impossible time": 1}),
        ("08:24,08:26", "08:30,08:24", {"impossible time": 1}),
        ("08:24,08:26", "2062-03-02 08:24,", {"impossible time": 1}),
        ("08:24,08:26", ",", {"no actual time": 1}),
        ("08:24,08:26", "Cancelled,", {"cancelled": 1}),
        ("08:24,08:26", "8 h?,", {"unreadable": 1}),
        ("S1,Cedar", "S1,Nowhere", {"unknown station": 1}),
        ("S1,Cedar", "Z7,Cedar", {"unknown train": 1}),
        ("S1,Cedar", "s1,Cedar Station", {}),
    ],
)
def test_each_fault_costs_only_its_rows_and_is_counted(timetable, old, new, expected):
    assert old in TEXT
    text = TEXT.replace(old, new)
    used = text.count("\n") - 1 - sum(expected.values())
    assert fates(text, timetable) == {"used": used} | expected


def test_of_repeated_rows_the_last_is_used_and_the_others_fill_its_gaps(timetable):
    matched = match(TEXT + "2026-03-02,S1,Birch,08:10,08:12,08:13,\n", timetable)
    assert delays(matched) == all_late_by(2) | {("S1", "Birch"): (3, 2)}
    assert matched.filter(fate="repeated")["position"].to_list() == [3]


def test_a_train_the_other_way_is_not_taken_for_one_of_the_line(timetable):
    back = "2026-03-02,R2,Damson,,08:10,,08:11\n2026-03-02,R2,Cedar,08:22,08:24,08:23,08:25\n"
    assert fates(TEXT + back, timetable) == {"used": 11, "unknown train": 2}


def test_aliases_and_limits_come_from_the_settings(tmp_path):
    settings = '[station.Birch]\naliases = ["BRCHJN"]\n[actuals]\nmax_late = 1\n'
    timetable = published(make_line(tmp_path) / "2026-03-01", settings)
    text = records([MONDAY], lambda day, train, station: 1 + (train == "F3"))
    matched = match(text.replace("Birch", "BRCHJN"), timetable)
    assert delays(matched) == all_late_by(1, ["S1", "N5"])


def test_a_gtfs_trip_is_known_by_its_id_and_by_that_of_its_twin_on_other_days(tmp_path):
    stopping = [call for call in CALLS if call[0] == "S1"]
    rows = [
        (trip, station, *(time and to_clock(time + later) for time in times))
        for trip, later in (("mon+1", 0), ("fri+1", 0), ("fri+2", 60))
        for _, station, *times in stopping
    ]
    feed = write_feed(
        tmp_path,
        rows,
        calendar=[
            DAILY,
            "mon,1,0,0,0,0,0,0,20260101,20261231",
            "fri,0,0,0,0,1,0,0,20260101,20261231",
        ],
    )
    (feed / "trips.txt").write_text(
        "trip_id,service_id,route_id,trip_short_name\nmon+1,mon,r,S1\nfri+1,fri,r,S1\nfri+2,fri,r,S9\n"
    )
    table = "date,trip_id,stop_id,arrival_delay_min\n" + "".join(
        f"{day},{trip},Birch,2\n"
        for day, trip in (("2026-03-02", "mon+1"), ("2026-03-06", "fri+1"), ("2026-03-06", "fri+2"))
    )
    matched = match(table, published(feed, 'service_day = "2026-03-02"'))
    assert matched["train_id", "fate"].rows() == [
        ("S1", "used"),
        ("S1", "used"),
        (None, "unknown train"),
    ]
