"""A small line, and records of its running, for the tests of `add-actuals`."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from stopwise.actuals.loading import places_of, with_places
from stopwise.actuals.matching import match_rows
from stopwise.actuals.published import Published
from stopwise.actuals.sources import named_files
from stopwise.derive.pipeline import derive_line
from stopwise.model.clock import to_clock
from stopwise.readers.options import RecordOptions
from stopwise.readers.records.reading import Unread, read_records
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import parse_settings
from support.sources import write_files

MONDAY = date(2026, 3, 2)
HEADER = "date,train,station,scheduled_arrival,scheduled_departure,actual_arrival,actual_departure"
SETTINGS = 'format = 3\nstations = ["Alder", "Birch", "Cedar", "Damson"]\n'
_STOPPING = (("Alder", None, 0), ("Birch", 10, 12), ("Cedar", 22, 24), ("Damson", 34, None))
_FAST = (("Alder", None, 0), ("Cedar", 19, 21), ("Damson", 31, None))
# Train, station, arrival and departure. N5 passes midnight between Birch and Cedar.
CALLS = [
    (train, station, *(None if time is None else start + time for time in times))
    for train, start, stops in (("S1", 480, _STOPPING), ("F3", 540, _FAST), ("N5", 1425, _STOPPING))
    for station, *times in stops
]


def clock(minutes):
    return "" if minutes is None else to_clock(minutes % 1440)


TIMETABLE = "train,station,arrival,departure\n" + "".join(
    f"{train},{station},{clock(arrival)},{clock(departure)}\n"
    for train, station, arrival, departure in CALLS
)


def days(count, first=MONDAY):
    return [first + timedelta(n) for n in range(count)]


def records(dates, late=lambda day, train, station: 2):
    """A table in which a call's arrival and departure are both `late` minutes late."""
    lines = [HEADER]
    for day in dates:
        for train, station, *times in CALLS:
            delay = late(day, train, station)
            actual = [None if time is None else time + delay for time in times]
            lines.append(",".join([str(day), train, station, *map(clock, (*times, *actual))]))
    return "\n".join(lines) + "\n"


def make_line(home, settings=""):
    files = {"line.toml": SETTINGS + settings, "2026-03-01/timetable.csv": TIMETABLE}
    write_files(home / "data_raw" / "valley", files)
    return home / "data_raw" / "valley"


def published(snapshot, settings=""):
    parsed = parse_settings(SETTINGS + settings, "line.toml", "valley")
    raw = read_snapshot(snapshot)
    return Published(raw, derive_line(raw, parsed, "2026-03-02"), parsed)


def read(files, **options):
    """Return the rows of all the files, and each file's note or the reason why it is unread."""
    files = files if isinstance(files, dict) else {"records.csv": files}
    frames, notes = [], {}
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        named = named_files(Path(scratch), Path(scratch))
        for n, table in enumerate(read_records("feed", named, RecordOptions(**options))):
            if isinstance(table, Unread):
                notes[table.name] = table.reason
                continue
            frames += [rows.with_columns(file_id=n) for rows in table.rows()]
            notes |= {table.name: "; ".join(table.notes)} if table.notes else {}
    return pl.concat(frames) if frames else None, notes


def match(files, timetable, **options):
    """Return the files' rows in order, each with its fate, call and delays."""
    if isinstance(files, list):  # they have been read already, one at a time
        rows, notes = pl.concat(r.with_columns(file_id=n) for n, r in enumerate(files)), {}
    else:
        rows, notes = read(files, **options)
    assert rows is not None, notes
    places = places_of(rows.filter("stops")["station"].drop_nulls(), timetable)
    return match_rows(with_places(rows, places), timetable).sort("file_id", "position")


def delays(matched):
    """Return the used calls' delays in minutes, by train and station."""
    used = matched.filter(fate="used")[
        "train_id", "station_id", "arrival_delay_s", "departure_delay_s"
    ]
    return {
        (train, station): tuple(None if delay is None else delay / 60 for delay in both)
        for train, station, *both in used.rows()
    }


def all_late_by(minutes, trains=("S1", "F3", "N5")):
    return {
        (train, station): tuple(None if time is None else minutes for time in times)
        for train, station, *times in CALLS
        if train in trains
    }
