from datetime import date

import pytest

from stopwise.model.errors import InputError
from stopwise.readers.formats.gtfs_feed import station_of_stops
from support.sources import CALLS, FEED, calls_of, faults_of, trains_on, zipped

STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,"


def feed_with(**tables):
    files = FEED | {f"{name}.txt": text for name, text in tables.items()}
    return {name: text for name, text in files.items() if text is not None}


@pytest.mark.parametrize(
    "files",
    [
        FEED,
        {"feed.zip": zipped(FEED)},
        {"feed.zip": zipped({f"google_transit/{name}": text for name, text in FEED.items()})},
        {name.upper(): text.replace(",", " ; ").encode("utf-16") for name, text in FEED.items()},
        feed_with(frequencies="", shapes="shape_id\n1\n"),
    ],
    ids=["folder", "zip", "folder in a zip", "saved by a spreadsheet", "idle files"],
)
def test_a_feed_gives_calls_at_parent_stations(read, files):
    raw = read(files)
    assert calls_of(raw) == CALLS
    assert raw.stations.row(0) == ("Alder", None, 51.5, -1.25)
    assert (raw.time_zone, raw.warnings, raw.rows.height) == ("Europe/London", (), 6)


def test_exceptions_add_and_remove_dates(read):
    exceptions = "service_id,date,exception_type\nweek,20260106,2\nweek,20260118,1\n"
    raw = read(feed_with(calendar_dates=exceptions))
    assert [day.day for day in raw.dates()] == [5, 7, 8, 9, 18]
    assert trains_on(raw, date(2026, 1, 6)) == trains_on(raw, date(2026, 1, 12)) == []
    assert read(feed_with(calendar=None, calendar_dates=exceptions)).dates() == [date(2026, 1, 18)]


def test_repeated_ids_run_on_the_days_of_all_their_rows(read):
    raw = read(
        feed_with(
            calendar=FEED["calendar.txt"]
            + "week,1,0,0,0,0,0,0,20260201,20260210\nsat,0,0,0,0,0,1,0,20260105,20260111\n",
            calendar_dates="service_id,date,exception_type\nweek,20260106,2\nweek,20260209,2\n",
            trips=FEED["trips.txt"] + "r,sat,t1,0803\nr,sat,G2,G4\n",
        )
    )
    assert [day.day for day in raw.dates()] == [5, 7, 8, 9, 10, 2]
    assert trains_on(raw, date(2026, 2, 2)) == ["0803", "G2"]
    assert trains_on(raw, date(2026, 1, 10)) == ["0803", "G4"]


@pytest.mark.parametrize(("exact", "by_headway"), [("", True), ("0", True), ("1", False)])
def test_only_exact_times_make_a_timetable_of_a_frequency(read, exact, by_headway):
    rows = f"trip_id,start_time,end_time,headway_secs,exact_times\nt1,7:00:00,7:02:00,90,{exact}\n"
    raw = read(feed_with(frequencies=rows))
    assert [trip.is_headway_based for trip in raw.trips.values()] == [by_headway, by_headway, False]
    assert raw.calls.filter(record=2)["departure_min", "departure_seconds"].row(0) == (421, 30)


def test_a_frequency_of_an_unknown_trip_is_named(read):
    rows = "trip_id,start_time,end_time,headway_secs\nt9,7:00:00,8:00:00,600\n"
    assert "no stop times, such as 't9'" in read(feed_with(frequencies=rows)).warnings[0]


def beside_london(zone, **tables):
    other = feed_with(agency=f"agency_name,agency_timezone\nHill,{zone}\n", **tables)
    return {f"{n}/{name}": feed[name] for n, feed in enumerate((FEED, other)) for name in feed}


def starts_on(raw, day):
    first_calls = raw.calls.filter(order=1)
    return first_calls.filter(first_calls["record"].is_in(raw.records_on(day)))["departure_min"]


def test_a_feed_in_another_zone_is_converted_date_by_date(read):
    year = FEED["calendar.txt"].replace("20260111", "20261231")
    raw = read(beside_london("Africa/Lagos", calendar=year))  # it has no summer time
    assert list(starts_on(raw, date(2026, 2, 2))) == [305, 1360]
    assert list(starts_on(raw, date(2026, 7, 1))) == [365, 1420]
    assert (raw.time_zone, "from Africa/Lagos" in raw.warnings[0]) == ("Europe/London", True)
    assert read(beside_london("Europe/Lisbon")).warnings == ()
    with pytest.raises(InputError, match="'Central' is not a known one"):
        read(beside_london("Central"))


def test_a_train_that_is_converted_to_before_midnight_runs_the_day_before(read):
    assert list(starts_on(read(beside_london("Asia/Shanghai")), date(2026, 1, 4))) == [1325]


def test_frequencies_repeat_a_trip_until_before_their_end(read):
    frequencies = "trip_id,start_time,end_time,headway_secs\nt1,07:00:00,08:00:00,1800\n"
    raw = read(feed_with(frequencies=frequencies + "t1,08:00:00,08:01:00,600\n"))
    calls = calls_of(raw)
    assert list(calls) == ["0803@07:00", "0803@07:30", "0803@08:00", "G2"]
    assert calls["0803@07:30"] == [("Alder", None, 450), ("NA", 465, 467), ("Cedar", 866, None)]
    assert raw.rows.height == 6


