"""A small feed of the operator's own, and runs on it whose timetables the tests change."""

import csv
import io
from dataclasses import replace

from stopwise.model.timetable import Timetable

DAY = "2026-03-12"  # a Thursday
DOWN, UP = ("--stations", "A,B,C,D"), ("--stations", "D,C,B,A")
TRIPS = {
    "slow": "A1 06:00:00, B1 06:10:30-06:11:00, C1 06:21:00-06:22:15, D1 06:32:00",
    "fast": "A1 07:00:00, D1 07:27:00",
    "thru": "X1 07:50:00, A1 07:58:00-08:00:00, C1 08:20:00-08:21:00, D1 08:31:00-08:32:00, "
    "Y1 08:40:00",
    "back": "D2 09:00:00, C2 09:10:00-09:11:00, B2 09:21:00-09:22:00, A2 09:32:00",
    "back2": "D2 10:00:00, C2 10:10:00-10:11:00, B2 10:21:00-10:22:00, A2 10:32:00",
}


def feed(trips=TRIPS, services=None, blocks=None, **more):
    """Platform 1 is for trains from A to D. Trips run on the weekdays of two weeks."""
    stops = "".join(
        f"{name},{name},{50 + n / 10},0,1,\n"
        + "".join(f"{name}{p},{name} {p},{50 + n / 10},0,0,{name}\n" for p in (2, 1))
        for n, name in enumerate("XABCDY")
    )
    rows = [
        f"{trip},{times[:8]},{times[-8:]},{stop},{n},{stop[1]}\r\n"
        for trip, calls in trips.items()
        for n, (stop, times) in enumerate(map(str.split, calls.split(",")), 1)
    ]
    return {
        "agency.txt": "agency_name,agency_url,agency_timezone\nUs,https://us.example,Etc/UTC\n",
        "routes.txt": "route_id,route_short_name,route_type\nr,R,2\n",
        "stops.txt": "stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station\n" + stops,
        "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
        "start_date,end_date\nweek,1,1,1,1,1,0,0,20260309,20260320\n"
        "daily,1,1,1,1,1,1,1,20260309,20260320\nfriday,0,0,0,0,1,0,0,20260309,20260320",
        "trips.txt": "route_id,service_id,trip_id,trip_short_name,block_id\n"
        + "".join(
            f"r,{(services or {}).get(t, 'week')},{t},{t},{(blocks or {}).get(t, '')}\n"
            for t in trips
        ),
        "stop_times.txt": "\ufefftrip_id,arrival_time,departure_time,stop_id,"
        "stop_sequence,track\r\n" + "".join(rows),
        "locations.geojson": "{}",
    } | {f"{name}.txt": text for name, text in more.items()}


def changed(record, train, by=0, **stations):
    """The train runs `by` minutes later; a station is False to pass, or the minutes of a stop."""
    calls = []
    for call in record.timetable.calls[train]:
        arrival = call.arrival and call.arrival + by
        if (dwell := stations.get(call.station)) is not None:
            by += dwell - (call.departure - call.arrival)
            call = call._replace(stops=dwell is not False)
        calls.append(
            call._replace(arrival=arrival, departure=call.departure and call.departure + by)
        )
    timetable = Timetable({**record.timetable.calls, train: tuple(calls)})
    return replace(record, timetable=timetable)


def rows(files, name):
    return list(csv.DictReader(io.StringIO(files[f"{name}.txt"].decode("utf-8-sig"), newline="")))


def calls(files, trip):
    own = [row for row in rows(files, "stop_times") if row["trip_id"] == trip]
    own.sort(key=lambda row: int(row["stop_sequence"]))
    assert len({row["stop_sequence"] for row in own}) == len(own)
    times = ("-".join(dict.fromkeys((r["arrival_time"], r["departure_time"]))) for r in own)
    return ", ".join(f"{row['stop_id']} {time}" for row, time in zip(own, times, strict=True))
