"""Everything the optimiser needs for a line or a network. Its fields are the problem file's keys.

In memory a station is its position in `stations`, and a time is minutes since midnight. Every
train of a `Problem` has its own route, track, running times and slack, so a line is just a network.
"""

from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    SerializationInfo,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    WrapSerializer,
    with_config,
)

from stopwise.model.errors import InputError, suggest
from stopwise.model.recorded import RecordedDays
from stopwise.model.rules import (
    ClassRules,
    DelayModel,
    Rules,
    ServiceRules,
    StationRules,
    TrainRules,
    rule,
)
from stopwise.model.values import (
    MAX_STATIONS,
    MAX_TRAINS,
    Amount,
    Count,
    Minutes,
    Time,
    TimeWindow,
    what_is_wrong,
)

Window = tuple[int, int]


def known(name: object, names: Any) -> str:
    """Return `name` if it is one of `names`. Otherwise raise ValueError, with a suggestion."""
    if not isinstance(name, str) or name not in names:
        raise ValueError(
            f"{name!r} is not defined.{suggest(str(name), names) or ' Add or mend it'}"
        )
    return name


def _position(name: object, info: ValidationInfo) -> int:
    assert info.context is not None
    return int(info.context[known(name, info.context)])


def _station_id(position: int, info: SerializationInfo) -> str:
    assert info.context is not None
    return str(info.context[position])


def _sorted_items(costs: Any) -> Any:
    return list(costs.items()) if isinstance(costs, dict) else costs


def _with_period(entry: Any) -> Any:
    if not isinstance(entry, list) or len(entry) not in (3, 5):
        raise ValueError("write [from, to, trains] or [from, to, trains, start, end]")
    return [*entry[:3], entry[3:] or None]


StationId = Annotated[
    int,
    BeforeValidator(_position),
    PlainSerializer(_station_id),
    WithJsonSchema({"type": "string"}),
]
StationSet = Annotated[tuple[StationId, ...], AfterValidator(lambda ids: tuple(sorted(set(ids))))]
StopCosts = Annotated[
    tuple[tuple[StationId, Amount], ...],
    BeforeValidator(_sorted_items),
    AfterValidator(lambda costs: tuple(sorted(costs))),
    WrapSerializer(lambda costs, dump: dict(dump(costs))),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "number", "minimum": 0}}),
]
StationTimes = Annotated[
    tuple[tuple[StationId, Time], ...],
    BeforeValidator(_sorted_items),
    AfterValidator(lambda times: tuple(sorted(times))),
    WrapSerializer(lambda times, dump: dict(dump(times))),
    WithJsonSchema({"type": "object", "additionalProperties": {"type": "string"}}),
]


@dataclass(frozen=True, kw_only=True)
class Direction(ServiceRules):
    """Service rules for the trains that leave a station towards one of its neighbours."""

    towards: StationId = rule("direction", "The next station of the trains that count.")


@dataclass(frozen=True, kw_only=True)
class Station(StationRules):
    """A station. On a line, they are listed in running order."""

    id: str = rule("id", "What other entries and the timetable file call it.")
    name: str = rule("name", "What people call it. Unset: its id.", "")
    directions: tuple[Direction, ...] = rule(
        "directions",
        "Service rules that hold for one direction each.",
        (),
        asks="has service rules for each direction",
        eased="lift",
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or self.id)


@dataclass(frozen=True, kw_only=True)
class TrainClass(ClassRules):
    """The rules that the trains of one class share."""


