"""What transfers.txt and blocks ask of the planned trains, whoever the other trip is."""

import pytest

from stopwise.model.clock import to_minutes
from stopwise.verifier.check import check
from support.feeds import DAILY, write_feed
from support.scrapes import PLACE, derive_source, links, run, train, usual_day

HEADER = (
    "from_stop_id,to_stop_id,transfer_type,min_transfer_time,"
    "from_trip_id,to_trip_id,from_route_id,to_route_id"
)
ROUTES = ["route_id,route_short_name,route_type", "r,Main,2", "x,Express,2", "bus,Bus,3"]
CALENDAR = [
    DAILY,
    "daily,1,1,1,1,1,1,1,20260101,20261231",
    "sundays,0,0,0,0,0,0,1,20260101,20261231",
    "mondays,1,0,0,0,0,0,0,20260101,20261231",
]
C = 2
FEEDER = run("In", "12:00", "ABC")  # it arrives at 12:40
THROUGH = run("In", "12:00", "ABCDE")  # it stands at C from 12:40 to 12:42


@pytest.fixture
def derived(tmp_path):
    """Derive Sunday's line. `trips` gives some trips `service_id,route_id,block_id`."""

    def derive(rows, transfers=(), trips=None, toml="", retimed=None):
        rows = usual_day() + rows
        listed = dict.fromkeys((row[0] for row in rows), "daily,r,") | (trips or {})
        feed = write_feed(
            tmp_path,
            rows,
            routes=ROUTES,
            calendar=CALENDAR,
            transfers=[HEADER, *transfers],
        )
        lines = ["trip_id,service_id,route_id,block_id", *map(",".join, listed.items())]
        (feed / "trips.txt").write_text("\n".join(lines) + "\n")
        if retimed:
            times = feed / "stop_times.txt"
            times.write_text(times.read_text().replace(*retimed))
        curated = derive_source(feed, f'format = 2\nservice_day = "snapshot"\n{toml}')
        assert check(curated.problem, curated.published).valid
        return curated

    return derive


def bus(leaves, stops="CP"):
    return run("Bus", leaves, stops, place=PLACE | {"P": 36})


def limits(curated, number="In"):
    return dict(train(curated, number).arrive_by), dict(train(curated, number).depart_from)


@pytest.mark.parametrize("row", ["C,C,2,300,In,Bus", "C,C,1,300", "C,C,2,300,,,r,bus"])
def test_a_train_arrives_in_time_for_a_bus(derived, row):
    curated = derived(THROUGH + bus("12:47"), [row], {"Bus": "daily,bus,"})
    assert limits(curated) == ({C: to_minutes("12:42")}, {})
    assert train(curated, "In").must_stop == (C,)


def test_a_train_waits_for_a_bus_to_the_second(derived):
    rows, trips = THROUGH + bus("12:25", "PC"), {"Bus": "daily,bus,"}
    curated = derived(rows, ["C,C,2,300,Bus,In"], trips, retimed=("12:35:00", "12:35:10"))
    assert limits(curated) == ({}, {C: to_minutes("12:41")})


def test_a_rule_binds_no_train_to_a_bus_of_another_day(derived):
    curated = derived(THROUGH + bus("12:47"), ["C,C,1"], {"Bus": "mondays,bus,"})
    assert limits(curated) == ({}, {})


@pytest.mark.parametrize("row", ["C,C,3,,In,Bus", "C,C,0,,In,", "C,C,1,,,In", "C,C,2,60,In,Bus"])
def test_a_named_call_is_kept_even_when_links_are_free(derived, row):
    curated = derived(THROUGH + bus("12:47"), [row], {"Bus": "mondays,bus,"}, 'links = "free"')
    assert (train(curated, "In").must_stop, limits(curated)) == ((C,), ({}, {}))


def test_a_vehicle_is_in_time_for_its_trips_on_another_line(derived):
    rows = (
        run("Before", "11:16", "AX") + FEEDER + run("After", "13:05", "CP", place=PLACE | {"P": 9})
    )
    curated = derived(rows, trips=dict.fromkeys(("Before", "In", "After"), "daily,r,b"))
    # It runs empty from X to A, and so needs all of that time.
    assert limits(curated) == ({C: to_minutes("12:45")}, {0: to_minutes("12:00")})


