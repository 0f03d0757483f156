"""Records of real running: their files and rows in `raw`, and their matches in `curated`."""

from dataclasses import replace

from stopwise.schema.columns import LINE, SNAPSHOT, STORED_AT, Column, Table

USED = "used"
# Why a row was not used, with the words that explain it to a user.
REASONS = {
    "unreadable": "a cell cannot be read",
    "passing point": "the train was not meant to stop there",
    "unknown station": "the station is not in the timetable",
    "off this line": "the call is not on the planned part of the line",
    "unknown train": "no train of the timetable has that number or those times",
    "another schedule": "the run had other scheduled times or stops",
    "cancelled": "the call was cancelled",
    "no actual time": "nothing was recorded",
    "only a forecast": "the feed's last word came long before the event",
    "impossible time": "far too early or late, or out of order",
    "repeated": "another row gives the same call",
}
UNMATCHED = ("unknown station", "off this line", "unknown train", "another schedule")


def _text(name: str, meaning: str) -> Column:
    return Column(name, "VARCHAR", meaning, nullable=True)


def _seconds(name: str, meaning: str) -> Column:
    return Column(name, "INTEGER", meaning, "s", nullable=True)


_FILE_ID = Column("file_id", "INTEGER", "The file, in raw.actual_files.")
_POSITION = Column("position", "INTEGER", "The row's number in its file, from 1.")
_MATCHING_ID = Column("matching_id", "INTEGER", "The timetable, in curated.actual_matchings.")
_DATE = Column("date", "DATE", "The service day.")
_CALL = (
    Column("train_id", "VARCHAR", "The train, in curated.trains or curated.fixed_trains."),
    Column("stop_no", "INTEGER", "The stop's place among the train's stops on the line, from 1."),
    Column("station_id", "VARCHAR", "The station, in curated.stations."),
)

FILES = Table(
    "raw.actual_files",
    "One row per table of records in a line's actuals folder, whether or not it could be read.",
    (
        replace(_FILE_ID, meaning="The table's number; tables are numbered as stored."),
        LINE,
        Column("file", "VARCHAR", "Its path in the folder when it was read, through any archive."),
        Column("file_hash", "VARCHAR", "SHA-256 of the file or archive that holds it."),
        Column("read_hash", "VARCHAR", "SHA-256 over that and the settings for reading it."),
        _text("format", "'table', 'darwin', 'mbta', 'tides' or 'gtfs-realtime'; NULL if unread."),
        Column("headers", "VARCHAR[]", "The headers of the cells in raw.actual_rows."),
        Column("row_count", "INTEGER", "Its rows in raw.actual_rows.", "rows"),
        _text("note", "Why it could not be read, or what was assumed in reading it."),
        STORED_AT,
    ),
    key=("file_id",),
)

ROWS = Table(
    "raw.actual_rows",
    "Every row of the records, with its cells and what was read from them. No snapshot has a part "
    "in it. Times count from the service day's midnight, on the line's clock.",
    (
        _FILE_ID,
        _POSITION,
        Column("cells", "VARCHAR[]", "All the row's cells, in the order of the file's headers."),
        replace(_DATE, nullable=True),
        _text("trip", "The id of the day's run, or of its GTFS trip."),
        _text("train", "The train's number."),
        _text("station", "The station's name or code, as written."),
        Column("sequence", "INTEGER", "GTFS's stop_sequence.", nullable=True),
        _seconds("scheduled_arrival_s", "The arrival that was scheduled on that day."),
        _seconds("scheduled_departure_s", "The departure that was scheduled on that day."),
        _seconds("scheduled_time_s", "The scheduled time, where the file has one for each call."),
        _seconds("actual_arrival_s", "The actual arrival."),
        _seconds("actual_departure_s", "The actual departure."),
        _seconds("actual_time_s", "The actual time, where the file has one for each call."),
        _seconds("arrival_delay_s", "The arrival's delay, as the file gives it."),
        _seconds("departure_delay_s", "The departure's delay, as the file gives it."),
        _seconds("delay_s", "The delay, where the file has one for each call."),
        _seconds("reported_s", "When a live feed last gave these times."),
        Column("stops", "BOOLEAN", "False at a passing point."),
        Column("cancelled", "BOOLEAN", "Whether the call was cancelled or skipped."),
        _text("fault", "Why the row cannot be read."),
    ),
    key=("file_id", "position"),
)

MATCHINGS = Table(
    "curated.actual_matchings",
    "The snapshots that a line's records were matched to. Equal timetables share their rows.",
    (
        LINE,
        SNAPSHOT,
        _text("scenario", "The scenario; NULL for the base settings."),
        replace(_MATCHING_ID, meaning="Its rows in the other tables of curated.actual_*."),
        Column("timetable_hash", "VARCHAR", "SHA-256 over the trains and the limits on times."),
    ),
)

STOPS = Table(
    "curated.actual_stops",
    "The published stops that records were matched to.",
    (
        _MATCHING_ID,
        *_CALL,
        Column("station_name", "VARCHAR", "The station's name."),
        Column("arrival_min", "INTEGER", "Published arrival; NULL at the first stop.", "min", True),
        Column("departure_min", "INTEGER", "Published departure; NULL at the last.", "min", True),
    ),
    key=("matching_id", "train_id", "stop_no"),
)

DAYS = Table(
    "curated.actual_days",
    "Each day that has records. A day is matched again only when its files change.",
    (
        _MATCHING_ID,
        _DATE,
        Column("day_type", "VARCHAR", "'weekdays', 'saturdays' or 'sundays'."),
        Column("files_hash", "VARCHAR", "SHA-256 over the day's files and their stations."),
        Column("row_count", "INTEGER", "The day's rows in raw.actual_rows.", "rows"),
        Column("used_rows", "INTEGER", "Those in curated.actual_calls.", "rows"),
    ),
    key=("matching_id", "date"),
)

CALLS = Table(
    "curated.actual_calls",
    "How late each published call really was, on each day that its train had this schedule.",
    (
        _MATCHING_ID,
        _DATE,
        *_CALL,
        _seconds("arrival_delay_s", "Actual less scheduled arrival; NULL if not recorded."),
        _seconds("departure_delay_s", "Actual less scheduled departure; NULL if not recorded."),
        _FILE_ID,
        _POSITION,
    ),
    key=("matching_id", "date", "train_id", "stop_no"),
)

UNUSED = Table(
    "curated.actual_unused_rows",
    "Each dated row of raw.actual_rows that is not in curated.actual_calls, with the reason.",
    (
        _MATCHING_ID,
        _DATE,
        _FILE_ID,
        _POSITION,
        Column("reason", "VARCHAR", f"One of: {', '.join(REASONS)}."),
    ),
    key=("matching_id", "file_id", "position"),
)

TABLES = (FILES, ROWS, MATCHINGS, STOPS, DAYS, CALLS, UNUSED)
