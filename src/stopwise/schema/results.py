"""The tables of a stored run: its figures, rules, timetable, search and data checks."""

from dataclasses import replace

from stopwise.schema.analysis import DELAY_KIND, DEMAND_KIND
from stopwise.schema.columns import (
    BOARDING_RULES,
    DERIVATION_ID,
    LINE,
    POSITION,
    SNAPSHOT,
    SNAPSHOT_ID,
    TIMES,
    TRAIN_ID,
    Column,
    SqlType,
    Table,
)


def _minutes(name: str, meaning: str, *, nullable: bool = False) -> Column:
    return Column(name, "INTEGER", meaning, "min", nullable)


def _optional(name: str, kind: SqlType, meaning: str, unit: str = "") -> Column:
    """Declare a column that is NULL where it does not apply, and in runs older than the column."""
    return Column(name, kind, meaning, unit, nullable=True)


_PAIR = (
    Column("origin_position", "INTEGER", "The position of the pair's first station."),
    Column("destination_position", "INTEGER", "The position of its second station."),
)
_ORIGINS = (
    Column("run_key", "VARCHAR", "A random key that keeps a run from being stored twice."),
    LINE,
    SNAPSHOT,
    Column("scenario", "VARCHAR", "The scenario; NULL for the base settings.", nullable=True),
    Column("finished_at", "TIMESTAMP", "When the run ended, in UTC."),
    Column("flow_run_id", "VARCHAR", "The Prefect flow run.", nullable=True),
    Column("version", "VARCHAR", "The release of Stopwise."),
    SNAPSHOT_ID,
    DERIVATION_ID,
)

RUNS = Table(
    "results.runs",
    "One row per stored run, with the verifier's figures for its timetable. Trains, minutes and "
    "stops leave out the obstacles in curated.fixed_trains; scores and overtakes count them. "
    "The bounds and the search's columns are NULL for a timetable that was not optimised here.",
    (
        *_ORIGINS,
        Column("sweep_id", "VARCHAR", "The sweep that the run is part of.", nullable=True),
        Column("sweep_setting", "VARCHAR", "The setting that the sweep varies.", nullable=True),
        Column("sweep_value", "DOUBLE", "That setting's value in this run.", nullable=True),
        Column("service_day", "DATE", "The day planned for, if the source names days.", "", True),
        Column("note", "VARCHAR", "What to know about the line's data.", nullable=True),
        Column("snapshot_hash", "VARCHAR", "SHA-256 over the snapshot's files."),
        Column("fingerprint", "VARCHAR", "A hash of inputs and settings; a match skips a run."),
        Column("trains", "INTEGER", "Planned trains."),
        Column("objective", "DOUBLE", "The optimised timetable's score; lower is better."),
        _optional("bound", "DOUBLE", "No timetable that keeps the rules scores below this."),
        _optional("stops_bound", "INTEGER", "No timetable that keeps the rules makes fewer stops."),
        _minutes("travel_min", "Time from origin to destination, over all trains."),
        Column("stops", "INTEGER", "Stops, each train's two ends included."),
        _minutes("dwell_min", "Time standing at stops on the way."),
        _minutes("extra_min", "Time lost to starting and stopping."),
        _minutes("deviation_min", "Time from the expected departures, early or late."),
        Column("overtakes", "INTEGER", "Times that one train passes another at a station."),
        Column("changes", "INTEGER", "Stops added to or dropped from the published ones."),
        Column("stop_costs", "DOUBLE", "What the objective charges for passengers held by stops."),
        Column("published_objective", "DOUBLE", "The published timetable's score."),
        _minutes("published_travel_min", "The published timetable's travel time."),
        Column("published_stops", "INTEGER", "The published timetable's stops."),
        _minutes("published_dwell_min", "The published timetable's dwell."),
        _minutes("published_extra_min", "The published timetable's start and stop extras."),
        _minutes("published_deviation_min", "Its time from the expected departures; mostly 0."),
        Column("published_overtakes", "INTEGER", "Its overtakes, with passing times estimated."),
        _optional("engine", "VARCHAR", "What found the timetable, such as 'search+highs'."),
        _optional("seed", "BIGINT", "The search's seed."),
        _optional("threads", "INTEGER", "The search's threads."),
        _optional("moves", "BIGINT", "Moves that the search tried."),
        _optional("seconds", "DOUBLE", "Time spent optimising.", "s"),
        Column("interrupted", "BOOLEAN", "The optimiser was stopped early, as by Ctrl-C."),
        _optional("is_network", "BOOLEAN", "Its trains have routes; on a line, they run one way."),
        _optional("minimised", "VARCHAR", "'objective', or 'lateness' with the goal punctuality."),
        _optional("gap_is_meaningful", "BOOLEAN", "If false, the bound is true but says little."),
        _optional("change_count", "INTEGER", "Rows in results.change_list; NULL without a list."),
        _optional("changed_trains", "INTEGER", "Trains whose stops or times are not as published."),
        _optional("inherited_conflicts", "INTEGER", "Conflicts between two unchanged trains."),
        _optional("passenger_min", "DOUBLE", "Riding and displacement of all trips.", "min"),
        _optional("published_passenger_min", "DOUBLE", "The published timetable's.", "min"),
        replace(DEMAND_KIND, nullable=True),
        _optional("mean_lateness_min", "DOUBLE", "Of an arrival, on the days of `delays`.", "min"),
        _optional("published_mean_lateness_min", "DOUBLE", "The published timetable's.", "min"),
        _optional("selection_solver", "VARCHAR", "The solver that put the change list in order."),
        _optional("selection_changes", "INTEGER", "The changes that it had to order."),
        _optional("selection_seconds", "DOUBLE", "The time that it took.", "s"),
        _optional("journey_min", "DOUBLE", "Of all trips that have a journey, changes too.", "min"),
        _optional("published_journey_min", "DOUBLE", "The published timetable's.", "min"),
        _optional("no_journey_trips", "DOUBLE", "Trips with no journey, which add no minutes."),
        _optional("published_no_journey_trips", "DOUBLE", "The published timetable's."),
        DELAY_KIND,
        _optional(
            "felt_min", "DOUBLE", "Passenger minutes with the trips' weighted lateness.", "min"
        ),
        _optional("published_felt_min", "DOUBLE", "The published timetable's.", "min"),
    ),
)

