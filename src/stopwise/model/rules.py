"""The table of rules: each one's key, type, unit, range, default, meaning and wording.

The problem file, `line.toml`, the docs' tables, the report's labels and every message about a rule
come from here. A rule's key also finds its code in the verifier, the search and the exact model.
"""

from dataclasses import MISSING, dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Field

from stopwise.model.values import Amount, Count, Minutes, Share, Time, TimeWindow, Unit

Easing = Literal["raise", "lower", "widen", "lift"]


def rule(
    label: str,
    meaning: str,
    default: Any = MISSING,
    *,
    broken: str = "",
    asks: str = "",
    eased: Easing | None = None,
) -> Any:
    """Declare a rule as a dataclass field.

    `broken` is the message for a fault. Where the rule may be one of several that together leave no
    timetable, `asks` says what it demands, and `eased` says in which way it can be loosened.
    """
    about = {"title": label, "description": meaning, "broken": broken, "asks": asks, "eased": eased}
    return field(default=default, metadata=about)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Rules and weights for every train."""

    start_extra: Minutes = rule("start extra", "Minutes lost in starting from a stop.")
    stop_extra: Minutes = rule("stop extra", "Minutes lost in braking for a stop.")
    departure_headway: Minutes = rule(
        "departure headway",
        "Least minutes between two trains entering a section.",
        broken="{train} leaves {station} {found} min after {other}; it needs {limit}",
    )
    arrival_headway: Minutes = rule(
        "arrival headway",
        "Least minutes between two trains leaving a section.",
        broken="{train} reaches {station} {found} min after {other}; it needs {limit}",
    )
    buffer: Minutes = rule("buffer", "Minutes added to both headways.", 0)
    max_shift: Minutes = rule(
        "largest shift",
        "Minutes by which a train may leave earlier or later than its expected departure.",
        broken="{train} leaves {found} min from {time}; {limit} are allowed",
        eased="raise",
    )
    max_changed_trains: Count | None = rule(
        "changed trains",
        "Most trains that leave their published path.",
        None,
        broken="{found} trains are changed; {limit} may be",
        asks="lets {value} train{s} change",
        eased="raise",
    )
    no_worse: bool = rule(
        "no worse than published",
        "Travel, passenger minutes, knock-on delay and mean lateness are each at or below the "
        "published timetable's.",
        False,
        broken="{figure} is {found}, above the published {limit}",
        asks="is no worse than the published timetable",
        eased="lift",
    )
    passenger_guard: bool = rule(
        "passenger guard",
        "Under `no_worse`, the list of changes also loses passenger minutes under no variant of "
        "the demand, and adds no journey minutes. A change that is made for passengers' sake gains "
        "under most variants.",
        False,
    )
    seats: Count | None = rule(
        "seats",
        "The passengers that a train has room for. With counted demand, no change adds to a load "
        "that is then above this.",
        None,
    )
    delay_tolerance: tuple[Amount, Amount] = rule(
        "delay tolerance",
        "`[knock-on delay, mean lateness]` in minutes. Under `no_worse`, a rise of at most this "
        "counts as level.",
        (0, 0),
    )
    min_gain: Amount = rule(
        "least gain of a change",
        "A change that takes less than this off the objective is left out. Where lateness is "
        "minimised, it is in minutes of lateness a day, summed over all arrivals.",
        0,
    )
    minimise: Literal["objective", "lateness"] = rule(
        "minimised figure",
        "What the optimiser minimises: the objective, or the mean lateness.",
        "objective",
    )
    weight_time_and_stops: Amount = rule(
        "cost of time and stops", "Cost of a minute of travel, and of a stop."
    )
    weight_deviation: Amount = rule(
        "cost of shift", "Cost of a minute between a train's departure and its expected one."
    )
    weight_change: Amount = rule(
        "cost of a changed stop",
        "Cost of each stop added to or dropped from the published ones.",
        0,
    )
    weight_passenger: Amount = rule("cost of passenger time", "Cost of one passenger minute.", 0)
    displacement_weight: Amount = rule(
        "weight of displacement",
        "Passenger minutes counted for each minute between a trip's wished and real departure.",
        1,
    )
    transfer: Minutes = rule(
        "transfer time", "Least minutes that a passenger needs to change trains.", 3
    )
    transfer_penalty: Amount = rule(
        "transfer penalty", "Journey minutes counted for each change of trains.", 10
    )
    lateness_weight: Amount = rule(
        "weight of lateness",
        "Passenger minutes counted for each minute that a trip arrives late. They add to the "
        "objective, and `no_worse` guards passenger minutes with them. The verifier simulates no "
        "delays, so its objective leaves them out.",
        0,
    )


@dataclass(frozen=True, kw_only=True)
class ServiceRules:
    """Rules on the trains that stop at a station, in all directions or in one."""

    min_service: Count = rule(
        "least service",
        "Fewest stopping trains, those that start or end here included.",
        broken="{station} has {found} stopping trains; it needs {limit}",
        asks="needs {value} train{s}",
        eased="lower",
    )
    max_service: Count = rule(
        "most service",
        "Most stopping trains.",
        broken="{station} has {found} stopping trains; it may have {limit}",
        asks="may have {value} train{s}",
        eased="raise",
    )
    max_wait: Annotated[Count, Unit("min")] | None = rule(
        "longest wait",
        "Most minutes between one call and the next. A call's time is its departure, or its "
        "arrival where the train ends.",
        None,
        broken="{station} waits {found} min for a train after {time}; {limit} are allowed",
        asks="may wait {value} min between trains",
        eased="raise",
    )
    first_by: Time | None = rule(
        "first train",
        "There is a call at or before this time.",
        None,
        broken="{station} has no train by {time}",
        asks="needs a train by {value}",
        eased="raise",
    )
    last_from: Time | None = rule(
        "last train",
        "There is a call at or after this time.",
        None,
        broken="{station} has no train from {time} on",
        asks="needs a train from {value} on",
        eased="lower",
    )


@dataclass(frozen=True, kw_only=True)
class StationRules(ServiceRules):
    """Rules for one station."""

    mandatory: bool = rule(
        "mandatory stop",
        "Every train that gets here stops, unless it is `fixed`.",
        broken="{train} must stop at {station}",
        asks="is a stop for every train",
        eased="lift",
    )
    min_dwell: Minutes | None = rule(
        "least dwell",
        "Shortest stop here, where above the class's. It lifts the class's longest stop too.",
        None,
    )
    tracks: Count | None = rule(
        "station tracks",
        "Most trains standing here in one minute, arrival and departure included. Trains that "
        "start or end here do not count.",
        None,
        broken="{found} trains stand at {station} at {time}; it has tracks for {limit}",
        asks="has {value} track{s}",
        eased="raise",
    )
    departure_headway: Minutes | None = rule(
        "departure headway", "In place of the rules', for trains that leave this station.", None
    )
    arrival_headway: Minutes | None = rule(
        "arrival headway", "In place of the rules', for trains that reach this station.", None
    )
    transfer: Minutes | None = rule(
        "transfer time", "In place of the general one, in counting journey minutes.", None
    )
    opens: Time | None = rule(
        "opening time",
        "No train that stops here arrives or starts before this time, or before its own published "
        "call if that is earlier.",
        None,
        broken="{train} calls at {station} at {time}, before it opens at {limit}",
        asks="opens at {value}",
        eased="lower",
    )
    closes: Time | None = rule(
        "closing time",
        "No train that stops here leaves or ends after this time, or after its own published call "
        "if that is later.",
        None,
        broken="{train} calls at {station} at {time}, after it closes at {limit}",
        asks="closes at {value}",
        eased="raise",
    )
    overtaking: bool = rule(
        "overtaking",
        "If false, no train overtakes another of the same tracks here, unless both are unchanged.",
        True,
        broken="{train} overtakes {other} at {station}, where no train may",
        asks="lets no train overtake",
        eased="lift",
    )


@dataclass(frozen=True, kw_only=True)
class ClassRules:
    """Rules for one class of train."""

    min_dwell: Minutes = rule(
        "least dwell",
        "Shortest stop. A train's published dwell is allowed all the same.",
        broken="{train} stands {found} min at {station}, not {limit}",
    )
    max_dwell: Minutes = rule(
        "greatest dwell",
        "Longest stop. A train's published dwell is allowed all the same.",
        broken="{train} stands {found} min at {station}, not {limit}",
        eased="raise",
    )
    run: tuple[Minutes, ...] | None = rule(
        "running time",
        "Pure running time of each section of the line.",
        None,
        broken="{train} takes {found} min from {station} to {other}, not {limit}",
    )
    max_slack: tuple[Minutes, ...] | None = rule(
        "running-time supplement", "Minutes by which each section may be run slower.", None
    )


@dataclass(frozen=True, kw_only=True)
class TrainRules:
    """Rules for one train."""

    min_stops: Count = rule(
        "fewest stops",
        "Fewest stops, ends included.",
        broken="{train} makes {found} stops; it needs {limit}",
        asks="makes at least {value} stops",
        eased="lower",
    )
    max_stops: Count = rule(
        "most stops",
        "Most stops, ends included.",
        broken="{train} makes {found} stops; it may make {limit}",
        asks="makes at most {value} stops",
        eased="raise",
    )
    fixed_stops: bool = rule(
        "fixed stops",
        "It keeps its published stops.",
        False,
        broken="{train} must keep its published stops",
        asks="keeps its published stops",
        eased="lift",
    )
    fixed: bool = rule(
        "fixed train",
        "It keeps its published path: every stop and every time.",
        False,
        broken="{train} must keep its published path",
        asks="keeps its published path",
        eased="lift",
    )
    seats: Count | None = rule("seats", "In place of the rules', for this train.", None)
    depart_between: TimeWindow | None = rule(
        "departure window",
        "Earliest and latest departure from its origin.",
        None,
        broken="{train} leaves at {time}, not between {limit}",
        asks="leaves {value}",
        eased="widen",
    )
    arrive_between: TimeWindow | None = rule(
        "arrival window",
        "Earliest and latest arrival at its destination.",
        None,
        broken="{train} arrives at {time}, not between {limit}",
        asks="arrives {value}",
        eased="widen",
    )


@dataclass(frozen=True, kw_only=True)
class DelayModel:
    """The primary delays under which a timetable is judged, and how trains recover from them."""

    days: Annotated[Count, Field(ge=1, le=100_000)] = rule("days", "Days simulated.", 4000)
    seed: Count = rule("seed", "Seed of the random delays.", 0)
    late_chance: Share = rule("late starts", "Chance that a train starts late.", 0.2)
    incidents_per_hour: Amount = rule(
        "incidents", "Incidents that a train meets in an hour of pure running time.", 0.1
    )
    mean_delay: Amount = rule("mean delay", "Mean minutes of a late start or an incident.", 5)
    recovery_share: Share = rule(
        "recovery", "Share of running time that a late train wins back.", 0.05
    )
    slack_is_reserve: bool = rule(
        "slack as a reserve", "A late train also wins back the minutes that it runs slower.", True
    )
    punctual_limit: Minutes = rule(
        "punctuality", "A call is punctual when under this many minutes late.", 5
    )
