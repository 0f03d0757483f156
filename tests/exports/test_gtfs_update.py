"""The operator's own feed, with timetables that the tests change by hand."""

import io
import json
import zipfile
from datetime import date
from itertools import pairwise

import gtfs_kit
import polars as pl
import pytest

from stopwise.cli.main import main
from stopwise.exports.formats import WRITERS
from stopwise.exports.gtfs import zipped
from stopwise.model.errors import InputError
from support.sources import read_files
from support.updating import DOWN, TRIPS, UP, calls, changed, feed, rows


def loaded(files, folder):
    (folder / "feed.zip").write_bytes(zipped(files))
    return gtfs_kit.read_feed(folder / "feed.zip", dist_units="km")


def stops(record, timetable):
    planned = record.curated["curated.trains"]["train_id"]
    return sorted([call for call in timetable.calls[train] if call.stops] for train in planned)


def test_only_the_changed_trip_s_rows_differ_and_seconds_are_kept(add, update):
    files, said = update(changed(add(feed(), *DOWN), "slow", 2, C=3))
    new = "A1 06:02:00, B1 06:12:30-06:13:00, C1 06:23:00-06:26:15, D1 06:36:00"
    assert files == {name: text.encode() for name, text in feed(TRIPS | {"slow": new}).items()}
    assert "10, from 2026-03-09 to 2026-03-20" in said


def test_a_dwell_is_cut_by_whole_minutes_and_keeps_its_seconds(add, update):
    files, _ = update(changed(add(feed(), *DOWN), "slow", C=0))
    assert "B1 06:10:30-06:11:00, C1 06:21:00-06:21:15, D1 06:31:00" in calls(files, "slow")


def test_stops_are_added_at_their_direction_s_platform_and_dropped(add, update):
    down = changed(changed(add(feed(), *DOWN), "fast", B=1, C=2), "slow", B=False)
    files, _ = update(down, changed(add(feed(), *UP), "back", -1))
    fast = [row for row in rows(files, "stop_times") if row["trip_id"] == "fast"]
    assert [(r["stop_id"], r["track"], r["stop_sequence"]) for r in fast] == [
        (f"{name}1", "1", str(n)) for n, name in enumerate("ABCD", 1)
    ]
    assert calls(files, "slow") == "A1 06:00:00, C1 06:21:00-06:22:15, D1 06:32:00"
    assert calls(files, "back").startswith("D2 08:59:00")
    again = add(files, *DOWN)
    assert stops(again, again.published) == stops(down, down.timetable)


def test_a_listed_pass_is_retimed_or_becomes_a_stop(add, update):
    source = feed(TRIPS | {"fast": "A1 07:00:00, B1 07:09:00, C1 07:18:00, D1 07:27:00"})
    text = source["stop_times.txt"].replace("track", "track,pickup_type,drop_off_type")
    source["stop_times.txt"] = text.replace("09:00,B1,2,1", "09:00,B1,2,1,1,1").replace(
        "18:00,C1,3,1", "18:00,C1,3,1,1,1"
    )
    record = changed(add(source, *DOWN), "fast", 5, B=1)
    files, _ = update(record)
    fast = [row for row in rows(files, "stop_times") if row["trip_id"] == "fast"]
    assert [row["pickup_type"] for row in fast] == ["", "0", "1", ""]
    assert calls(files, "fast") == "A1 07:05:00, B1 07:14:00-07:15:00, C1 07:24:00, D1 07:33:00"


@pytest.mark.parametrize(
    ("by", "on_line", "is_faulty"),
    [
        (1, "A1 07:58:00-08:01:00, C1 08:21:00-08:22:00, D1 08:32:00", True),
        (0, "A1 07:58:00-08:00:00, C1 08:20:00-08:21:00, D1 08:31:00-08:32:00", False),
        (-3, "A1 07:57:00, C1 08:17:00-08:18:00, D1 08:28:00-08:32:00", True),
        (10, "A1 07:58:00-08:10:00, C1 08:30:00-08:31:00, D1 08:40:00", True),
        (-12, "A1 07:50:00, C1 08:08:00-08:09:00, D1 08:19:00-08:32:00", True),
    ],
)
def test_a_through_train_keeps_its_calls_on_other_lines(add, update, by, on_line, is_faulty):
    files, said = update(changed(add(feed(), *DOWN), "thru", by))
    assert calls(files, "thru") == f"X1 07:50:00, {on_line}, Y1 08:40:00"
    assert ("Trip thru " in said) == is_faulty


def test_two_lines_change_their_own_parts_of_one_trip(add, update):
    first, second = (add(feed(), "--stations", names) for names in ("X,A", "A,B,C,D"))
    files, _ = update(changed(first, "thru", -4), changed(second, "thru", -3))
    assert calls(files, "thru").startswith("X1 07:46:00, A1 07:54:00-07:57:00, C1 08:17:00")
    with pytest.raises(InputError, match="both change train thru"):
        update(changed(second, "thru", 1), changed(second, "thru", 2))


