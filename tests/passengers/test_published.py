"""Demand files as operators publish them, from `add-line`'s request to the problem's trips."""

import csv
import gzip
import zipfile
from collections import Counter
from datetime import date, datetime

import polars as pl
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from stopwise.adding.draft import draft
from stopwise.adding.filing import file_addition
from stopwise.adding.request import LineRequest
from stopwise.derive.pipeline import derive_line
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace
from stopwise.passengers.table import read_demand
from stopwise.readers.snapshot import read_snapshot, snapshot_hash
from stopwise.schema.curated import DEMAND

THURSDAY = date(2026, 3, 12)
STOPS = {"A": "Arlen", "B": "Brockley Station", "C": "Calder East"}
TRAINS = {"71": ("ABC", 7), "72": ("CBA", 7), "81": ("ABC", 18), "82": ("CBA", 18)}
LINE = {"network": False, "start": "Arlen", "end": "Calder East"}


def write_feed(folder):
    calls = [
        f"t{train},{stop},{n},{hour}:{n}5:00,{hour}:{n}5:00,{int(train + stop == '81B')}"
        for train, (stops, hour) in TRAINS.items()
        for n, stop in enumerate(stops)
    ]
    tables = {
        "stops": ["stop_id,stop_code,stop_name", *(f"{k},9{k},{v}" for k, v in STOPS.items())],
        "trips": ["trip_id,service_id,trip_short_name", *(f"t{t},all,{t}" for t in TRAINS)],
        "calendar_dates": ["service_id,date,exception_type", "all,20260312,1", "all,20260314,1"],
        "stop_times": [
            "trip_id,stop_id,stop_sequence,arrival_time,departure_time,pickup_type",
            *calls,
        ],
    }
    folder.mkdir()
    for name, rows in tables.items():
        (folder / f"{name}.txt").write_text("\n".join(rows) + "\n")
    return folder


@pytest.fixture
def source(tmp_path):
    return write_feed(tmp_path / "source")


@pytest.fixture
def add(tmp_path, source):
    def add(text=None, file="demand.csv", **flags):
        if text:
            (source / file).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        flags = {"source": source, "network": True, "day": THURSDAY} | flags
        return draft(Workspace(tmp_path), LineRequest(name="vale", **flags))[0]

    return add


def trips(addition, start=0, end=2880):
    """Return the trips by the initials of their stations, for periods centred in this one."""
    found = Counter()
    for _, origin, destination, first, last, count in addition.curated.frames[DEMAND.name].rows():
        if start <= (first + last) / 2 < end:
            found[origin[0] + destination[0]] += count
    return {pair: round(count, 1) for pair, count in found.items() if count >= 0.05}


def total(addition):
    return addition.curated.frames[DEMAND.name]["trips"].sum()


def said(addition):
    return " ".join(addition.warnings)


@pytest.mark.parametrize(
    ("title", "pair"),
    [
        ("Exit stations,Entry stations->", "CA"),
        (",Entry stations", "CA"),
        ('"Rows are exit stations, columns are entry stations"', "CA"),
        ("Entry stations,Exit stations->", "AC"),
        ("Origin-destination matrix", "AC"),
    ],
)
def test_a_title_says_what_the_rows_of_a_matrix_are(add, title, pair):
    assert trips(add(f"{title}|,A,B,C|A,0,0,9|B,0,0,0|C,0,0,0")) == {pair: 9}


def test_totals_are_known_by_their_sums(add):
    found = add(",A,B,C,All|A,0,1,2,3|B,10,0,3,13|C,20,30,0,50|All,30,31,5,66")
    assert total(found) == pytest.approx(66)
    assert "not used" not in said(found)


def test_a_station_that_happens_to_equal_a_sum_is_kept(add):
    assert total(add(",A,B,C|A,0,5,5|B,3,0,3|C,0,0,0")) == pytest.approx(16)


