"""The curated layer: one day of a published timetable, and the tables derived from it."""

from stopwise.schema.columns import (
    BOARDING_RULES,
    ROWS_HASH,
    SNAPSHOT_ID,
    STORED_AT,
    TIMES,
    Column,
    Table,
)


def _text(name: str, meaning: str, nullable: bool = False) -> Column:
    return Column(name, "VARCHAR", meaning, nullable=nullable)


def _count(name: str, meaning: str, unit: str = "", least: int = 0) -> Column:
    return Column(name, "INTEGER", meaning, unit, least=least)


def _minutes(name: str, meaning: str, nullable: bool = False) -> Column:
    return Column(name, "INTEGER", meaning, "min", nullable=nullable, least=0)


_ROW = _count("row_id", "The row in raw.rows.", least=1)
_TRAIN = _text("train_id", "The train's number where it enters the line.")
_STATION = _text("station_id", "The station's id, which is its name unless line.toml gives one.")
_POSITION = _count("position", "The station's place in the list of stations, from 1.", least=1)
_CLASS = _text("train_class", "The class, which sets running times and dwell.")
_TYPE = _text("train_type", "Class, origin and destination, joined by colons.")
_ENDS = (
    _text("origin_id", "The first station on the line."),
    _text("destination_id", "The last station on the line."),
)
_PAIR = (
    _text("origin_id", "The station where passengers board."),
    _text("destination_id", "The later station where they leave."),
)

_ANY_TRAIN = _text("train_id", "The train, in curated.trains or curated.fixed_trains.")
_FROM_TO = (
    _text("from_id", "The station where the section starts."),
    _text("to_id", "The next station."),
)

STATIONS = Table(
    "curated.stations",
    "The stations: a line's in running order, a network's corridor by corridor.",
    (
        _STATION,
        _POSITION,
        _text("station_name", "Its name in line.toml."),
        Column("distance_km", "DOUBLE", "Distance along the line.", "km", nullable=True, least=0),
        Column("latitude", "DOUBLE", "Degrees north.", "deg", nullable=True, least=-90, most=90),
        Column("longitude", "DOUBLE", "Degrees east.", "deg", nullable=True, least=-180, most=180),
    ),
    key=("station_id",),
)

CALLS = Table(
    "curated.calls",
    "The planned trains' published stops. Times count from the service day's midnight.",
    (
        _TRAIN,
        _count("stop_no", "The stop's place among the train's stops on the line.", least=1),
        _STATION,
        _POSITION,
        _minutes("arrival_min", "Arrival; null at the train's first stop on the line.", True),
        _minutes("departure_min", "Departure; null at the train's last stop on the line.", True),
        _minutes("dwell_min", "Time standing; null at the train's first and last stops.", True),
        _ROW,
        *BOARDING_RULES,
    ),
    key=("train_id", "stop_no"),
)

CALL_ROWS = Table(
    "curated.call_rows",
    "Every source row behind a call: two where trips join, and more for a train listed twice.",
    (
        _TRAIN,
        _count("stop_no", "The call, in curated.calls.", least=1),
        _ROW,
        _count("listing", "1 for the listing that is used; 2, 3, ... for its repeats.", least=1),
    ),
    key=("train_id", "stop_no", "listing", "row_id"),
)

TRAINS = Table(
    "curated.trains",
    "The published trains that are planned, clipped to the line.",
    (
        _TRAIN,
        _CLASS,
        _TYPE,
        *_ENDS,
        _minutes("departure_min", "Departure from its origin."),
        _minutes("arrival_min", "Arrival at its destination."),
        _count("stops", "Stops, ends included.", "stops", least=2),
        _minutes("travel_min", "From first departure to last arrival."),
        _minutes("dwell_min", "Time standing between its ends."),
        _text("comes_from", "Its last call before the line; null if it starts on it.", True),
        _text("goes_to", "Its first call after the line; null if it ends on it.", True),
        _text("other_numbers", "Other numbers that the source gives it, joined by commas.", True),
        _text("route_name", "Its route in a GTFS feed.", True),
    ),
    key=("train_id",),
)