def test_a_trip_that_runs_on_other_dates_is_split(add, update, tmp_path):
    transfers = "from_stop_id,to_stop_id,transfer_type,from_trip_id,to_trip_id\nD1,D2,1,slow,back\n"
    source = feed(services={"slow": "daily", "back2": "friday"}, transfers=transfers)
    record = changed(changed(add(source, *DOWN), "slow", 2), "fast", 1)
    files, said = update(record)
    assert "8, from 2026-03-09 to 2026-03-19" in said
    assert calls(files, "slow") == TRIPS["slow"]
    assert calls(files, "slow-changed").startswith("A1 06:02:00")
    assert [row["from_trip_id"] for row in rows(files, "transfers")] == ["slow", "slow-changed"]
    other = loaded(files, tmp_path)
    for day, trips in (
        ("20260316", {"slow-changed", "fast-changed", "thru", "back"}),
        ("20260313", {"slow", "fast", "thru", "back", "back2"}),
        ("20260314", {"slow"}),
    ):
        assert set(other.get_trips(day)["trip_id"]) == trips
    again = add(files, *DOWN)
    assert stops(again, again.published) == stops(record, record.timetable)


def test_a_transfer_is_written_only_between_versions_that_run_on_one_date(add, update):
    transfers = "from_stop_id,to_stop_id,transfer_type,from_trip_id,to_trip_id\nD1,A1,1,slow,fast\n"
    source = feed(services={"slow": "daily", "fast": "daily"}, transfers=transfers)
    files, _ = update(changed(changed(add(source, *DOWN), "slow", 2), "fast", 1))
    found = [(row["from_trip_id"], row["to_trip_id"]) for row in rows(files, "transfers")]
    assert found == [("slow", "fast"), ("slow-changed", "fast-changed")]


def test_another_date_s_trip_with_the_same_calls_changes_too(add, update):
    source = feed(TRIPS | {"fast2": TRIPS["fast"]}, {"fast": "first", "fast2": "second"})
    source["calendar.txt"] += "\nfirst,1,1,1,1,1,0,0,20260309,20260313"
    source["calendar.txt"] += "\nsecond,1,1,1,1,1,0,0,20260316,20260320"
    files, _ = update(changed(add(source, *DOWN), "fast", 1))
    assert calls(files, "fast") == calls(files, "fast2") == "A1 07:01:00, D1 07:28:00"


def test_a_weekday_s_run_and_a_sunday_s_each_get_their_copy(add, update, tmp_path):
    source = feed(services={"slow": "daily", "fast": "daily"})
    weekday, sunday = add(source, *DOWN), add(source, *DOWN, day="2026-03-15")
    files, _ = update(changed(weekday, "slow", 1), changed(sunday, "slow", 2))
    other = loaded(files, tmp_path)
    for day, leaves in ("20260310", "06:01:00"), ("20260314", "06:02:00"):
        assert other.get_stop_times(day)["departure_time"].min() == leaves
        assert list(other.get_trips(day)["trip_short_name"]).count("slow") == 1


HALVES = {
    "part1": "A1 11:00:00, B1 11:10:00",
    "part2": "B1 11:12:00, C1 11:22:00-11:23:00, D1 11:33:00",
}


def test_a_train_of_two_trips_that_no_longer_stops_where_they_join(add, update):
    source = feed(TRIPS | HALVES, blocks=dict.fromkeys(HALVES, "b"))
    files, _ = update(changed(add(source, *DOWN), "part1", 1, B=False))
    assert calls(files, "part1") == "A1 11:01:00, B1 11:11:00"
    assert calls(files, "part2") == "B1 11:11:00, C1 11:21:00-11:22:00, D1 11:32:00"
    passes = [row["stop_id"] for row in rows(files, "stop_times") if row["pickup_type"] == "1"]
    assert passes == ["B1", "B1"]


def test_trips_of_one_block_that_come_to_overlap_are_named(add, update):
    source = feed(TRIPS | HALVES, blocks=dict.fromkeys(HALVES, "b"))
    _, said = update(changed(add(source, "--stations", "B,C,D"), "part2", -3))
    assert "Trip part2 leaves before trip part1" in said


def test_both_listings_of_a_train_change(add, update):
    source = feed(TRIPS | {"again": "B1 06:11:00, C1 06:21:00-06:22:15, D1 06:33:00"})
    files, _ = update(changed(add(source, *DOWN), "slow", 2))
    assert calls(files, "again") == "B1 06:13:00, C1 06:23:00-06:24:15, D1 06:35:00"


