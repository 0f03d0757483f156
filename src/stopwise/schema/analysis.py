"""The tables that evaluate a run's timetable: its changes, savings, delays and passenger time."""

from dataclasses import replace

from stopwise.schema.columns import Column, Table


def _amount(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "DOUBLE", meaning, unit, least=0)


_TIMETABLE = Column("timetable", "VARCHAR", "'published' or 'optimised'.")

_RANK = Column("rank", "INTEGER", "The change's place in the list, from 1.", least=1)
DEMAND_KIND = Column("demand", "VARCHAR", "'assumed demand', or 'demand table' if from demand.csv.")
DELAY_KIND = Column("delays", "VARCHAR", "'assumed delays' or 'recorded days'.", nullable=True)
_PAIR = (
    Column("origin_id", "VARCHAR", "The station where the trips start."),
    Column("destination_id", "VARCHAR", "The station where they end."),
)
_PASSENGER_MINUTES = (
    Column("published_passenger_min", "DOUBLE", "Riding and displacement, as published.", "min"),
    Column("optimised_passenger_min", "DOUBLE", "Riding and displacement, optimised.", "min"),
    DEMAND_KIND,
)

CHANGES = Table(
    "results.run_changes",
    "The rows behind results.change_list. A gain is what the change takes off a figure, once the "
    "changes before it are made; a negative one is a loss. Runs stored by 0.2.0 have no id, "
    "reason, needs or variants.",
    (
        _RANK,
        Column("description", "VARCHAR", "What to do, in words."),
        Column("objective_gain", "DOUBLE", "Objective gained."),
        Column("travel_gain_min", "INTEGER", "Travel time gained.", "min"),
        Column("passenger_gain_min", "DOUBLE", "Passenger minutes gained.", "min", nullable=True),
        replace(DEMAND_KIND, nullable=True),
        Column("knock_on_gain_min", "DOUBLE", "Knock-on delay gained, per day.", "min"),
        Column("lateness_gain_min", "DOUBLE", "Mean lateness gained.", "min"),
        Column("days", "INTEGER", "Days simulated for the delay gains; fewer on a large network."),
        Column(
            "worse_on",
            "VARCHAR",
            "The figures that are worse than published if the list ends here; NULL if none is.",
            nullable=True,
        ),
        Column("id", "VARCHAR", "The same in any run that finds the change again.", nullable=True),
        Column("reason", "VARCHAR", "Why to make it, from its figures.", nullable=True),
        Column(
            "needs",
            "VARCHAR",
            "The ids of the earlier changes that it depends on, with spaces between them.",
            nullable=True,
        ),
        Column("least_passenger_gain_min", "DOUBLE", "Under any demand variant.", "min", True),
        Column("most_passenger_gain_min", "DOUBLE", "Under any demand variant.", "min", True),
        Column("gaining_variants", "INTEGER", "Demand variants under which it gains.", "", True),
        DELAY_KIND,
        Column("felt_gain_min", "DOUBLE", "Passenger minutes with lateness gained.", "min", True),
        Column(
            "planned_objective_gain",
            "DOUBLE",
            "With records, the objective gained on the planning days. The other gains are of the "
            "held-back days, on which a single change may lose by chance.",
            nullable=True,
        ),
    ),
    key=("rank",),
)

CHANGED_TRAINS = Table(
    "results.changed_trains",
    "Each train that leaves its published path, with the change that it is part of.",
    (
        _RANK,
        Column("train_id", "VARCHAR", "The train."),
        Column("description", "VARCHAR", "What this train does differently."),
    ),
    key=("train_id",),
)

CHANGE_PASSENGERS = Table(
    "results.change_passengers",
    "The trips that gain and lose by each change, once those before it are made. A change with "
    "more than its share of 20,000 rows keeps the pairs with the greatest net gain and loss.",
    (
        _RANK,
        *_PAIR,
        _amount("gaining_trips", "Trips a day that are better off."),
        _amount("gain_min", "The passenger minutes that they gain.", "min"),
        _amount("losing_trips", "Trips a day that are worse off."),
        _amount("loss_min", "The passenger minutes that they lose.", "min"),
        DEMAND_KIND,
    ),
    key=("rank", "origin_id", "destination_id"),
)

PAIR_PASSENGERS = Table(
    "results.pair_passengers",
    "The passenger minutes of each pair of stations that has trips.",
    (*_PAIR, Column("trips", "DOUBLE", "Trips a day."), *_PASSENGER_MINUTES),
    key=("origin_id", "destination_id"),
)