TRAIN_TYPES = Table(
    "curated.train_types",
    "Trains that share class, origin and destination, with their published stops.",
    (
        _TYPE,
        _CLASS,
        *_ENDS,
        _count("trains", "Trains of the type.", "trains", least=1),
        _count("fewest_stops", "Fewest stops of any such train, ends included.", "stops", least=2),
        _count("most_stops", "Most stops of any train of the type.", "stops", least=2),
    ),
    key=("train_type",),
)

RUNNING_TIMES = Table(
    "curated.running_times",
    "Pure running time for each class and section, without start and stop extras. "
    "Trains with running times of their own have them in curated.train_sections.",
    (
        _CLASS,
        _count("section", "The section's number, from 1; on a line, in running order.", least=1),
        _text("from_id", "The station where it starts."),
        _text("to_id", "The next station."),
        _minutes("run_min", "The class's time: the fitted one, or line.toml's."),
        _minutes("fitted_min", "The time fitted to the published timetable."),
        _minutes("slack_min", "How much slower the section may be run."),
    ),
    key=("train_class", "section"),
)

STOP_COUNTS = Table(
    "curated.stop_counts",
    "Published trains at each station.",
    (
        _STATION,
        _count("reaching_trains", "Trains that stop there or pass it.", "trains"),
        _count("stopping_trains", "Trains that stop there, ends included.", "trains"),
    ),
    key=("station_id",),
)

NODE_LEVELS = Table(
    "curated.node_levels",
    "Each station's importance, judged by the share of trains that stop there.",
    (
        _STATION,
        Column("relevance", "DOUBLE", "Share of reaching trains that stop.", least=0, most=1),
        Column("level", "INTEGER", "1 is highest; from relevance or line.toml.", least=1, most=3),
    ),
    key=("station_id",),
)

ACCESSIBILITY = Table(
    "curated.accessibility",
    "Published direct trains for every pair of a line's stations, or a network's that has any.",
    (
        *_PAIR,
        _count("direct_trains", "Trains that pick up at one and set down at the other.", "trains"),
    ),
    key=("origin_id", "destination_id"),
)

LEVEL_ACCESSIBILITY = Table(
    "curated.level_accessibility",
    "Published direct trains, summed over the station pairs of each pair of levels.",
    (
        Column("level_a", "INTEGER", "The higher level: the smaller number.", least=1, most=3),
        Column("level_b", "INTEGER", "The other level.", least=1, most=3),
        _count("direct_trains", "Direct trains, summed over those pairs of stations.", "trains"),
    ),
    key=("level_a", "level_b"),
)

ROW_FATES = Table(
    "curated.row_fates",
    "What became of each row of raw.rows.",
    (
        _ROW,
        _text("fate", "'used', 'off' (not on this line or day) or 'rejected'."),
        _text("reason", "Why the row was not used, in a few fixed words; null if it was.", True),
    ),
    key=("row_id",),
)

REJECTED_ROWS = Table(
    "curated.rejected_rows",
    "Rows that could not be used, with the reason. One faulty row rejects its whole train.",
    (
        _ROW,
        _text("train_id", "The train's number, where it could be read.", True),
        _text("station_name", "The station as the source writes it.", True),
        _text("reason", "Why the row was rejected, in a few fixed words."),
        _text("detail", "What is wrong, with the file and row at fault."),
    ),
    key=("row_id",),
)

PUBLISHED_FAULTS = Table(
    "curated.published_faults",
    "Where the published timetable, with passing times estimated, breaks the rules.",
    (
        _count("fault_no", "The fault's number, from 1.", least=1),
        _text("rule", "The rule's key in the problem file."),
        _text("message", "The fault in words, with its trains, station and figures."),
        Column(
            "inherited",
            "BOOLEAN",
            "Whether it is a conflict that may stay while neither train changes.",
            nullable=True,
        ),
    ),
    key=("fault_no",),
)

DEMAND = Table(
    "curated.demand",
    "Trips wished for, from the snapshot's demand.csv; empty without one.",
    (
        _count(
            "demand_row",
            "The row in the file; a running number where rows were averaged, spread or fitted.",
            least=1,
        ),
        *_PAIR,
        _minutes("from_min", "Start of the period in which they wish to leave."),
        _minutes("to_min", "End of the period in which they wish to leave."),
        Column("trips", "DOUBLE", "The trips wished for in the period.", "trips", least=0),
    ),
    key=("demand_row",),
)