@pytest.mark.parametrize(("day", "count"), [(THURSDAY, 50), (date(2026, 3, 14), 20)])
def test_the_planned_day_picks_the_sheet(add, source, day, count):
    with xlsxwriter.Workbook(source / "demand.xlsx") as book:
        for name, cell in ("Total", 999), ("Avg Saturday OD", 20), ("Avg Weekday OD", 50):
            sheet = book.add_worksheet(name)
            for n, row in enumerate([["", "A", "B"], ["A", 0, cell], ["B", 0, 0]]):
                sheet.write_row(n, 0, row)
    assert trips(add(day=day)) == {"AB": count}


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips (thousands)|A,C,1.5",
        "Journeys in thousands|,A,C|A,0,1.5|C,0,0",
        "Origin Station Name,Destination Station Name,Average Daily Passengers|A,C,1500",
        "CODIGO_ESTACION;NOMBRE_ESTACION;VIAJEROS_SUBIDOS;VIAJEROS_BAJADOS|1;A;1500;0|2;C;0;1500",
        "season,origin,destination,trips|Fall 2024,A,C,7|Spring 2026,A,C,1500|Fall 2026,A,C,9",
        "from,to,trips,timetable|A,C,1500,Weekday|A,C,9,Saturday",
        "from,to,trips,survey|A,C,1500,Spring 2026|A,C,9,Fall 2025",
        "station,type,count|A,Entry,1500|C,Exit,1500",
    ],
)
def test_headers_and_units(add, text):
    assert trips(add(text)) == {"AC": 1500}


def test_parquet_and_gzip(add, tmp_path):
    table = pl.DataFrame({"time": [datetime(2026, 3, 12, 7)], "from": "A", "to": "C", "trips": 4.0})
    table.write_parquet(tmp_path / "gates.parquet")
    (tmp_path / "gates.csv.gz").write_bytes(gzip.compress(table.write_csv().encode()))
    for name in "gates.parquet", "gates.csv.gz":
        assert trips(add(demand=tmp_path / name), 420, 480) == {"AC": 4}


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("demand.json", "[1]"),
        ("demand.parquet", "PAR1 and no more"),
        ("Demand 2026.csv", "a,b|1,2"),
        ("demand.csv", "station,exits|A,5"),
        ("demand.csv", "train,station,on,off|999,A,5,0|999,C,0,5"),
    ],
)
def test_demand_that_cannot_be_used_is_never_replaced_by_assumed_demand(add, file, text):
    with pytest.raises(InputError, match=file):
        add(text, file)


def test_names_are_matched_and_printed(add):
    found = add("origin,destination,trips|ARLEN,Brockley,1|9A,Caldar East,2|B,Arlen Stn,3")
    assert trips(found) == {"AB": 1, "AC": 2, "BA": 3}
    for match in "'ARLEN' as 'Arlen'", "'Caldar East' as 'Calder East'", "'9A' as 'Arlen'":
        assert match in said(found)


def test_losing_many_trips_stops_only_the_newest_format(add, source):
    text = "origin,destination,trips|Arlen,Brockley,90|Arlen,Calder West,6|Elm,Arlen,4"
    with pytest.raises(InputError, match=r"10 trips \(10.0%\).*Calder West, Elm"):
        add(text)
    found = add(aliases={"Calder West": "C"})
    assert trips(found) == {"AB": 90, "AC": 6}
    assert "4 trips (4.0%)" in said(found)
    assert total(add(aliases={"Calder West": "", "Elm": ""})) == pytest.approx(90)

    older = found.settings.model_copy(update={"format": 2, "station": {}})
    curated = derive_line(read_snapshot(source), older, found.snapshot, read_demand(source))
    assert "10 trips (10.0%)" in " ".join(curated.warnings)


def test_a_file_of_aliases_and_the_demand_are_filed(add, source, tmp_path):
    codes, counts = tmp_path / "codes.csv", tmp_path / "counts.csv"
    codes.write_text("code,station\nx,Arlen\ny,B\nz,Calder East\nq,Quay\n")
    counts.write_text("origin,destination,trips\nx,y,5\nx,z,50\n")
    found = add(alias_file=codes, demand=counts, **LINE | {"end": "Brockley Station"})
    assert trips(found) == {"AB": 5}
    assert "50 trips start or end at stations that are not on the line" in said(found)
    assert "q (row 5)" in said(found)

    workspace = Workspace(tmp_path)
    workspace.raw.mkdir()
    file_addition(workspace, found, source, counts)
    folder = workspace.raw / "vale" / found.snapshot
    again = derive_line(read_snapshot(folder), found.settings, found.snapshot, read_demand(folder))
    assert again.problem == found.curated.problem
    assert snapshot_hash(folder) != snapshot_hash(source)
    assert add(demand=counts, **LINE | {"end": None}).is_filed