def test_a_stop_that_is_written_as_two_rows(add, update):
    source = feed(TRIPS | {"slow": "A1 06:00:00, B1 06:10:00, B1 06:12:00, D1 06:32:00"})
    files, _ = update(changed(add(source, *DOWN), "slow", -5))
    assert calls(files, "slow") == "A1 05:55:00, B1 06:05:00, B1 06:07:00, D1 06:27:00"


def with_passes(source, *rows):
    """Mark the rows that end in these texts as passing, or as one-way with a third part."""
    text = source["stop_times.txt"].replace("track", "track,pickup_type,drop_off_type")
    for row, *flags in map(str.split, rows):
        assert row in text
        text = text.replace(row, f"{row},{flags[0] if flags else '1,1'}")
    return source | {"stop_times.txt": text}


def test_timed_passes_off_the_line_move_with_their_train(add, update):
    trip = "X1 06:55:00, A1 07:00:00, Y1 07:12:20, D1 07:27:00"
    source = with_passes(feed(TRIPS | {"fast": trip}), "06:55:00,X1,1,1", "12:20,Y1,3,1")
    files, _ = update(changed(add(source, *DOWN), "fast", -4))
    assert calls(files, "fast") == "X1 06:51:00, A1 06:56:00, Y1 07:08:20, D1 07:23:00"


def test_an_added_stop_takes_the_boarding_rule_of_its_like_in_both_exports(add, update):
    source = with_passes(feed(TRIPS | {"fast": "A1 07:00:00, D1 07:31:00"}), "11:00,B1,2,1 1,0")
    record = changed(add(source, *DOWN, "--trains", "slow,fast"), "fast", B=1)
    with zipfile.ZipFile(io.BytesIO(WRITERS["gtfs"](record))) as new:
        feeds = update(record)[0], {name: new.read(name) for name in new.namelist()}
    for files in feeds:
        _, added, _ = (row for row in rows(files, "stop_times") if row["trip_id"] == "fast")
        assert (added["pickup_type"], added["drop_off_type"] or "0") == ("1", "0")


def test_translations_stay_on_their_calls(add, update):
    named = ("fast", 2), ("slow", 2), ("slow", 3)
    text = "table_name,field_name,language,translation,record_id,record_sub_id\n" + "".join(
        f"stop_times,stop_headsign,de,{trip} {n},{trip},{n}\n" for trip, n in named
    )
    source = feed(services={"slow": "daily"}, translations=text)
    files, _ = update(changed(changed(add(source, *DOWN), "fast", B=1), "slow", B=False))
    found = [tuple(row.values())[3:] for row in rows(files, "translations")]
    assert found == [
        ("fast 2", "fast", "3"),
        ("slow 2", "slow", "2"),
        ("slow 3", "slow", "3"),
        ("slow 3", "slow-changed", "3"),
    ]


def test_the_portions_of_a_dividing_train_keep_one_service(add, update):
    trips = TRIPS | HALVES | {"part3": "B1 11:14:00, Y1 11:30:00"}
    linked = "from_trip_id,to_trip_id,transfer_type\npart1,part2,4\npart1,part3,4\n"
    daily = dict.fromkeys(("part1", "part2", "part3"), "daily")
    source = feed(trips, daily, transfers=linked)
    files, _ = update(changed(add(source, "--stations", "B,C,D"), "part2", 1))
    service = {row["trip_id"]: row["service_id"] for row in rows(files, "trips")}
    assert service["part2"] == service["part3"] != service["part2-changed"]
    assert service["part2-changed"] == service["part3-changed"]
    assert calls(files, "part3-changed") == trips["part3"]


def test_one_departure_of_a_frequency_changes(add, update):
    every = "trip_id,start_time,end_time,headway_secs,exact_times\nfast,12:00:00,15:00:00,3600,1\n"
    record = changed(add(feed(frequencies=every), *DOWN), "fast@13:00", 3)
    files, _ = update(record)
    assert rows(files, "frequencies") == []
    starts = [calls(files, trip)[3:8] for trip in ("fast", "fast-changed", "fast-changed-2")]
    assert starts == ["12:00", "13:03", "14:00"]


def test_headway_based_trips_are_fixed_and_keep_their_frequencies(add, update):
    every = "trip_id,start_time,end_time,headway_secs\nfast,12:00:00,15:00:00,3600\n"
    record = add(feed(frequencies=every), *DOWN)
    fixed = [t.id for t in record.problem.trains if t.fixed and t.train_class != "fixed"]
    assert fixed == ["fast@12:00", "fast@13:00", "fast@14:00"]
    files, _ = update(changed(record, "slow", 1))
    assert (files["frequencies.txt"].decode(), calls(files, "fast")) == (every, TRIPS["fast"])
    with pytest.raises(InputError, match="Trip fast is headway-based"):
        update(changed(record, "fast@13:00", 3))