@dataclass(frozen=True, kw_only=True)
class Train(TrainRules):
    """A train. It is *changed* if any stop or time differs from its `published_times`."""

    id: str = rule("id", "Its number or name.")
    train_class: Annotated[str, Field(alias="class")] = rule("class", "Its class's name.")
    origin: StationId = rule("origin", "Its first station.")
    destination: StationId = rule("destination", "Its last station.")
    departure: Time = rule("expected departure", "Its expected departure from its origin.")
    route: tuple[StationId, ...] = rule(
        "route",
        "Its stations in running order, each once, in place of the order of `stations`. It then "
        "gives its own `run`, and its own `max_slack` or none.",
        (),
    )
    track: tuple[Count, ...] = rule(
        "parallel track",
        "For each of its sections, which of the parallel tracks it uses. Unset: 0. Headways hold "
        "within a track.",
        (),
    )
    run: tuple[Minutes, ...] = rule(
        "running time", "Pure running time of each of its sections, in place of its class's.", ()
    )
    max_slack: tuple[Minutes, ...] = rule(
        "running-time supplement",
        "Minutes by which each of its sections may be run slower, in place of its class's.",
        (),
    )
    published_stops: StationSet | None = rule(
        "published stops", "Where the search starts, and what `weight_change` counts from.", None
    )
    published_times: tuple[tuple[Time | None, Time | None], ...] | None = rule(
        "published path",
        "`[arrival, departure]` at each station of its route, passed ones too, with `null` at the "
        "two ends. It may always keep this path, whatever its running times.",
        None,
    )
    stop_costs: StopCosts = rule(
        "cost of stops", "By station id, a cost added to the objective if it stops there.", ()
    )
    must_stop: StationSet = rule(
        "kept stop",
        "Stations where it stops, whatever else changes.",
        (),
        broken="{train} must stop at {station}",
        asks="keeps some of its stops",
        eased="lift",
    )
    must_pass: StationSet = rule(
        "impossible stop",
        "Stations of its route where it cannot stop, even if they are `mandatory`.",
        (),
        broken="{train} cannot stop at {station}",
        asks="cannot stop at some stations",
        eased="lift",
    )
    no_boarding: StationSet = rule(
        "set down only",
        "Stations where, if it stops, nobody may board. It is no direct train from them, but the "
        "stop counts as the station's service.",
        (),
    )
    no_alighting: StationSet = rule(
        "pick up only",
        "Stations where, if it stops, nobody may alight. It is no direct train to them.",
        (),
    )
    arrive_by: StationTimes = rule(
        "latest arrival",
        "By station id, a time: it stops there, and arrives no later.",
        (),
        broken="{train} must stop at {station} and arrive by {limit}",
        asks="must arrive in time for its connections",
        eased="lift",
    )
    depart_from: StationTimes = rule(
        "earliest departure",
        "By station id, a time: it stops there, and leaves no earlier.",
        (),
        broken="{train} must stop at {station} and leave at {limit} or later",
        asks="must wait for its connections",
        eased="lift",
    )

    def spelled_out(self, train_class: TrainClass | None) -> "Train":
        """Return the train with its route, track, running times and slack all filled in.

        A train without a route follows the list of stations, and takes the rest from its class.
        """
        if self.route and self.track and self.max_slack:
            return self
        route = self.route or tuple(range(self.origin, self.destination + 1))
        run, slack, zeros = self.run, self.max_slack, (0,) * (len(route) - 1)
        if train_class and not self.route:
            sections = slice(self.origin, self.destination)
            run = run or (train_class.run or ())[sections]
            slack = slack or (train_class.max_slack or ())[sections]
        return replace(
            self, route=route, track=self.track or zeros, run=run, max_slack=slack or zeros
        )


class PairMinimum(NamedTuple):
    """The fewest trains that stop at both stations, counting only departures in `period` if set."""

    origin: StationId
    destination: StationId
    trains: Count
    period: TimeWindow | None = None


class Demand(NamedTuple):
    """Trips that wish to leave evenly over [start, end), in the middle of each minute."""

    origin: StationId
    destination: StationId
    start: Time
    end: Time
    trips: Amount


class SingleTrack(NamedTuple):
    """A section that both directions share, with the minutes between opposing trains."""

    one_end: StationId
    other_end: StationId
    margin: Minutes


class Link(NamedTuple):
    """A turnaround or connection: the later train leaves `least` to `most` min after the first."""

    train: str
    arrives_at: StationId
    later_train: str
    leaves_from: StationId
    least: Minutes
    most: Minutes | None


@dataclass(frozen=True, kw_only=True)
class PublishedTotals:
    """The source timetable's minutes of travel, stops and minutes of dwell."""

    travel: Count
    stops: Count
    dwell: Count


_PairEntry = Annotated[
    PairMinimum,
    BeforeValidator(_with_period),
    WrapSerializer(lambda pair, dump: [*(entry := dump(pair))[:3], *(entry[3] or ())]),
    WithJsonSchema({"type": "array", "minItems": 3, "maxItems": 5}),
]


@cache
def _rules_adapter() -> TypeAdapter[Rules]:
    return TypeAdapter(Rules)


