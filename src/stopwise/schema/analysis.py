"""What a run's timetable is worth: its savings, its robustness and its passengers' time."""

from stopwise.schema.columns import Column, Table

_TIMETABLE = Column("timetable", "VARCHAR", "'published' or 'optimised'")

SAVINGS = Table(
    "results.savings",
    "Where the saving comes from. The three parts add up to published minus optimised; "
    "a negative part is a loss.",
    (
        Column("step", "INTEGER", "the order in which the parts are taken", least=1, most=3),
        Column("part", "VARCHAR", "'averaging', 'retiming' or 'stops'"),
        Column("meaning", "VARCHAR", "the part in words"),
        Column("saved_min", "INTEGER", "travel time saved by this part", "min"),
        Column("saved_objective", "DOUBLE", "objective saved by this part"),
        Column(
            "estimated",
            "BOOLEAN",
            "no timetable with the published stops was found, so this part assumes the least "
            "dwell at each of them",
        ),
    ),
    key=("part",),
)

BOUNDARIES = Table(
    "results.boundaries",
    "The saving with through trains held to their times at the line's boundaries, and with them "
    "free. Empty for a run that holds no train.",
    (
        Column("boundaries", "VARCHAR", "'held' (the run itself) or 'free'"),
        Column("held_trains", "INTEGER", "through trains held, not counting pinned ones", least=0),
        Column("travel_min", "INTEGER", "travel time of all trains", "min", least=0),
        Column("objective", "DOUBLE", "the timetable's score; lower is better", least=0),
        Column("saved_min", "INTEGER", "travel time saved against the published one", "min"),
        Column("saved_objective", "DOUBLE", "objective saved against the published one"),
    ),
    key=("boundaries",),
)

STRESS = Table(
    "results.stress",
    "Simulated days on which some trains start late. Both timetables get the same late starts.",
    (
        _TIMETABLE,
        Column("days", "INTEGER", "days simulated", least=1),
        Column("late_start_min", "DOUBLE", "delay at the trains' origins, per day", "min", least=0),
        Column(
            "knock_on_min",
            "DOUBLE",
            "time that trains are held behind late trains, per day",
            "min",
            least=0,
        ),
        Column(
            "knock_on_error_min",
            "DOUBLE",
            "standard error of the daily difference in knock_on_min between the two timetables",
            "min",
            least=0,
        ),
        Column(
            "end_delay_min", "DOUBLE", "a train's mean delay at its destination", "min", least=0
        ),
        Column("punctual_min", "DOUBLE", "a call less late than this is punctual", "min", least=0),
        Column("punctual_share", "DOUBLE", "share of calls that are punctual", least=0, most=1),
    ),
    key=("timetable",),
)

PASSENGERS = Table(
    "results.passengers",
    "Passengers' time for each row of the demand table. Trips wish to leave evenly over their "
    "period and take the direct train that arrives first. Empty without a demand table.",
    (
        _TIMETABLE,
        Column("demand_row", "INTEGER", "the line in demand.csv", least=1),
        Column("origin_id", "VARCHAR", "the station where the trips start"),
        Column("destination_id", "VARCHAR", "the station where they end"),
        Column("from_min", "INTEGER", "start of the period", "min", least=0),
        Column("to_min", "INTEGER", "end of the period", "min", least=0),
        Column("trips", "DOUBLE", "trips wished", least=0),
        Column("direct_trains", "INTEGER", "direct trains that leave in the period", least=0),
        Column("no_train_trips", "DOUBLE", "trips with no later direct train that day", least=0),
        Column("waiting_hours", "DOUBLE", "from the wished time to the departure", "h", least=0),
        Column("riding_hours", "DOUBLE", "from the departure to the arrival", "h", least=0),
        Column(
            "compared_hours",
            "DOUBLE",
            "waiting and riding of only those trips that have a train in both timetables",
            "h",
            least=0,
        ),
    ),
    key=("timetable", "demand_row"),
)

TABLES = (SAVINGS, BOUNDARIES, STRESS, PASSENGERS)
