import gzip
import io
import tarfile
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from stopwise.model.errors import InputError
from stopwise.readers.records import blocks
from support.records import HEADER, MONDAY, all_late_by, days, delays, match, read, records
from support.sources import cells_of, workbook, zipped

TEXT = records([MONDAY])


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def tarred(name, data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as tar:
        info = tarfile.TarInfo(name)
        info.size = len(data)
        tar.addfile(info, io.BytesIO(data))
    return file.getvalue()


def typed():
    table = pl.read_csv(TEXT.encode(), infer_schema=False)
    times = pl.col("^.*(arrival|departure)$").str.to_time("%H:%M")
    return table.with_columns(pl.col("date").str.to_date(), times)


FORMS = {
    "plain.csv": TEXT,
    "semicolons.csv": "Punctuality, March\n\n" + TEXT.replace(",", ";").replace("\n", "\r\n"),
    "utf-16.txt": TEXT.replace(",", "\t").encode("utf-16"),
    "quoted.csv": TEXT.replace(",Birch", ', "Birch"'),
    "german.csv": TEXT.replace(
        HEADER, "Datum,Zug,Bahnhof,Ankunft Soll,Abfahrt Soll,Ankunft Ist,Abfahrt Ist"
    ).replace("2026-03-02", "02.03.2026"),
    "plain-is-scheduled.csv": TEXT.replace("scheduled_", ""),
    "plain-is-actual.csv": TEXT.replace("actual_", ""),
    "packed.csv.gz": gzip.compress(TEXT.encode()),
    "packed.tgz": tarred("march.csv", TEXT.encode()),
    "nested.zip": zipped({"README.md": "Hello", "in.zip": zipped({"march.csv": TEXT})}),
    "book.xlsx": workbook(March=cells_of(TEXT)),
    "book.zip": zipped({"book.xlsx": workbook(March=cells_of(TEXT))}),
    "typed.parquet": parquet(typed()),
    "parquet.zip": zipped({"typed.parquet": parquet(typed())}),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_of_a_table_gives_the_same_delays(timetable, name):
    matched = match({name: FORMS[name]}, timetable)
    assert delays(matched) == all_late_by(2)
    assert set(matched["date"]) == {MONDAY}


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *((cell, "08:10:00") for cell in ("8:10", "0810", "8:10 AM", "8.10", "0.3402777778")),
        ("08:10:30", "08:10:30"),
        ("12:10 am", "00:10:00"),
        ("2026-03-02 08:10", "08:10:00"),
        ("2026-03-02T07:10:00Z", "08:10:00"),
        ("2026-03-02T02:10:00-05:00", "08:10:00"),
        ("1772435400", "08:10:00"),
        ("1772435400000", "08:10:00"),
    ],
)
def test_times_are_put_on_the_clock_of_the_line(cell, expected):
    text = f"date,train,station,actual_arrival\n2026-03-02,S1,Birch,{cell}\n"
    rows, _ = read(text, time_zone="Europe/Berlin")
    assert str(timedelta(seconds=rows["actual_arrival_s"][0])).zfill(8) == expected


def test_utc_without_a_time_zone_is_pointed_out():
    _, notes = read("date,train,station,actual_arrival\n2026-03-02,S1,Birch,1772435400\n")
    assert "time_zone" in notes["records.csv"]


@pytest.mark.parametrize(
    ("header", "cell", "options", "noted"),
    [
        ("delay_min", "1.5", {}, ""),
        ("Arrival delay (s)", "90", {}, ""),
        ("arrivalDelaySeconds", "+90", {}, ""),
        ("delay_min", "0:01:30", {}, ""),
        ("delay", "90", {}, "as seconds"),
        ("delay", '"1,5"', {}, "as minutes"),
        ("delay", "90", {"delay_unit": "seconds"}, ""),
    ],
)
def test_a_delay_has_the_unit_that_is_named_or_else_a_note(timetable, header, cell, options, noted):
    text = f"date,train,station,{header}\n2026-03-02,S1,Birch,{cell}\n"
    assert delays(match(text, timetable, **options)) == {("S1", "Birch"): (1.5, None)}
    note = read(text, **options)[1].get("records.csv", "")
    assert noted in note and bool(noted) == bool(note)


def test_timestamps_without_a_date_belong_to_the_day_on_which_the_run_began():
    stamps = ("02 23:57", "03 00:09", "03 23:58", "04 00:10")
    rows, _ = read(
        "train,station,actual_arrival\n" + "".join(f"N5,X,2026-03-{s}\n" for s in stamps)
    )
    assert [day.day for day in rows["date"]] == [2, 2, 3, 3]
    assert rows["actual_arrival_s"][1] == 86_400 + 9 * 60


def test_odd_headers_are_refused_until_they_are_named(timetable):
    text = TEXT.replace("actual_arrival,actual_departure", "Q1,Q2").replace("station", "Where")
    rows, notes = read(text)
    assert rows is None and "--column" in notes["records.csv"] and "Where" in notes["records.csv"]
    columns = {"station": "where", "actual_arrival": "Q1", "actual_departure": "#7"}
    assert delays(match(text, timetable, columns=columns)) == all_late_by(2)


