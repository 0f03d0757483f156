import json
from datetime import date

import pytest

from stopwise.model.errors import InputError
from support.sources import (
    CALLS,
    TABLE,
    calls_of,
    cells_of,
    faults_of,
    records_of,
    trains_on,
    workbook,
)

HEADER, *ROWS = TABLE.splitlines(keepends=True)
POLISH = "Pociag,Lp,Stacja,Przyjazd,Odjazd\n" + "".join(ROWS)


def without_column(text, column):
    return "".join(",".join(row[:column] + row[column + 1 :]) + "\n" for row in cells_of(text))


def dated(first, second):
    rows = [f"{row.strip()},{first if row[0] == '0' else second}\n" for row in ROWS]
    return HEADER.strip() + ",date\n" + "".join(rows)


def test_raw_rows_keep_file_position_and_cells(read):
    raw = read("A title\n\n" + TABLE)
    assert raw.rows["position"].to_list() == [4, 5, 6, 7, 8, 9]
    assert json.loads(raw.rows["content"][0]) == {
        "train": "0803",
        "stop_no": "1",
        "station": "Alder",
        "departure": "06:05",
    }
    assert raw.place(raw.calls["row_id"][1]) == "timetable.csv, row 5"
    assert set(raw.rows["file_hash"]) == set(raw.files["file_hash"])
    assert raw.other_rows["position"].to_list() == [1]


BY_STATION = HEADER + "".join(sorted(ROWS, key=lambda row: row.split(",")[2]))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "".join(ROWS[::-1]),
        BY_STATION,
        without_column(TABLE, 1),
        without_column(BY_STATION, 1),
        without_column(HEADER + "".join(ROWS[::-1]), 1),
        TABLE.replace("0803,2", ",2").replace("0803,3", ",3").replace("G2,3", ",3"),
        HEADER
        + "".join(f"{r[:-1].split(',')[0]}\n" * (",1," in r) + r[r.index(",") :] for r in ROWS),
        TABLE.replace("G2,1", HEADER + "G2,1"),
        TABLE.replace("G2,2", "g2,2"),
        TABLE.replace(",,", ",----,").replace(",\n", ",N/A\n"),
        TABLE.replace(",,06:05", ",22:00,06:05").replace("13:01,", "13:01,00:00"),
    ],
    ids=[
        "reversed",
        "sorted by station",
        "no order",
        "no order, sorted by station",
        "no order, reversed",
        "train on its first row",
        "train on a row of its own",
        "header repeated",
        "mixed case",
        "marks for no time",
        "junk at the two ends",
    ],
)
def test_rows_find_their_train_and_order(read, text):
    assert calls_of(read(text)) == CALLS


def test_the_train_may_be_only_in_the_file_or_sheet_name(read):
    own = {n: without_column(HEADER + "".join(r for r in ROWS if n in r), 0) for n in CALLS}
    files = {"0803.csv": own["0803"], "more/2026-01-02_G2_stops.tsv": own["G2"].replace(",", "\t")}
    assert calls_of(read(files)) == CALLS
    assert calls_of(read({"trains.xlsx": workbook(**own)})) == CALLS


def test_a_trains_own_times_under_the_same_header_are_not_its_calls(read):
    rows = [
        [*row[:1], "06:05" if row[0] == "0803" else "23:40", *row[1:]] for row in cells_of(TABLE)
    ]
    rows[0] = ["车次", "出发时间", "站序", "站名", "到站时间", "出发时间"]
    stations = [["站名", "电报码", "经度", "纬度"], ["ALD", "Alder", 114.4, 30.6]]
    raw = read({"all.xlsx": workbook(车站=stations, 时刻表=rows)})
    assert calls_of(raw) == CALLS
    assert raw.stations.rows() == [("Alder", None, 30.6, 114.4)]


def test_unknown_headers_are_mapped_by_name_or_place(read):
    with pytest.raises(InputError, match=r"Row 1 has 'Pociag'.*`columns`"):
        read(POLISH)
    names = {"train": "pociag", "station": "Stacja", "arrival": "Przyjazd", "departure": "#5"}
    assert calls_of(read(POLISH, columns=names)) == CALLS
    places = {"train": "#1", "station": "#3", "arrival": "#4", "departure": "#5"}
    assert calls_of(read("".join(ROWS), columns=places)) == CALLS
    with pytest.raises(InputError, match=r"no column 'Pociak'.*Did you mean 'Pociag'"):
        read(POLISH, columns=names | {"train": "Pociak"})


@pytest.mark.parametrize(
    ("known", "unknown", "message"),
    [
        ("arrival", "Przyjazd", "times under 'Przyjazd'"),
        ("train", "Pociag", "is known as the train's"),
        ("arrival", "departure", "two columns 'departure'"),
    ],
)
def test_one_header_in_doubt_is_never_guessed(read, known, unknown, message):
    with pytest.raises(InputError, match=f"{message}.*`columns`"):
        read(TABLE.replace(known, unknown))


def test_one_time_per_call_is_both_arrival_and_departure(read):
    raw = read("train,station,time\n1,A,06:00\n1,B,06:10\n1,C,06:20\n")
    assert calls_of(raw) == {"1": [("A", None, 360), ("B", 370, 370), ("C", 380, None)]}


def test_a_stations_two_rows_of_one_time_each_keep_the_dwell(read):
    raw = read("train,station,time\n1,A,06:00\n1,B,06:10\n1,B,06:12\n1,C,06:20\n")
    assert calls_of(raw)["1"][1:3] == [("B", 370, 372)] * 2