HOUR_PASSENGERS = Table(
    "results.hour_passengers",
    "The passenger minutes of each pair of stations by the hour in which trips wish to leave, "
    "only where the two timetables differ.",
    (
        *_PAIR,
        Column("hour", "INTEGER", "The hour of the service day; it may pass 23."),
        Column("trips", "DOUBLE", "Trips that wish to leave in that hour."),
        *_PASSENGER_MINUTES,
    ),
    key=("origin_id", "destination_id", "hour"),
)

DISPLACEMENT = Table(
    "results.displacement",
    "The passenger minutes at the run's own displacement weight, and at 0.5 and 1.5.",
    (
        Column("displacement_weight", "DOUBLE", "The weight of leaving off the wished time."),
        *_PASSENGER_MINUTES,
    ),
    key=("displacement_weight",),
)

VARIANTS = Table(
    "results.demand_variants",
    "The passenger minutes under the run's own demand, and under other guesses at when its trips "
    "wish to leave. The least and the most gain are the run's passenger_gain_range.",
    (
        Column("variant", "VARCHAR", "'as planned', or such as 'narrow wishes'."),
        Column("passenger_gain_min", "DOUBLE", "Published minus optimised.", "min"),
        *_PASSENGER_MINUTES,
    ),
    key=("variant",),
)

LOADS = Table(
    "results.loads",
    "The passengers on each leg of each train, obstacles too, if every trip takes its best "
    "journey. A leg ends at the next stop of either timetable. Empty without counted demand.",
    (
        Column("train_id", "VARCHAR", "The train."),
        Column("leg", "INTEGER", "The leg's place in the train's run, from 1.", least=1),
        Column("from_id", "VARCHAR", "The station where the leg starts."),
        Column("to_id", "VARCHAR", "The station where it ends."),
        _amount("published_load", "Passengers on board, as published."),
        _amount("optimised_load", "Passengers on board, optimised."),
        Column("seats", "INTEGER", "The train's seats, if they were given.", nullable=True),
    ),
    key=("train_id", "leg"),
)

SAVINGS = Table(
    "results.savings",
    "Where the saving comes from. The three parts add up to published minus optimised; "
    "a negative part is a loss.",
    (
        Column("step", "INTEGER", "The order in which the parts are taken.", least=1, most=3),
        Column("part", "VARCHAR", "'averaging', 'retiming' or 'stops'."),
        Column("meaning", "VARCHAR", "The part in words."),
        Column("saved_min", "INTEGER", "Travel time saved by this part.", "min"),
        Column("saved_objective", "DOUBLE", "Objective saved by this part, without lateness."),
        Column(
            "estimated",
            "BOOLEAN",
            "Whether this part assumes the least dwell at each published stop, because no "
            "timetable with those stops was found.",
        ),
    ),
    key=("part",),
)

BOUNDARIES = Table(
    "results.boundaries",
    "The saving with through trains held to their times at the line's boundaries, and with them "
    "free. Empty for a run that holds no train.",
    (
        Column("boundaries", "VARCHAR", "'held' (the run itself) or 'free'."),
        Column("held_trains", "INTEGER", "Through trains held, not counting pinned ones.", least=0),
        Column("travel_min", "INTEGER", "Travel time of all trains.", "min", least=0),
        _amount("objective", "The timetable's score; lower is better."),
        Column("saved_min", "INTEGER", "Travel time saved against the published one.", "min"),
        Column("saved_objective", "DOUBLE", "Objective saved against the published one."),
    ),
    key=("boundaries",),
)

STRESS = Table(
    "results.stress",
    "Both timetables on the same days: drawn ones, or the recorded ones that were held back.",
    (
        _TIMETABLE,
        Column("days", "INTEGER", "Days simulated.", least=1),
        _amount("late_start_min", "Delay at the trains' origins, per day.", "min"),
        _amount("knock_on_min", "Time that trains are held behind late trains, per day.", "min"),
        _amount(
            "knock_on_error_min",
            "Standard error of the daily difference in knock_on_min between the two timetables.",
            "min",
        ),
        _amount("end_delay_min", "A train's mean delay at its destination.", "min"),
        _amount("punctual_min", "A call less late than this is punctual.", "min"),
        Column("punctual_share", "DOUBLE", "Share of calls that are punctual.", least=0, most=1),
        Column("mean_lateness_min", "DOUBLE", "Mean arrival delay at a stop.", "min", True, 0),
        DELAY_KIND,
    ),
    key=("timetable",),
)