def test_counts_by_the_hour_keep_their_direction(add):
    found = add("station,hour,on,off|A,7,60,0|C,7,0,60|C,18,50,0|B,18,0,20|A,18,0,30")
    assert (trips(found, end=720), trips(found, 720)) == ({"AC": 60}, {"CB": 20, "CA": 30})


def test_a_direction_column_parts_the_counts(add):
    text = "station,dir,on,off|A,N,10,0|B,N,30,10|C,N,0,30|C,S,5,0|B,S,8,1|A,S,0,12"
    assert trips(add(text)) == {"AB": 10, "BC": 30, "CB": 1, "CA": 4, "BA": 8}
    found = add(**LINE)
    assert trips(found) == {"AB": 10, "BC": 30}
    assert "13 boardings in direction 'S'" in said(found)


def test_entries_with_the_hours_across(add):
    found = add("Station,07:00 Hrs To 08:00 Hrs,18:00 Hrs To Last train,Total|A,70,0,70|C,0,70,70")
    assert (trips(found, 420, 480), trips(found, 1080, 1140)) == ({"AC": 70}, {"CA": 70})
    assert "taken for entries" in said(found)
    assert trips(add(**LINE)) == {"AC": 70}


def test_a_blank_among_entries_is_reported(add):
    assert "read as 0, first in row 3" in said(add("station,entries|A,5|B,|C,5"))


def test_pairs_are_fitted_within_each_train(add):
    rows = "71,C,0,75|71,B,50,25|71,A,50,0|81,A,9,0|81,B,4,0|81,C,0,9|99,A,7,0"
    found = add("train,station,on,off|" + rows)
    assert (trips(found, end=720), trips(found, 720)) == ({"AB": 25, "AC": 25, "BC": 50}, {"AC": 9})
    assert "4 boardings are where their train takes nobody on" in said(found)
    assert "7 boardings are on trains that the planned day does not have" in said(found)
    assert "2 planned trains have no count" in said(found)


def test_those_who_ride_past_the_line_do_not_alight_at_its_end(add):
    found = add("train,station,on,off|71,A,50,0|71,B,0,10|71,C,0,40", **LINE | {"end": STOPS["B"]})
    assert trips(found) == {"AB": 10}


def test_a_count_stays_at_the_time_and_on_the_days_when_it_was_taken(add):
    rows = [
        f"{day},71,{stop},{time},{count * (stop == 'A')},{count * (stop == 'C')}"
        for day, count in (("weekday", 40), ("saturday", 7))
        for stop, time in (("A", "06:40"), ("C", "07:00"))
    ]
    found = add("day_type_name,train,stop_id,stop_time,average_ons,average_offs|" + "|".join(rows))
    assert [each[2:] for each in found.curated.problem.demand] == [(370, 430, 40)]
    assert trips(found) == {"AC": 40}


def test_tides_takes_each_train_s_mean_over_its_counted_days(add, source):
    performed = "trip_id_performed,trip_id_scheduled\nx,t71\ny,t71\nz,t82\n"
    (source / "trips_performed.csv").write_text(performed)
    found = add(
        "service_date,trip_id_performed,trip_stop_sequence,stop_id,boarding_1,boarding_2,"
        "alighting_1|2026-02-26,x,1,A,10,2,0|2026-02-26,x,2,C,0,0,12|2026-03-05,y,1,A,20,0,0|"
        "2026-03-05,y,2,C,0,0,20|2026-03-05,z,1,C,5,,0|2026-03-05,z,2,B,0,,5",
        "stop_visits.csv",
    )
    assert trips(found) == {"AC": 16, "CB": 5}


