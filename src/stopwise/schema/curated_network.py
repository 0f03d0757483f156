"""The curated tables on the track and the routes, and on what ties trains together."""

from stopwise.schema.columns import Column, Table

_TRAIN = Column("train_id", "VARCHAR", "The train, in curated.trains or curated.fixed_trains.")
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
        _TRAIN,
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
        _TRAIN,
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

TABLES = (SECTIONS, TRAIN_SECTIONS, FIXED_TRAINS, LINKS, FAMILIES)
