"""One small timetable, written in each format that the readers know."""

import csv
import io
import json
import zipfile

from openpyxl import Workbook

from stopwise.readers.options import ReadOptions
from stopwise.readers.snapshot import read_snapshot

# 0803 has a leading zero, NA is a station, and G2 stands at it over midnight.
TABLE = """\
train,stop_no,station,arrival,departure
0803,1,Alder,,06:05
0803,2,NA,06:20,06:22
0803,3,Cedar,13:01,
G2,1,Alder,,23:40
G2,2,NA,23:59,00:02
G2,3,Cedar,00:30,
"""
GRID = """\
Station,,0803,G2
Alder,dep,06:05,23:40
NA,arr,06:20,23:59
NA,dep,06:22,00:02
Cedar,arr,13:01,00:30
"""
CALLS = {
    "0803": [("Alder", None, 365), ("NA", 380, 382), ("Cedar", 781, None)],
    "G2": [("Alder", None, 1420), ("NA", 1439, 1442), ("Cedar", 1470, None)],
}
FEED = {
    "agency.txt": "agency_name,agency_timezone\nValley,Europe/London\n",
    "stops.txt": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
    "A,Alder,51.5,-1.25,\nA1,Alder platform 1,51.6,-1.2,A\nB,NA,51.7,-1.3,\nC,Cedar,51.9,-1.4,\n",
    "trips.txt": "route_id,service_id,trip_id,trip_short_name\nr,week,t1,0803\nr,week,G2,\n",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nweek,1,1,1,1,1,0,0,20260105,20260111\n",
    "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "t1,6:05:00,6:05:00,A1,1\nt1,13:01:00,13:01:00,C,10\nt1,06:20:00,06:22:00,B,2\n"
    "G2,23:40:00,23:40:00,A1,0\nG2,23:59:00,24:02:00,B,1\nG2,24:30:00,24:30:00,C,2\n",
}


def cells_of(text):
    return list(csv.reader(io.StringIO(text)))


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells_of(rows) if isinstance(rows, str) else rows:
            sheet.append([None if cell == "" else cell for cell in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def reply_12306(train, day_marks=False):
    """`queryTrainInfo` with day marks, and `queryByTrainNo` without."""
    entries = []
    for number, order, station, arrival, departure in cells_of(TABLE):
        if number == train:
            entry = {"station_no": f"0{order}", "station_name": station}
            entry |= {"arrive_time": arrival or "----", "start_time": departure or arrival}
            if day_marks or not entries:
                entry |= {"station_train_code": train, "end_station_name": "Cedar"}
            if day_marks:
                entry["arrive_day_diff"] = str(int(arrival.startswith("00")))
            entries.append(entry)
    return json.dumps({"status": True, "httpstatus": 200, "data": {"data": entries}})


def reply_tdx(day="2026-01-02"):
    stops = {train: [] for train in CALLS}
    for train, order, station, arrival, departure in cells_of(TABLE)[1:]:
        stops[train].append(
            {
                "StopSequence": int(order),
                "StationName": {"Zh_tw": station, "En": f"{station} Town"},
                "ArrivalTime": arrival or departure,
                "DepartureTime": departure or arrival,
            }
        )
    return json.dumps(
        [
            {"TrainDate": day, "DailyTrainInfo": {"TrainNo": train}, "StopTimes": calls}
            for train, calls in stops.items()
        ]
    )


def write_files(folder, files):
    """`files` maps names to text or bytes; anything else is the content of one CSV file."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in (files if isinstance(files, dict) else {"timetable.csv": files}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def read_files(folder, files, **options):
    return read_snapshot(write_files(folder, files), ReadOptions(**options))


def records_of(raw):
    """Each record's train, and its stops as (station, arrival, departure)."""
    return [
        (calls["train"][0], calls.filter("stops")["station", "arrival_min", "departure_min"].rows())
        for calls in raw.calls.partition_by("record")
    ]


def calls_of(raw):
    records = records_of(raw)
    assert len(dict(records)) == len(records), "a train has several records"
    assert not faults_of(raw)
    return dict(records)


def faults_of(raw):
    return raw.calls.drop_nulls("fault")["train", "fault"].rows()


def trains_on(raw, day):
    trains = dict(raw.calls["record", "train"].rows())
    return [trains[record] for record in raw.records_on(day)]