@with_config(ConfigDict(extra="forbid", allow_inf_nan=False))
@dataclass(frozen=True, kw_only=True)
class Problem:
    """A line or network with its trains, rules and demand: the top level of a problem file."""

    name: str = rule("name", "Any text.", "")
    rules: Rules = rule("rules", "Rules and weights for every train.")
    stations: Annotated[tuple[Station, ...], Field(min_length=2, max_length=MAX_STATIONS)] = rule(
        "stations", "The stations."
    )
    classes: dict[str, TrainClass] = rule("classes", "The classes of train, by name.")
    trains: Annotated[tuple[Train, ...], Field(min_length=1, max_length=MAX_TRAINS)] = rule(
        "trains", "The trains."
    )
    od_minimum: tuple[_PairEntry, ...] = rule(
        "direct trains",
        "Entries `[from, to, trains]`: at least that many trains stop at both, in this order. With "
        "`[from, to, trains, start, end]`, only those that leave `from` at `start` or later and "
        "before `end` count.",
        (),
        broken="{station} to {other} has {found} direct trains{time}; it needs {limit}",
        asks="needs {value} direct train{s}",
        eased="lower",
    )
    single_track: tuple[SingleTrack, ...] = rule(
        "single track",
        "Entries `[a, b, margin]`: a train enters track 0 of this section at least `margin` min "
        "after one from the other direction has left it.",
        (),
        broken="{train} and {other} meet on the single track {station}",
        asks="is single track",
        eased="lift",
    )
    links: tuple[Link, ...] = rule(
        "turnaround or connection",
        "Entries `[train, station, later train, station, least, most]`: both stop, and the later "
        "one leaves `least` to `most` (`null`: any) min after the first arrives.",
        (),
        broken="{other} must leave {station} {limit} min after {train} arrives, and both must stop",
        asks="is a turnaround or connection",
        eased="lift",
    )
    families: tuple[tuple[str, ...], ...] = rule(
        "clock-face family",
        "Lists of train ids. At each station the members all stop or all pass, and lie the same "
        "minutes off their published times.",
        (),
        broken="the family of {train} does not change as one at {station}",
        asks="changes as one",
        eased="lift",
    )
    intervals: tuple[tuple[str, ...], ...] = rule(
        "regular interval",
        "Lists of train ids, which may hold whole families. The members keep their published "
        "stops, and at each station lie the same minutes off their published times.",
        (),
        broken="the regular interval of {train} is not kept at {station}",
        asks="keeps its stops and moves as one",
        eased="lift",
    )
    demand: tuple[Demand, ...] = rule(
        "demand",
        "Entries `[from, to, start, end, trips]`: trips that wish to leave evenly over the period. "
        "Each takes the direct train with the least riding time plus weighted displacement.",
        (),
        broken="the trips from {station} to {other} have no direct train",
        asks="gives each pair with trips a direct train",
        eased="lift",
    )
    indirect_demand: tuple[Demand, ...] = rule(
        "indirect demand",
        "Entries like those of `demand`, for pairs that have no published direct train. They count "
        "in the journey minutes and the loads, and not in the objective.",
        (),
    )
    demand_assumed: bool = rule(
        "assumed demand", "The demand is assumed from the published service, not measured.", False
    )
    delays: DelayModel = rule(
        "delays", "The delays that `no_worse` and `minimise` are judged under.", DelayModel()
    )
    recorded: RecordedDays | None = rule(
        "recorded days", "Days that really ran, which replace the drawn ones of `delays`.", None
    )
    published: PublishedTotals | None = rule(
        "published totals", "The source timetable's `travel`, `stops` and `dwell`.", None
    )

    def __post_init__(self) -> None:
        trains = (train.spelled_out(self.classes.get(train.train_class)) for train in self.trains)
        object.__setattr__(self, "trains", tuple(trains))

    def with_rules(self, **changes: Any) -> "Problem":
        """Return a copy with some keys of `rules` changed, such as `max_shift=5`.

        Raises InputError for a key or a value that a problem file could not hold.
        """
        values = asdict(self.rules)
        for key in changes.keys() - values.keys():
            raise InputError(f"There is no rule {key!r}.{suggest(key, values)}")
        try:
            return replace(self, rules=_rules_adapter().validate_python(values | changes))
        except ValidationError as error:
            faults = (
                f"Rule `{fault['loc'][0]}`: {what_is_wrong(fault)}" for fault in error.errors()
            )
            raise InputError(" ".join(faults)) from None

    def runs_at_class_times(self, train: Train) -> bool:
        """Return whether the train follows the list of stations at its class's running times."""
        bare = replace(train, route=(), run=()).spelled_out(self.classes[train.train_class])
        return (bare.route, bare.run) == (train.route, train.run)

    def headway(self, m: int, key: str) -> int:
        """Return station m's `departure_headway` or `arrival_headway`, or else the general one."""
        own = getattr(self.stations[m], key)
        return int(getattr(self.rules, key) if own is None else own)

    @property
    def seats(self) -> list[int | None]:
        """Each train's own `seats`, or else the general one."""
        return [self.rules.seats if train.seats is None else train.seats for train in self.trains]

    @property
    def has_counted_demand(self) -> bool:
        return bool(self.demand or self.indirect_demand) and not self.demand_assumed

    @property
    def late_trip_cost(self) -> float:
        """What it adds to the objective if one trip arrives one minute late."""
        return self.rules.weight_passenger * self.rules.lateness_weight if self.demand else 0.0

    @property
    def late_train_cost(self) -> float:
        """What it adds if a train ends one minute late: with records, a minute of travel.

        Otherwise a timetable would gain by promising an arrival that the train cannot keep.
        """
        return self.rules.weight_time_and_stops if self.recorded else 0.0

    @property
    def lateness_costs(self) -> bool:
        """Whether the objective includes lateness, which the verifier's leaves out."""
        return bool(self.late_trip_cost or self.recorded)

    @property
    def has_published_paths(self) -> bool:
        return all(train.published_times for train in self.trains)
