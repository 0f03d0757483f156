import json
from dataclasses import replace

import gtfs_kit
import polars as pl
import pytest

from stopwise.exports.formats import WRITERS
from stopwise.exports.gtfs import gtfs_warnings
from stopwise.model.errors import InputError
from support.runs import HOSTILE_NAMES, OPTIMISED, make_record


def feed_of(record, folder):
    (folder / "feed.zip").write_bytes(WRITERS["gtfs"](record))
    return gtfs_kit.read_feed(folder / "feed.zip", dist_units="km")


def test_another_library_reads_the_feed(tmp_path):
    feed = feed_of(make_record(names=HOSTILE_NAMES), tmp_path)
    assert tuple(feed.stops["stop_name"]) == HOSTILE_NAMES
    assert list(feed.agency["agency_timezone"]) == ["Europe/London"]
    assert feed.get_dates() == ["20260101"]
    assert sorted(feed.get_trips("20260101")["trip_id"]) == ["F2", "F4", "S1", "S3", "S5"]
    calls = feed.stop_times.query("trip_id == 'S3'")[["arrival_time", "departure_time"]]
    assert calls.to_numpy().tolist() == [
        ["07:02:00", "07:02:00"],
        ["07:14:00", "07:15:00"],
        ["07:37:00", "07:37:00"],
    ]


def test_times_run_on_past_midnight(tmp_path):
    feed = feed_of(make_record(plan=OPTIMISED | {"F4": (0, 1430, {})}), tmp_path)
    assert feed.stop_times["arrival_time"].max() == "24:22:00"


def test_an_undated_timetable_runs_daily_for_a_month_from_its_snapshot(tmp_path):
    feed = feed_of(make_record(service_day=None), tmp_path)
    assert len(feed.get_dates()) == 31
    assert len(feed.get_trips("20260104")) == 5


def test_without_coordinates_it_refuses_and_names_the_setting(tmp_path):
    record = make_record()
    stations = record.curated["curated.stations"].with_columns(
        pl.when(pl.col("position") != 2).then("latitude")
    )
    record = replace(record, curated={**record.curated, "curated.stations": stations})
    with pytest.raises(InputError, match=r'latitude and longitude under \[station."Birch"\]'):
        feed_of(record, tmp_path)


def test_a_missing_time_zone_or_address_gives_a_warning():
    record = make_record(settings='agency.url = "https://rail.example"')
    assert list(gtfs_warnings(record)) == []
    bare = json.loads(record.settings_json) | {"time_zone": None, "agency": {}}
    zone, address = gtfs_warnings(replace(record, settings_json=json.dumps(bare)))
    assert "time_zone" in zone
    assert "agency.url" in address


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("www.rail.example", "https://www.rail.example"),
        ("http://bähn.example/a b?q=ü", "http://xn--bhn-qla.example/a%20b?q=%C3%BC"),
        ("https://rail.example/a%20b", "https://rail.example/a%20b"),
    ],
)
def test_text_and_addresses_are_as_gtfs_wants_them(tmp_path, given, written):
    settings = f'agency = {{ url = "{given}", name = " Valley\\tRail" }}'
    feed = feed_of(make_record(settings=settings, note="Two\r\nlines. "), tmp_path)
    assert feed.agency[["agency_name", "agency_url"]].to_numpy().tolist() == [
        ["Valley Rail", written]
    ]
    assert list(feed.routes["route_desc"]) == ["Two lines."]


@pytest.mark.parametrize("url", ["our web site", "ftp://rail.example", "https://", "http://["])
def test_what_is_no_web_address_is_refused(tmp_path, url):
    with pytest.raises(InputError, match=r"agency\.url"):
        feed_of(make_record(settings=f'agency.url = "{url}"'), tmp_path)