FAILED_RUNS = Table(
    "results.failed_runs",
    "One row per run that a data check stopped. It has checks, and no timetable.",
    _ORIGINS,
)

INPUTS = Table(
    "results.run_inputs",
    "What is needed to solve a run again.",
    (
        Column("settings_json", "VARCHAR", "The line's settings, with every default filled in."),
        Column("problem_json", "VARCHAR", "The problem file."),
    ),
)

RULES = Table(
    "results.run_rules",
    "The rules and weights that hold for all of a run's trains.",
    (
        _minutes("start_extra_min", "Time lost to starting from a stop."),
        _minutes("stop_extra_min", "Time lost to stopping."),
        _minutes("departure_headway_min", "The least time between two trains leaving a station."),
        _minutes("arrival_headway_min", "The least time between two trains reaching one."),
        _minutes("max_shift_min", "How far a departure may move from the expected one."),
        Column("weight_time_and_stops", "DOUBLE", "The cost of a minute's travel, and of a stop."),
        Column("weight_deviation", "DOUBLE", "The cost of moving a departure by a minute."),
        Column("weight_change", "DOUBLE", "The cost of adding or dropping a published stop."),
        _minutes("buffer_min", "Time added to both headways."),
        _optional("max_changed_trains", "INTEGER", "The most trains that may change; NULL: all."),
        _optional("no_worse", "BOOLEAN", "None of the four figures may be worse than published."),
        _optional("weight_passenger", "DOUBLE", "The cost of a passenger minute."),
        _optional("displacement_weight", "DOUBLE", "The weight of leaving off the wished time."),
    ),
)

STATIONS = Table(
    "results.run_stations",
    "A run's stations and their rules. A rule that is not set is NULL, as is one that differs by "
    "direction. Counts are of the planned trains.",
    (
        POSITION,
        Column("station_id", "VARCHAR", "The station's id in problem and timetable files."),
        Column("station_name", "VARCHAR", "The station's name."),
        Column("mandatory", "BOOLEAN", "Every train that gets there stops."),
        Column("min_service", "INTEGER", "The fewest stopping trains allowed."),
        Column("max_service", "INTEGER", "The most stopping trains allowed."),
        _minutes("min_dwell_min", "The shortest stop allowed here.", nullable=True),
        Column("tracks", "INTEGER", "The most trains that may stand here at once.", nullable=True),
        _minutes("max_wait_min", "The longest time allowed between calls.", nullable=True),
        _minutes("first_by_min", "A train must call by this time.", nullable=True),
        _minutes("last_from_min", "A train must call at or after this time.", nullable=True),
    ),
    key=("position",),
)

TRAINS = Table(
    "results.run_trains",
    "A run's planned trains and their rules. Through trains and pinned trains have time windows.",
    (
        TRAIN_ID,
        Column("train_order", "INTEGER", "The train's place in the problem, from 1."),
        Column("train_class", "VARCHAR", "The train's class."),
        Column("origin_position", "INTEGER", "The position of its first station."),
        Column("destination_position", "INTEGER", "The position of its last station."),
        _minutes("expected_departure_min", "When it is meant to leave its origin."),
        _minutes("slot_min", "The expected departure it took, if exchanged.", nullable=True),
        Column("min_stops", "INTEGER", "The fewest stops it may make."),
        Column("max_stops", "INTEGER", "The most stops it may make."),
        Column("fixed_stops", "BOOLEAN", "It must keep its published stops."),
        _minutes("depart_from_min", "The earliest it may leave its origin.", nullable=True),
        _minutes("depart_by_min", "The latest it may leave its origin.", nullable=True),
        _minutes("arrive_from_min", "The earliest it may reach its destination.", nullable=True),
        _minutes("arrive_by_min", "The latest it may reach its destination.", nullable=True),
        _optional("fixed", "BOOLEAN", "It must keep its published path."),
    ),
    key=("train_id",),
)