def test_a_date_that_could_be_read_two_ways_is_not_guessed():
    text = TEXT.replace("2026-03-02", "03/02/2026")
    with pytest.raises(InputError, match="day or the month"):
        read(text)
    assert set(read(text, date_order="mdy")[0]["date"]) == {MONDAY}


def test_a_bad_cell_spoils_only_its_row_which_is_kept_whole():
    text = TEXT.replace("08:12,08:14", "soon,08:14").replace(
        "2026-03-02,F3,Cedar", "someday,F3,Cedar"
    )
    rows, _ = read(text + "2026-03-02,S1,Birch,1,2,3,4,5\n")
    assert rows.drop_nulls("fault")["position", "fault"].rows() == [
        (3, "'soon' under actual_arrival is no time"),
        (7, "'someday' under date is no date"),
        (13, "it has more cells than the table has headers"),
    ]
    assert rows["cells"][1].to_list()[:7] == text.splitlines()[2].split(",")


@pytest.mark.parametrize("name", ["packed.csv.gz", "nested.zip", "typed.parquet", "book.xlsx"])
def test_a_file_that_is_cut_off_is_named(name):
    rows, notes = read({name: FORMS[name][:-30], "whole.csv": TEXT})
    assert rows.height == 11 and "damaged" in notes[name]


def test_the_size_of_the_blocks_changes_nothing(monkeypatch):
    text = records(days(9)).replace("Birch", '"Birch\nHalt"')
    whole, _ = read(text)
    monkeypatch.setattr(blocks, "_BLOCK_CHARACTERS", 700)
    assert read(text)[0].equals(whole) and whole.height == 99


DARWIN = """rid,tpl,pta,ptd,wtp,arr_at,pass_at,dep_at,cr_code
202603027001,ALDER,,23:45,,,,23:47,
202603027001,BIRCH,23:55,23:57,,23:57,,23:59,
202603027001,ELMJN,,,00:01,,00:03,,
202603027001,CEDAR,00:07,00:09,,00:09,,00:11,
202603027001,DAMSON,00:19,,,00:21,,,
202603027002,ALDER,,09:00,,,,09:05,186
202603027002,BIRCH,,,09:09,,,,186
202603027002,CEDAR,09:19,09:21,,,,,186
202603027002,DAMSON,09:31,,,,,,186
"""


def test_darwin_runs_are_known_by_their_times(timetable):
    matched = match(DARWIN, timetable)
    assert delays(matched) == all_late_by(2, ["N5"]) | {("F3", "Alder"): (None, 5)}
    assert set(matched["date"]) == {MONDAY}
    unused = matched.filter(pl.col("fate") != "used")["fate"].to_list()
    assert unused == ["passing point", "passing point", "cancelled", "cancelled"]


def test_a_call_with_one_time_is_an_arrival_unless_the_schedule_says_otherwise(timetable):
    text = "train_number,station,origin,date,scheduled_time,actual_time,minutes_late\n" + "".join(
        f"N5,{station},ALDER,2026-03-02,{times},3\n"
        for station, times in [
            ("ALDER", "23:45,23:48"),
            ("BIRCH", "23:57,24:00"),
            ("CEDAR", "24:07,24:10"),
        ]
    )
    assert list(delays(match(text, timetable)).values()) == [(None, 3), (None, 3), (3, None)]


def test_mbta_has_unix_times_and_a_dwell(timetable):
    arrival = int(datetime(2026, 3, 2, 13, 11, tzinfo=UTC).timestamp())  # 08:11 in Boston
    row = {"stop_id": "7", "parent_station": "Birch", "service_date": 20260302, "trip_id": "S1"}
    row |= {"stop_timestamp": arrival, "dwell_time_seconds": 150}
    row |= {"scheduled_arrival_time": 490 * 60, "scheduled_departure_time": 492 * 60}
    matched = match({"lamp.parquet": parquet(pl.DataFrame([row]))}, timetable)
    assert delays(matched) == {("S1", "Birch"): (1, 1.5)}


def test_tides_visits_find_their_trips_through_the_table_beside_them(feed):
    visits = (
        "service_date,trip_id_performed,trip_stop_sequence,stop_id,actual_arrival_time,"
        "actual_departure_time,schedule_relationship\n"
        "2026-03-02,run-1,2,Birch,2026-03-02T08:11:00,2026-03-02T08:14:00,Scheduled\n"
        "2026-03-02,run-1,3,Cedar,,,Skipped\n"
        "2026-03-02,run-2,1,Alder,,,\n"
    )
    trips = (
        "service_date,trip_id_performed,trip_id_scheduled,schedule_relationship\n"
        "2026-03-02,run-1,S1,Scheduled\n2026-03-02,run-2,F3,Canceled\n"
    )
    packed = zipped({"stop_visits.csv": visits, "trips_performed.csv": trips})
    matched = match({"tides.zip": packed}, feed)
    assert delays(matched) == {("S1", "Birch"): (1, 2)}
    assert matched["fate"].to_list() == ["used", "cancelled", "cancelled"]