HELD_BACK = Table(
    "results.held_back",
    "How each figure changes on the recorded days that were held back from planning, with a 90% "
    "confidence interval over those days. Empty without records.",
    (
        Column("figure", "VARCHAR", "Its column in results.runs or results.stress."),
        Column("change", "DOUBLE", "Optimised minus published, on a mean day."),
        Column("low", "DOUBLE", "The interval's lower end."),
        Column("high", "DOUBLE", "The interval's upper end."),
    ),
    key=("figure",),
)

PROOF = Table(
    "results.proof",
    "For a run on records: its days, how well the earlier ones forecast the held-back ones, and "
    "where the gain in lateness comes from. Times count from each train's first departure.",
    (
        Column("planning_days", "INTEGER", "Recorded days that the plan was made on.", least=1),
        Column("held_back_days", "INTEGER", "The latest days, which only judge it.", least=2),
        Column("first_day", "VARCHAR", "The first planning day."),
        Column("first_held_back_day", "VARCHAR", "The first day that was held back."),
        Column("last_day", "VARCHAR", "The last one."),
        Column(
            "forecast_correlation",
            "DOUBLE",
            "Between the published lateness on the two sets of days, by train and station.",
            nullable=True,
        ),
        _amount("forecast_published_min", "Mean lateness on the planning days, published.", "min"),
        _amount("forecast_optimised_min", "The same, optimised.", "min"),
        Column("published_later_min", "DOUBLE", "How much later the mean arrival is due.", "min"),
        Column("really_later_min", "DOUBLE", "How much later it really comes.", "min"),
        Column(
            "later_times_share",
            "DOUBLE",
            "The share of the gain in lateness that is only later published times, and not sooner "
            "running; NULL without a gain.",
            nullable=True,
        ),
    ),
    key=("first_day",),
)

LATENESS = Table(
    "results.lateness",
    "The mean lateness of each recorded arrival, forecast from the planning days and as it is on "
    "the held-back ones. NULL where the train does not stop, or has no record. Empty without "
    "records.",
    (
        Column("train_id", "VARCHAR", "The train."),
        Column("station_id", "VARCHAR", "The station."),
        Column("previous_station_id", "VARCHAR", "The station before it on the train's route."),
        Column("arrival_min", "INTEGER", "The published arrival, or passing time.", "min"),
        Column("forecast_published_min", "DOUBLE", "Planning days, as published.", "min", True),
        Column("forecast_optimised_min", "DOUBLE", "Planning days, optimised.", "min", True),
        Column("published_min", "DOUBLE", "Held-back days, as published.", "min", True),
        Column("optimised_min", "DOUBLE", "Held-back days, optimised.", "min", True),
    ),
    key=("train_id", "station_id"),
)

PASSENGERS = Table(
    "results.passengers",
    "Passengers' time for each row of the demand table. Trips wish to leave evenly over their "
    "period and take the direct train that arrives first. Empty without a demand table.",
    (
        _TIMETABLE,
        Column("demand_row", "INTEGER", "The line in demand.csv.", least=1),
        *_PAIR,
        Column("from_min", "INTEGER", "Start of the period of wished departures.", "min", least=0),
        Column("to_min", "INTEGER", "End of the period of wished departures.", "min", least=0),
        _amount("trips", "Trips wished."),
        Column("direct_trains", "INTEGER", "Direct trains that leave in the period.", least=0),
        _amount("no_train_trips", "Trips with no later direct train that day."),
        _amount("waiting_hours", "Time from the wished to the real departure.", "h"),
        _amount("riding_hours", "Time from departure to arrival.", "h"),
        _amount(
            "compared_hours",
            "Waiting and riding of only those trips that have a train in both timetables.",
            "h",
        ),
    ),
    key=("timetable", "demand_row"),
)

TABLES = (
    CHANGES,
    CHANGED_TRAINS,
    CHANGE_PASSENGERS,
    PAIR_PASSENGERS,
    HOUR_PASSENGERS,
    DISPLACEMENT,
    VARIANTS,
    LOADS,
    SAVINGS,
    BOUNDARIES,
    STRESS,
    HELD_BACK,
    PROOF,
    LATENESS,
    PASSENGERS,
)