@pytest.mark.parametrize(("distances", "minute"), [(("", "", ""), 380), ((0, 10, 40), 370)])
def test_a_call_without_times_is_interpolated(read, distances, minute):
    rows = "t1,06:00:00,06:00:00,A,1,{}\nt1,,,B,2,{}\nt1,06:40:00,06:40:00,C,3,{}\n"
    raw = read(feed_with(stop_times=STOP_TIMES + "shape_dist_traveled\n" + rows.format(*distances)))
    assert calls_of(raw)["0803"][1] == ("NA", minute, minute)
    assert "'G2'" in raw.warnings[0]


def test_only_a_call_with_neither_pickup_nor_drop_off_is_a_pass(read):
    rows = "t1,6:00:00,6:00:00,A,1,0,1\nt1,6:10:00,6:10:00,B,2,1,1\nt1,6:40:00,6:40:00,C,3,1,\n"
    raw = read(feed_with(stop_times=STOP_TIMES + "pickup_type,drop_off_type\n" + rows))
    assert raw.calls["stops"].to_list() == [True, False, True]


def test_buses_beside_the_trains_do_not_run(read):
    trips = FEED["trips.txt"].replace("r,week,G2", "bus,week,G2")
    raw = read(feed_with(trips=trips, routes="route_id,route_type\nr,2\nbus,714\n"))
    assert trains_on(raw, date(2026, 1, 5)) == ["0803"]
    assert "buses" in raw.warnings[0]


@pytest.mark.parametrize(
    ("table", "old", "new", "fault"),
    [
        ("stop_times", "00,B,1", "00,X,1", "stops.txt has no stop 'X'"),
        ("stop_times", "00,B,1", "00,B,one", "stop_sequence 'one' is not a number"),
        ("stop_times", "24:30:00,24:30:00", ",", "the call has no time"),
        ("trips", "week,G2", "week,G9", "trips.txt has no trip 'G2'"),
        ("trips", "week,G2", "never,G2", "no calendar has the service 'never'"),
    ],
)
def test_a_broken_reference_marks_only_its_trip(read, table, old, new, fault):
    raw = read(feed_with(**{table: FEED[f"{table}.txt"].replace(old, new)}))
    assert faults_of(raw) == [("G2", fault)]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stops": None}, "lacks stops.txt"),
        ({"stop_times": None}, "lacks stop_times.txt"),
        ({"calendar": None}, "neither calendar.txt nor"),
        ({"trips": "trip_id\nt1\n"}, "trips.txt needs the columns trip_id, service_id"),
        ({"stop_times": FEED["stop_times.txt"][:-8]}, "ends in the middle of row 7"),
        ({"calendar": FEED["calendar.txt"].replace("20260105", "01/05/2026")}, "row 2: '01/05"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\nt1,6:00,7:00,0\n"}, "above 0"),
    ],
)
def test_a_fault_of_the_whole_feed_is_an_error(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(feed_with(**tables))


@pytest.mark.parametrize(
    ("names", "apart", "stations"),
    [
        (("Alder Platform 1", "Alder Platform 2b"), 0.001, {"Alder"}),
        (("Alder (Gleis 1)", "Alder, Gl. 12"), 0.001, {"Alder"}),
        (("Alder Northbound", "Alder Southbound"), 0.001, {"Alder"}),
        (("Alder", "ALDER"), 0.001, {"Alder"}),
        (("Terminal 1", "Terminal 2"), 0.001, {"Terminal 1", "Terminal 2"}),
        (("Alder", "Alder"), 0.1, {"Alder (a)", "Alder (b)"}),
    ],
)
def test_stops_without_a_parent_join_only_where_they_lie_together(names, apart, stations):
    stops = {
        stop_id: {"stop_name": name, "stop_lat": str(50 + n * apart), "stop_lon": "8"}
        for n, (stop_id, name) in enumerate(zip("ab", names, strict=True))
    }
    assert {station.name for station in station_of_stops(stops).values()} == stations


@pytest.mark.parametrize(("north", "is_one"), [("50.001", True), ("50.003", False), ("", False)])
def test_two_parents_of_one_name_are_one_station_only_at_one_place(north, is_one):
    high_st = {"stop_name": "High St", "stop_lat": "50", "stop_lon": "8"}
    stops = {"p": high_st, "q": high_st | {"stop_lat": north}}
    stops |= {"a": {"parent_station": "p"}, "b": {"parent_station": "q"}}
    found = station_of_stops(stops)
    names = ("High St",) * 2 if is_one else ("High St (p)", "High St (q)")
    assert (found["a"].name, found["b"].name) == names


@pytest.mark.parametrize(
    ("transfers", "kinds", "warning"),
    [
        ("Our transfers\n\nfrom_trip_id,to_trip_id,transfer_type\nt1,G2,4\n", ["in seat"], ""),
        (
            "from_trip_id,to_trip_id,transfer_type\nt1,G2,3\nt1,G2,\n",
            ["impossible", "connection"],
            "",
        ),
        ("from_trip_id,to_trip_id,transfer_type\nt1,G2,timed\n", [], "first row 2"),
        ("from_trip_id,to_trip_id\nt1,G2\n", [], "needs the columns transfer_type"),
    ],
)
def test_a_transfer_that_is_not_understood_is_named(read, transfers, kinds, warning):
    raw = read(feed_with(transfers=transfers))
    assert [each.kind for each in raw.transfers] == kinds
    assert [warning in each for each in raw.warnings] == [True] * bool(warning)