def test_passed_stations_are_kept_as_passes(read):
    raw = read(
        "train,station,stops,arrival,departure\n"
        "1,A,1,,06:00\n1,B,0,06:10,06:10\n1,C,,pass,pass\n1,'=D,1,06:20,\n"
    )
    assert raw.calls["stops"].to_list() == [True, False, False, True]
    assert calls_of(raw) == {"1": [("A", None, 360), ("=D", 380, None)]}


@pytest.mark.parametrize(
    ("column", "marks"),
    [("day", (1, 2, 3)), ("arrive_day_diff", (0, 1, 2)), ("天数", ("第1天", "第2天", "第3天"))],
)
def test_day_marks_count_from_the_first_call(read, column, marks):
    text = "train,station,arr,dep,{}\nZ1,A,,08:00,{}\nZ1,B,09:00,09:05,{}\nZ1,C,01:00,,{}\n"
    calls = calls_of(read(text.format(column, *marks)))["Z1"]
    assert calls == [("A", None, 480), ("B", 1980, 1985), ("C", 2940, None)]


def test_a_short_step_back_is_not_midnight(read):
    calls = calls_of(read(TABLE.replace("06:20", "06:01")))["0803"]
    assert calls == [("Alder", None, 365), ("NA", 361, 382), ("Cedar", 781, None)]


@pytest.mark.parametrize("text", [TABLE, without_column(TABLE, 1)], ids=["order", "no order"])
def test_a_number_that_changes_on_the_way_stays_one_train(read, text):
    raw = read("G3,".join(text.rsplit("G2,", 1)))
    assert calls_of(raw) == CALLS
    assert raw.calls["number"][-1] == "G3"


def test_a_count_of_all_rows_joins_no_trains(read):
    rows = [f"{n // 2},{n + 1},S{n},0{n}:00,0{n}:01\n" for n in range(8)]
    assert len(records_of(read(HEADER + "".join(rows)))) == 4


@pytest.mark.parametrize("drop_order", [False, True])
def test_a_train_listed_twice_gives_two_records(read, drop_order):
    text = TABLE + "".join(ROWS[:3])
    records = records_of(read(without_column(text, 1) if drop_order else text))
    assert [calls for train, calls in records if train == "0803"] == [CALLS["0803"]] * 2


def test_a_number_has_other_calls_on_other_dates(read):
    raw = read(
        "train,station,arr,dep,date\n"
        "1,B,,08:00,2026-01-02\n1,C,09:00,,2026-01-02\n"
        "1,A,,07:00,2026-01-03\n1,C,09:10,,2026-01-03\n"
    )
    assert [calls[0][0] for _, calls in records_of(raw)] == ["B", "A"]
    assert raw.records_on(date(2026, 1, 3)) == [2]
    assert raw.dates() == [date(2026, 1, 2), date(2026, 1, 3)]


def test_a_date_that_turns_at_midnight_does_not_split_the_train(read):
    raw = read(dated("2026-01-02", "2026-01-02").replace("00:30,,2026-01-02", "00:30,,2026-01-03"))
    assert calls_of(raw) == CALLS
    assert raw.dates() == [date(2026, 1, 2)]


def test_day_and_month_in_doubt_name_the_setting(read):
    with pytest.raises(InputError, match=r"01/02/2026.*`date_order`"):
        read(dated("01/02/2026", "03/02/2026"))
    raw = read(dated("01/02/2026", "03/02/2026"), date_order="mdy")
    assert trains_on(raw, date(2026, 1, 2)) == ["0803"]
    assert read(dated("01/02/2026", "13/02/2026")).dates()[0] == date(2026, 2, 1)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (TABLE.replace("23:59", "23:69"), "'23:69' is not a time"),
        (TABLE.replace("G2,2,NA", "G2,2,"), "station is missing"),
        (TABLE.replace("23:59,00:02", ","), "has no time"),
        (TABLE.replace("00:02", "00:02,x"), "more cells than the header"),
        (TABLE[:-3], "ends in the middle"),
        (TABLE[: TABLE.rindex("2,3")], "ends in the middle"),
        (dated("2026-01-02", "2026-02-30"), "'2026-02-30' is not a date"),
    ],
)
def test_an_unreadable_row_marks_only_its_own_train(read, text, fault):
    raw = read(text)
    [(train, found)] = faults_of(raw)
    assert train == "G2"
    assert fault in found
    assert raw.rows.height == 6


def test_a_stray_quotation_mark_does_not_swallow_rows(read):
    with pytest.raises(InputError, match="row 3 opens a quotation mark"):
        read(TABLE.replace("2,NA", '2,"NA', 1))


@pytest.mark.parametrize("unit", [" hh:mm", ", HH:MM:SS", "_hhmm", " time 24h", " local time"])
def test_a_unit_may_follow_a_header(read, unit):
    assert calls_of(read(TABLE.replace("arrival,departure", f'"arr{unit}","dep{unit}"'))) == CALLS


def test_utc_offsets_are_converted_to_the_commonest_of_their_date(read):
    raw = read(
        "train,station,time\n"
        "1,A,2026-01-05T07:50:00+02:00\n1,B,2026-01-05T07:10:00+0100\n1,C,2026-01-05 07:20:00+01\n"
        "2,A,2026-01-05T00:30:00+02:00\n2,B,2026-01-05T00:10:00+01:00\n"
        "3,A,2026-07-06T06:00:00+02:00\n3,B,2026-07-06T06:20:00+02:00\n"
    )
    assert calls_of(raw) == {
        "1": [("A", None, 410), ("B", 430, 430), ("C", 440, None)],
        "2": [("A", None, 1410), ("B", 1450, None)],
        "3": [("A", None, 360), ("B", 380, None)],
    }
    assert trains_on(raw, date(2026, 1, 4)) == ["2"]
    assert "converted to UTC+01:00." in raw.warnings[0]