@pytest.mark.parametrize("block", ["", "b"])
def test_repeated_ids_keep_every_date(add, update, tmp_path, block):
    source = feed(services={"back2": "friday"})
    source["calendar.txt"] += "\nweek,1,1,1,1,1,0,0,20260601,20260605"
    source["calendar.txt"] += "\nsat,0,0,0,0,0,1,0,20260309,20260320"
    source["trips.txt"] += f"r,sat,slow,slow,{block}\n"
    files, _ = update(changed(add(source, *DOWN), "slow", 2))
    raw = read_files(tmp_path / "updated", files)
    slow = raw.calls.filter(train="slow", order=1)["record", "departure_min"].rows()
    days = (
        date(2026, 3, 12),
        date(2026, 3, 13),
        date(2026, 3, 14),
        date(2026, 6, 1),
        date(2026, 6, 5),
    )
    leaves = [[time for record, time in slow if record in raw.records_on(day)] for day in days]
    assert leaves == [[362], [360], [360], [362], [362]]


def test_runs_of_different_feeds_are_refused(add, update):
    with pytest.raises(InputError, match=r"different feeds: trips\.txt"):
        update(add(feed(), *DOWN), add(feed(blocks={"slow": "b"}), *UP))


def test_a_new_feed_of_a_network_has_its_routes_and_no_obstacles(add, tmp_path):
    def exported(record):
        (tmp_path / "new.zip").write_bytes(WRITERS["gtfs"](record))
        return gtfs_kit.read_feed(tmp_path / "new.zip", dist_units="km")

    whole = exported(add(feed(), "--network"))
    assert (set(whole.trips["trip_id"]), list(whole.routes["route_long_name"])) == ({*TRIPS}, ["R"])
    chosen = add(feed(), *DOWN, "--trains", "slow")
    assert any(train.fixed for train in chosen.problem.trains)
    assert list(exported(chosen).trips["trip_id"]) == ["slow"]


@pytest.mark.slow
def test_the_command_reads_the_snapshot_and_names_what_has_changed(add, feed_home, capsys):
    def export(*words):
        capsys.readouterr()
        code = main(["export", *words, "--format", "gtfs-update", "--home", str(feed_home.home)])
        return code, capsys.readouterr()

    add(feed(), *DOWN, store=True)
    add(feed(), *UP, store=True)
    code, said = export("line1", "2", "--json")
    result = json.loads(said.out)
    with zipfile.ZipFile(result["path"]) as archive:
        assert {name: archive.read(name).decode() for name in archive.namelist()} == feed()
    assert (code, result["run_ids"]) == (0, [1, 2])

    folder = feed_home.snapshot_folder("line2")
    assert "own snapshot" in export("2", "--out", str(folder / "stops.txt"))[1].err
    (folder / "routes.txt").unlink()
    (folder / "agency.txt").write_text("agency_name\nThem\n")
    code, said = export("1", "2")
    assert (code, "lacks routes.txt and has changed agency.txt" in said.err) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "day", "ends"),
    [
        ("caltrain-2026-06", "2026-09-02", ("San Francisco Caltrain Station", "Gilroy Station")),
        ("trenord-2022-02", "2022-02-10", ("SARONNO", "MILANO CADORNA")),
    ],
)
def test_a_public_feed(add, update, samples, tmp_path, sample, day, ends):
    flags, source = ("--from", ends[0], "--to", ends[1]), samples / sample / "gtfs.zip"
    record = add(source, *flags, day=day)
    with zipfile.ZipFile(source) as archive:
        original = {name: archive.read(name) for name in archive.namelist()}
    assert update(record)[0] == original

    own = record.curated["curated.trains"].filter(pl.col("goes_to").is_null())["train_id"]
    paths = {train: record.published.calls[train][1:-1] for train in own}
    fast = next(train for train, path in paths.items() if not all(c.stops for c in path))
    slow = next(
        train for train, path in paths.items() if len(path) > 3 and all(c.stops for c in path)
    )
    passed = next(call.station for call in paths[fast] if not call.stops)
    record = changed(record, fast, 1, **{passed: 1})
    record = changed(record, slow, 2, **{paths[slow][1].station: False})
    files, _ = update(record)

    names = {row["trip_id"]: row["trip_short_name"] for row in rows(files, "trips")}
    before, after = ({tuple(r.values()) for r in rows(f, "stop_times")} for f in (original, files))
    assert 2 <= len({names[row[0]] for row in before ^ after}) <= 4  # with their second listings
    for _, trip in loaded(files, tmp_path).stop_times.groupby("trip_id"):
        times = trip.sort_values("stop_sequence")[["arrival_time", "departure_time"]].to_numpy()
        assert all(a.zfill(8) <= b.zfill(8) for a, b in pairwise(times.flat))
    again = add(tmp_path / "feed.zip", *flags, day=day)
    assert stops(again, again.published) == stops(record, record.timetable)