def test_a_trip_with_the_same_calls_on_another_date_binds_too(derived):
    twin = [["Twin", *row[1:]] for row in FEEDER]
    trips = {"In": "sundays,r,", "Twin": "mondays,r,b", "Back": "mondays,r,b"}
    curated = derived(FEEDER + twin + run("Back", "13:02", "CBA"), ["B,B,3,,Twin,Back"], trips)
    assert limits(curated) == ({C: to_minutes("12:42")}, {})
    assert train(curated, "In").must_stop == (1,)


def test_a_turnaround_keeps_its_seconds(derived):
    rows, trips = FEEDER + run("Back", "13:05", "CBA"), dict.fromkeys(("In", "Back"), "daily,r,b")
    curated = derived(rows, trips=trips, retimed=("12:40:00", "12:40:30"))
    assert links(curated) == {("In", "Back"): ("turnaround", 21, None)}


@pytest.mark.parametrize(
    ("leaves", "rules", "least"),
    [
        ("12:52", [], 3),
        ("12:52", ["C,C,2,600"], 10),
        ("12:48", ["C,C,2,600"], None),
        ("13:00", [], None),
        ("13:00", ["C,C,2,600"], 10),
        ("12:52", ["C,C,3"], None),
        ("12:52", ["C,C,3", "C,C,2,420,,,r"], 7),
        ("12:52", ["C,C,2,420,,,r,r", "C,C,2,600,,,r"], 7),
        ("12:52", ["C,C,2,420,,,r,r", "C,C,3,,In"], None),
        ("12:52", ["C,C,3,,,,x"], 3),
    ],
)
def test_the_most_specific_rule_governs_a_connection(derived, leaves, rules, least):
    rows = FEEDER + run("Out", leaves, "CDE") + run("Back", "15:00", "CBA")
    found = links(derived(rows, rules, dict.fromkeys(("In", "Back"), "daily,r,b"))).get(
        ("In", "Out")
    )
    assert (found and found[1]) == least


def test_a_timed_stop_links_each_train_to_its_nearest_useful_partner(derived):
    rows = FEEDER + run("Early", "11:55", "ABC") + run("Back", "12:44", "CBA")
    rows += run("Out", "12:45", "CDE") + run("Next", "12:50", "CDE")
    connections = [
        {pair for pair, (kind, *_) in links(derived(rows, rules)).items() if kind == "connection"}
        for rules in ([], ["C,C,1"])
    ]
    assert connections == [set(), {("In", "Out")}]


def test_a_rule_for_a_station_covers_its_platforms_unless_they_have_their_own(tmp_path):
    rows = usual_day() + THROUGH + bus("12:52")
    stops = ["stop_id,stop_name,parent_station", "Hall,C,", "C,C,Hall"]
    stops += [f"{name},{name}," for name in "ABDEP"]
    for rules, latest in ([], "12:42"), (["C,C,1,300"], "12:47"):
        transfers = [HEADER, "Hall,Hall,1,600", *rules]
        feed = write_feed(
            tmp_path, rows, {"Bus": "bus,"}, routes=ROUTES, stops=stops, transfers=transfers
        )
        curated = derive_source(feed, 'format = 2\nservice_day = "snapshot"')
        assert limits(curated) == ({C: to_minutes(latest)}, {})


@pytest.mark.slow
def test_caltrains_evening_connections_to_gilroy_are_kept(samples):
    stations = ["Palo Alto Station", "San Jose Diridon Station", "Tamien Station", "Gilroy Station"]
    feed = samples / "caltrain-2026-06/gtfs.zip"
    curated = derive_source(feed, "format = 2\nservice_day = 2026-09-02", stations)
    for pair in ("514", "814"), ("416", "816"), ("420", "820"), ("522", "822"):
        assert links(curated)[pair] == ("connection", 3, 8)