SECTIONS = Table(
    "curated.sections",
    "The sections between neighbouring stations, each once. A line is one corridor.",
    (
        _count("corridor_no", "The corridor's place in line.toml, from 1.", least=1),
        _count("section_no", "The section's place in its corridor, from 1.", least=1),
        *_FROM_TO,
        Column("single_track", "BOOLEAN", "Whether the two directions share a track."),
        _count("tracks", "Tracks planned with, for both directions together.", least=1),
        Column("trains", "INTEGER", "Planned trains on it, either way.", "trains", least=0),
    ),
    key=("corridor_no", "section_no"),
)

TRAIN_SECTIONS = Table(
    "curated.train_sections",
    "Each train's route, with the track and the running times that are planned with.",
    (
        _ANY_TRAIN,
        _count("section_no", "The section's place on the route, from 1.", least=1),
        *_FROM_TO,
        Column("track", "INTEGER", "Which of the parallel tracks it takes, from 0.", least=0),
        _minutes("run_min", "Pure running time: its own or its class's."),
        _minutes("slack_min", "How much slower it may run."),
    ),
    key=("train_id", "section_no"),
)

FIXED_TRAINS = Table(
    "curated.fixed_trains",
    "Trains that use the track but are not planned: a row for each stretch that is an obstacle. "
    "They are in curated.published_times, and not in curated.trains or curated.calls.",
    (
        _text("train_id", "The stretch's name in the problem."),
        _count("train_no", "A number that one train's stretches share.", least=1),
        _text("number", "The train's number in the source.", nullable=True),
        _text(
            "reason",
            "'not chosen', 'another day', 'shared stretch', 'cannot be routed' or "
            "'opposite direction'.",
        ),
        _text("origin_id", "The stretch's first station."),
        _text("destination_id", "Its last station."),
        _minutes("departure_min", "Departure from the first station."),
        _minutes("arrival_min", "Arrival at the last station."),
        _count("row_id", "Its first call's row in raw.rows.", least=1),
    ),
    key=("train_id",),
)

LINKS = Table(
    "curated.links",
    "Turnarounds and connections that must be kept.",
    (
        _count("link_no", "The link's number, from 1.", least=1),
        _text("kind", "'turnaround' or 'connection'."),
        _text("source", "'line.toml', 'transfers.txt', 'block_id' or 'inferred'."),
        _ANY_TRAIN,
        _text("arrives_id", "The station where it arrives."),
        _text("later_train_id", "The train that leaves afterwards."),
        _text("leaves_id", "The station that it leaves."),
        Column("published_min", "INTEGER", "Time between the two as published.", "min"),
        _minutes("least_min", "The least time allowed between the two."),
        _minutes("most_min", "The most time allowed; null if there is no limit.", True),
    ),
    key=("link_no",),
)

FAMILIES = Table(
    "curated.families",
    "Trains that repeat at a fixed interval, and change as one.",
    (
        _text("train_id", "The train, in curated.trains."),
        _count("family_no", "The family's number, from 1.", least=1),
        Column(
            "interval_min", "INTEGER", "The least time between two of its trains.", "min", least=1
        ),
    ),
    key=("train_id",),
)

DERIVATIONS = Table(
    "curated.derivations",
    "One row per set of curated rows. Runs whose settings derive the same rows from a snapshot "
    "share one.",
    (SNAPSHOT_ID, ROWS_HASH, STORED_AT),
)

PUBLISHED_TIMES = Table(
    "curated.published_times",
    "The published timetable: each train at every station on its way. Passing times are "
    "interpolated.",
    TIMES,
    key=("train_id", "position"),
)

# The tables that deriving fills. The warehouse makes DERIVATIONS and PUBLISHED_TIMES.
TABLES = (
    STATIONS,
    CALLS,
    CALL_ROWS,
    TRAINS,
    TRAIN_TYPES,
    RUNNING_TIMES,
    STOP_COUNTS,
    NODE_LEVELS,
    ACCESSIBILITY,
    LEVEL_ACCESSIBILITY,
    ROW_FATES,
    REJECTED_ROWS,
    PUBLISHED_FAULTS,
    DEMAND,
    SECTIONS,
    TRAIN_SECTIONS,
    FIXED_TRAINS,
    LINKS,
    FAMILIES,
)
