"""The curated layer: one line or network on one day as published, and what is derived from it.

The curated tables on the track and the routes, and on what ties trains together.
"""

from stopwise.schema.columns import ROWS_HASH, SNAPSHOT_ID, STORED_AT, TIMES, Column, Table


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
        _minutes("departure_min", "Departure; null at its last.", True),
        _minutes("dwell_min", "Time standing; null at its two ends.", True),
        _ROW,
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
        _count("fewest_stops", "Fewest stops of one of them, ends included.", "stops", least=2),
        _count("most_stops", "Most stops of one of them.", "stops", least=2),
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
        _minutes("slack_min", "How much slower it may be run."),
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
    "How important each station is.",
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
    (*_PAIR, _count("direct_trains", "Trains that stop at both.", "trains")),
    key=("origin_id", "destination_id"),
)

LEVEL_ACCESSIBILITY = Table(
    "curated.level_accessibility",
    "Published direct trains, summed over the station pairs of each pair of levels.",
    (
        Column("level_a", "INTEGER", "The higher level: the smaller number.", least=1, most=3),
        Column("level_b", "INTEGER", "The other level.", least=1, most=3),
        _count("direct_trains", "The sum over those pairs.", "trains"),
    ),
    key=("level_a", "level_b"),
)

ROW_FATES = Table(
    "curated.row_fates",
    "What became of each row of raw.rows.",
    (
        _ROW,
        _text("fate", "'used', 'off' (not on this line or day) or 'rejected'."),
        _text("reason", "Why, in a few fixed words; null if used.", True),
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
        _text("reason", "Why, in a few fixed words."),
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
        _text("message", "The trains, station and figures."),
        Column(
            "inherited",
            "BOOLEAN",
            "A conflict that may stay while neither train changes.",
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
        _minutes("to_min", "Its end."),
        Column("trips", "DOUBLE", "Passengers.", "trips", least=0),
    ),
    key=("demand_row",),
)


_ANY_TRAIN = Column("train_id", "VARCHAR", "The train, in curated.trains or curated.fixed_trains.")
_FROM_TO = (
    Column("from_id", "VARCHAR", "The station where the section starts."),
    Column("to_id", "VARCHAR", "The next station."),
)

SECTIONS = Table(
    "curated.sections",
    "The sections between neighbouring stations, each once. A line is one corridor.",
    (
        Column("corridor_no", "INTEGER", "The corridor's place in line.toml, from 1.", least=1),
        Column("section_no", "INTEGER", "The section's place in its corridor, from 1.", least=1),
        *_FROM_TO,
        Column("single_track", "BOOLEAN", "Whether the two directions share a track."),
        Column("tracks", "INTEGER", "Tracks planned with, for both directions together.", least=1),
        Column("trains", "INTEGER", "Planned trains on it, either way.", "trains", least=0),
    ),
    key=("corridor_no", "section_no"),
)

TRAIN_SECTIONS = Table(
    "curated.train_sections",
    "Each train's route, with the track and the running times that are planned with.",
    (
        _ANY_TRAIN,
        Column("section_no", "INTEGER", "The section's place on the route, from 1.", least=1),
        *_FROM_TO,
        Column("track", "INTEGER", "Which of the parallel tracks it takes, from 0.", least=0),
        Column("run_min", "INTEGER", "Pure running time: its own or its class's.", "min", least=0),
        Column("slack_min", "INTEGER", "How much slower it may run.", "min", least=0),
    ),
    key=("train_id", "section_no"),
)

FIXED_TRAINS = Table(
    "curated.fixed_trains",
    "Trains that use the track but are not planned: a row for each stretch that is an obstacle. "
    "They are in curated.published_times, and not in curated.trains or curated.calls.",
    (
        Column("train_id", "VARCHAR", "The stretch's name in the problem."),
        Column("train_no", "INTEGER", "The same for the stretches of one train.", least=1),
        Column("number", "VARCHAR", "The train's number in the source.", nullable=True),
        Column(
            "reason",
            "VARCHAR",
            "'not chosen', 'another day', 'shared stretch', 'cannot be routed' or "
            "'opposite direction'.",
        ),
        Column("origin_id", "VARCHAR", "The stretch's first station."),
        Column("destination_id", "VARCHAR", "Its last station."),
        Column("departure_min", "INTEGER", "Departure from the first.", "min", least=0),
        Column("arrival_min", "INTEGER", "Arrival at the last.", "min", least=0),
        Column("row_id", "INTEGER", "Its first call's row in raw.rows.", least=1),
    ),
    key=("train_id",),
)

LINKS = Table(
    "curated.links",
    "Turnarounds and connections that must be kept.",
    (
        Column("link_no", "INTEGER", "The link's number, from 1.", least=1),
        Column("kind", "VARCHAR", "'turnaround' or 'connection'."),
        Column("source", "VARCHAR", "'line.toml', 'transfers.txt', 'block_id' or 'inferred'."),
        _ANY_TRAIN,
        Column("arrives_id", "VARCHAR", "The station where it arrives."),
        Column("later_train_id", "VARCHAR", "The train that leaves afterwards."),
        Column("leaves_id", "VARCHAR", "The station that it leaves."),
        Column("published_min", "INTEGER", "Time between the two as published.", "min"),
        Column("least_min", "INTEGER", "The least that is allowed.", "min", least=0),
        Column("most_min", "INTEGER", "The most; null if any.", "min", nullable=True, least=0),
    ),
    key=("link_no",),
)

FAMILIES = Table(
    "curated.families",
    "Trains that repeat at a fixed interval, and change as one.",
    (
        Column("train_id", "VARCHAR", "The train, in curated.trains."),
        Column("family_no", "INTEGER", "The family's number, from 1.", least=1),
        Column("interval_min", "INTEGER", "The least time between two of them.", "min", least=1),
    ),
    key=("train_id",),
)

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