@pytest.mark.parametrize(("counts", "found"), [(("8,0", "0,8"), {"CA": 8}), ((",", ","), {})])
def test_gtfs_ride_inside_the_feed(add, source, tmp_path, counts, found):
    text = "trip_id,stop_id,stop_sequence,record_use,boardings,alightings\n"
    (source / "board_alight.txt").write_text(text + "t72,C,0,0,{}\nt72,A,2,0,{}\n".format(*counts))
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as feed:
        for path in source.iterdir():
            feed.write(path, path.name)
    assert trips(add(source=tmp_path / "feed.zip")) == found


def test_trips_far_from_any_train_are_reported(add):
    found = add("hour,origin,destination,trips|7,A,C,60|12,A,C,40")
    assert "40 trips (40%) wish to leave over an hour from any direct train" in said(found)
    assert "over an hour" not in said(add("hour,origin,destination,trips|7,A,C,60"))


def test_the_date_picks_demand_for_a_timetable_without_dates(add, tmp_path):
    (path := tmp_path / "t.csv").write_text("train,station,time\n1,Ash,07:00\n1,Box,07:20\n")
    (gates := tmp_path / "gates.csv").write_text("2026-03-11,7,Ash,Box,2\n2026-03-12,7,Ash,Box,9\n")
    assert trips(add(source=path, demand=gates)) == {"AB": 9}


def rows_of(path, **options):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, **options))


@pytest.mark.parametrize(
    ("file", "column"),
    [
        ("counts-by-train.csv", "On"),
        ("counts-by-hour.csv", "boardings"),
        ("estimated-pairs.csv.gz", "trips"),
    ],
)
def test_caltrain(samples, add, file, column):
    folder = samples / "caltrain-2019"
    found = add(source=folder / "gtfs.zip", demand=folder / file, day=date(2019, 2, 7))
    counted = sum(float(row[column]) for row in rows_of(folder / file))
    assert total(found) == pytest.approx(counted, rel=0.001)


@pytest.mark.slow
def test_bart(samples, add):
    folder = samples / "bart-2018"
    book, codes = folder / "Ridership_201810.xlsx", folder / "codes.csv"
    found = add(source=folder / "gtfs.zip", demand=book, alias_file=codes, day=date(2018, 10, 11))
    rows = CalamineWorkbook.from_path(book).get_sheet_by_index(0).to_python()[2:52]
    assert total(found) == pytest.approx(sum(sum(r[1:51]) - r[n] for n, r in enumerate(rows, 1)))
    pair = {"origin_id": "El Cerrito del Norte", "destination_id": "Richmond"}
    to_richmond = found.curated.frames[DEMAND.name].filter(**pair)
    assert to_richmond["trips"].sum() == pytest.approx(rows[0][2])


def test_ktmb(samples, add):
    folder, routes = samples / "ktmb-2026", ("Padang Besar Line", "Ipoh Line")
    gates = folder / "gates-june.csv.gz"
    found = add(source=folder / "gtfs.zip", demand=gates, routes=routes, day=date(2026, 6, 11))
    thursdays = Counter()
    for row in rows_of(gates):
        pair = {row["origin"], row["destination"]}
        if (
            date.fromisoformat(row["date"]).weekday() == 3
            and len(pair - {"Unknown", "Penalty"}) == 2
        ):
            thursdays[row["date"]] += int(row["ridership"])
    assert total(found) == pytest.approx(thursdays.total() / len(thursdays))


def test_other_operators_counts(samples, tmp_path):
    renfe, bengaluru = (
        samples / "other-demand" / name
        for name in ("rodalies-counts.csv", "bengaluru-entries.xlsx")
    )
    entries = CalamineWorkbook.from_path(bengaluru).get_sheet_by_index(0).to_python()[1:]
    for path, counted, minutes in (
        (renfe, sum(int(row["VIAJEROS_SUBIDOS"]) for row in rows_of(renfe, delimiter=";")), 30),
        (bengaluru, sum(row[-1] or 0 for row in entries), 60),
    ):
        (tmp_path / path.stem).mkdir()
        (tmp_path / path.stem / f"demand{path.suffix}").write_bytes(path.read_bytes())
        rows = read_demand(tmp_path / path.stem).rows
        assert sum(row.trips for row in rows if row.origin) == counted
        assert {row.end - row.start for row in rows} == {minutes}
        assert not rows[0].origin.isdigit()