PAIR_MINIMUMS = Table(
    "results.run_pair_minimums",
    "The direct trains that a run must give a pair of stations, all day or in a period.",
    (
        *_PAIR,
        Column("min_trains", "INTEGER", "The fewest direct trains allowed."),
        _minutes("from_min", "The period's start; NULL for the whole day.", nullable=True),
        _minutes("to_min", "The period's end, itself outside it.", nullable=True),
    ),
)

CALLS = Table(
    "results.run_calls",
    "A run's optimised timetable: each planned train at every station on its way.",
    (
        *TIMES,
        _optional("route_order", "INTEGER", "In a network, the station's place on the route."),
        _optional("next_position", "INTEGER", "In a network, the position of its next station."),
        *BOARDING_RULES,
    ),
    key=("train_id", "position"),
)

PAIRS = Table(
    "results.run_pairs",
    "Every pair of a line's stations, or each pair of a network's that has a direct train in "
    "either timetable. Journey times are NULL where there is none.",
    (
        *_PAIR,
        Column("published_trains", "INTEGER", "Published direct trains."),
        Column("optimised_trains", "INTEGER", "Optimised direct trains."),
        _minutes("published_fastest_min", "The shortest published journey.", nullable=True),
        _minutes("optimised_fastest_min", "The shortest optimised journey.", nullable=True),
        Column("published_mean_min", "DOUBLE", "The mean published journey.", "min", True),
        Column("optimised_mean_min", "DOUBLE", "The mean optimised journey.", "min", True),
    ),
    key=("origin_position", "destination_position"),
)

STAGES = Table(
    "results.run_stages",
    "What each engine gained. The search's gain counts from its first valid timetable.",
    (
        Column("step", "INTEGER", "The order of the stages, from 1."),
        Column("stage", "VARCHAR", "The engine."),
        Column("objective", "DOUBLE", "The objective after this stage."),
        Column("gain", "DOUBLE", "The objective that it saved."),
        Column("seconds", "DOUBLE", "The time that it took.", "s"),
    ),
    key=("step",),
)

PROGRESS = Table(
    "results.run_progress",
    "The best objective over the time spent optimising.",
    (
        Column("step", "INTEGER", "The order of the improvements, from 1."),
        Column("seconds", "DOUBLE", "Time since optimising began.", "s"),
        Column("objective", "DOUBLE", "The best objective by then."),
    ),
    key=("step",),
)

MESSAGES = Table(
    "results.run_messages",
    "What a run told its user.",
    (
        Column("step", "INTEGER", "The order of the messages, from 1."),
        Column("kind", "VARCHAR", "'warning' about the data, or 'note' from the optimiser."),
        Column("message", "VARCHAR", "The text."),
    ),
    key=("step",),
)

INHERITED_CONFLICTS = Table(
    "results.inherited_conflicts",
    "Conflicts between two trains that both keep their published paths. The run made none of them.",
    (
        Column("conflict_no", "INTEGER", "The conflict's number, from 1."),
        Column("rule", "VARCHAR", "The rule's key in the problem file."),
        Column("message", "VARCHAR", "The trains, station and figures."),
    ),
    key=("conflict_no",),
)

TABLES = (
    RUNS,
    INPUTS,
    RULES,
    STATIONS,
    TRAINS,
    PAIR_MINIMUMS,
    CALLS,
    PAIRS,
    STAGES,
    PROGRESS,
    MESSAGES,
    INHERITED_CONFLICTS,
)


CHECKS = Table(
    "results.checks",
    "Each data check made before and after the optimiser, passed or failed.",
    (
        Column("stage", "VARCHAR", "'before' or 'after' the optimiser"),
        Column("table_name", "VARCHAR", "the table that was checked"),
        Column("rule", "VARCHAR", "the check's name, such as 'times_run_forward'"),
        Column("meaning", "VARCHAR", "what must hold, in words"),
        Column("expectation", "VARCHAR", "the Great Expectations type that checked it"),
        Column("passed", "BOOLEAN", "whether it held"),
        Column("checked_rows", "INTEGER", "rows checked", least=0),
        Column("failed_rows", "INTEGER", "rows that break it", least=0),
        Column("offending_rows", "VARCHAR", "the first of them, as a JSON list", nullable=True),
        Column("cure", "VARCHAR", "what to do about a failure", nullable=True),
        Column("suite", "VARCHAR", "the file of a team's own check; NULL for Stopwise's", "", True),
        Column(
            "severity",
            "VARCHAR",
            "'critical', or 'warning' or 'info', whose failure stops no run",
            nullable=True,
        ),
    ),
    key=("stage", "table_name", "rule"),
)
