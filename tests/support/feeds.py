"""Small GTFS feeds, made from the rows of `support.scrapes`."""

from support.scrapes import PLACE

DAILY = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"


def write_feed(folder, rows, trips=None, **tables):
    """`trips` gives some trips `route_id,block_id`. A table is a list of lines, header first."""
    stops = dict.fromkeys(row[1] for row in rows)
    numbers = dict.fromkeys(row[0] for row in rows)
    files = {
        "calendar": [DAILY, "daily,1,1,1,1,1,1,1,20260101,20261231"],
        "routes": ["route_id,route_short_name,route_type", "r,Main,2", "x,Express,2", "m,Tube,1"],
        "stops": [
            "stop_id,stop_name,stop_lat,stop_lon",
            *(f"{name},{name},{50 + PLACE.get(name, -99) / 100},8" for name in stops),
        ],
        "trips": [
            "trip_id,service_id,route_id,block_id",
            *(f"{number},daily,{(trips or {}).get(number, 'r,')}" for number in numbers),
        ],
        "stop_times": [
            "trip_id,stop_id,arrival_time,departure_time,stop_sequence",
            *(f"{t},{s},{a or d}:00,{d or a}:00,{n}" for n, (t, s, a, d) in enumerate(rows)),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in (files | tables).items():
        (folder / f"{name}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder
