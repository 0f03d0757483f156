"""The tables of `line.toml`, a class for each.

The docstrings of the classes and their fields become the reference in `docs/settings.md`.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
    field_validator,
    model_validator,
)

from stopwise.model.errors import suggest
from stopwise.model.rule_table import declarations, declared
from stopwise.model.rules import ClassRules, DelayModel, Rules, StationRules, TrainRules
from stopwise.model.values import Amount, Count, Minutes, Name, Names, Share
from stopwise.readers.options import FIELDS, DateOrder

Stretch = Annotated[tuple[Name, ...], Field(min_length=2)]


class SettingsTable(BaseModel):
    """The base of every table of `line.toml`. A table is frozen, and refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    def written(self, rules: type) -> dict[str, Any]:
        """Return the values that this table sets for the keys of a class such as `StationRules`."""
        values = {key: getattr(self, key, None) for key in declarations(rules)}
        return {key: value for key, value in values.items() if value is not None}

    if TYPE_CHECKING:  # `with_rules` adds fields

        def __getattr__(self, key: str) -> Any: ...


Extended = TypeVar("Extended", bound=SettingsTable)


def with_rules(
    rules: type,
    *,
    defaults: Mapping[str, object] | None = None,
    unset: Mapping[str, str] = {},
    elsewhere: Collection[str] = (),
) -> Callable[[type[Extended]], type[Extended]]:
    """Return a decorator that gives a table a key for each rule that the class `rules` declares.

    Keys that the table declares itself are left alone. If `defaults` is given, the table holds for
    the whole line, and a key defaults to its value there or else to the rule's own default.
    Otherwise every key defaults to None. The keys in `unset` always default to None, and `unset`
    gives the words that say how each is then derived. The keys in `elsewhere` are left out, since
    `line.toml` has them in another place.
    """

    def extended(table: type[Extended]) -> type[Extended]:
        fields: dict[str, Any] = {}
        for key, rule in declarations(rules).items():
            default = None
            if defaults is not None and key not in unset:
                default = defaults.get(key, None if rule.required else rule.default)
            meaning = f"{rule.meaning} Unset: {unset[key]}." if key in unset else rule.meaning
            kind = rule.type | None if default is None else rule.type
            if key not in (*table.model_fields, *elsewhere):
                fields[key] = kind, Field(default=default, description=meaning)
        name, doc, module = table.__name__, table.__doc__, table.__module__
        return create_model(name, __base__=table, __doc__=doc, __module__=module, **fields)

    return extended


def _count_or_word(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f'{value!r} will not do: give a whole number, "all" or "auto"') from None


def _minutes_or_any(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f'{value!r} will not do: give whole minutes, or "any"') from None


@with_rules(
    Rules,
    defaults={"max_shift": 10, "weight_time_and_stops": 0.8, "weight_deviation": 0.2}
    | {"delay_tolerance": (0.5, 0.005), "min_gain": 0.5, "passenger_guard": True},
    unset={
        "start_extra": "half the fitted time lost by a stop, rounded down",
        "stop_extra": "the fitted time lost by a stop, less the derived `start_extra`",
        "departure_headway": "3, or less where the published trains often run closer",
        "arrival_headway": "derived like `departure_headway`",
        "no_worse": "by the `goal`",
        "minimise": "by the `goal`",
        "weight_passenger": "by the `goal`",
        "lateness_weight": "3 with [records](recorded-days.md), or else 0",
    },
    elsewhere=["transfer"],
)
class RuleSettings(SettingsTable):
    """The rules that hold for every train."""

    max_changed_trains: Annotated[
        Count | Literal["all", "auto"],
        WrapValidator(_count_or_word),
        Field(
            description=f'{declared("max_changed_trains").meaning} `"auto"` is a fifth of the '
            'planned trains, and at least ten; `"all"` lifts the limit.'
        ),
    ] = "auto"
    min_dwell: Minutes | None = None
    """Every class's shortest stop. Unset: 1, or 0 where the source hides dwell in running times."""
    max_dwell: Minutes | None = None
    """Every class's longest stop. Unset: 20."""
    slower_share: Share | None = None
    """Share by which any section may be run slower, rounded up. Unset: `hold.slack`; but 0 with
    fitted running times and no held train."""


class ServiceSettings(SettingsTable):
    """How the service that must be kept follows from the published one."""

    keep_share: Share = 0.9
    """Each station keeps this share of its stopping trains, rounded up."""
    gain_share: Amount = 0.1
    """A station gains at most this share of its stopping trains, and one more."""
    pair_keep_share: Share = 0.9
    """Each pair of stations keeps this share of its direct trains, rounded up."""
    stop_limits: Literal["train", "type"] = "train"
    """A train's stops stay near its own count, or within the range of its type."""
    stops_lost: Count = 2
    """With `stop_limits = "train"`, a train loses at most this many stops."""
    stops_gained: Count = 1
    """With `stop_limits = "train"`, a train gains at most this many stops."""
    station_dwell: bool = True
    """Whether a station's least dwell is the lower quartile of its published dwells, and no less
    than its shortest published stop."""
    waits: bool = True
    """Derive each station's longest wait, first train and last train."""
    wait_growth: Minutes = 10
    """A station's longest wait grows by at most this many minutes."""
    wait_floor: Minutes = 30
    """A published longest wait below this many minutes is raised to it before `wait_growth`."""
    day_shrink: Minutes = 20
    """A station's first and last trains move inward by at most this many minutes."""
    longer_day: Annotated[Minutes | Literal["any"], WrapValidator(_minutes_or_any)] = 0
    """Minutes by which a station's first call may be earlier, and its last call later, than
    published. `"any"` lifts the limit. A station's own `opens` and `closes` replace it."""
    level_1_from: Share = 0.8
    """A station is of level 1 when at least this share of the trains that reach it stop."""
    level_2_from: Share = 0.4
    """A station is of level 2 when at least this share stop. Other stations are of level 3."""


class HoldSettings(SettingsTable):
    """How closely through trains keep their times under `through = "hold"`."""

    tolerance: Minutes = 3
    """A through train enters and leaves the line within this many minutes of its published time."""
    slack: Share = 0.2
    """Share by which any section may be run slower, rounded up, so that held trains can keep
    their times."""


class TrackSettings(SettingsTable):
    """The railway's track. A stretch is given by its two ends, and by any stations between them
    that are needed to fix its route."""

    infer: bool = True
    """What is not written here is inferred from each snapshot. If false, it is taken to be double
    track, with overtaking and room at every station."""
    single: tuple[Stretch, ...] | None = None
    """The stretches of single track, such as `[["Tamien", "Gilroy"]]`."""
    margin: Minutes = 1
    """Least minutes between a train leaving single track and an opposite one entering it."""
    parallel: tuple[Stretch, ...] | None = None
    """The stretches that have two tracks in each direction."""
    overtaking: Names | None = None
    """The stations where a train may overtake another."""
    standing: dict[str, Count] | None = None
    """How many trains can stand at each station at once; 1 at a station that is not named. If a
    snapshot shows more, the number is raised with a warning. A station's own `tracks` is never
    raised, and stops the run instead."""

    def named_stations(self) -> Iterator[str]:
        """Yield every station name that this table mentions."""
        for stretch in (*(self.single or ()), *(self.parallel or ())):
            yield from stretch
        yield from (*(self.overtaking or ()), *(self.standing or ()))


class ConnectionSettings(SettingsTable):
    """A connection or turnaround that must be kept. Both trains stop."""

    from_train: Name
    """The train that arrives."""
    to_train: Name
    """The train that leaves."""
    at: Name
    """The station where the two trains meet."""
    least: Minutes | None = None
    """The least minutes between the arrival and the departure. Unset: `transfer`, or the published
    time if that is less."""
    most: Minutes | None = None
    """The most minutes between the arrival and the departure."""


@with_rules(
    StationRules,
    unset={
        "mandatory": "true if every published train stops there",
        "tracks": "from `track.standing`",
        "opens": "from `service.longer_day`",
        "closes": "from `service.longer_day`",
        "overtaking": "from `track.overtaking`",
    },
)
class StationSettings(SettingsTable):
    """The settings of one station, which is given by its name or its id."""

    id: Name | None = None
    """A short id for files and tables. Unset: its name."""
    aliases: Names = ()
    """Other names that sources give the station."""
    km: Amount | None = None
    """The distance along the line, in kilometres."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north, for maps and GTFS exports. Unset: the source's, if it has one."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east, for maps and GTFS exports. Unset: the source's, if it has one."""
    level: Literal[1, 2, 3] | None = None
    """The station's node level, where 1 is the most important."""


@with_rules(
    ClassRules,
    unset={
        "min_dwell": "`rules.min_dwell`",
        "max_dwell": "`rules.max_dwell`",
        "run": "fitted",
        "max_slack": "from `rules.slower_share`",
    },
)
class ClassSettings(SettingsTable):
    """The settings of one class. Derived classes are `all`, or on a line `A`, `B`, ... from
    fastest to slowest."""

    trains: Names = ()
    """Train numbers or patterns. Naming any turns off classes by speed; the other trains go to
    the class that names none, or to `all`."""


class TypeSettings(SettingsTable):
    """The settings of one type, named `CLASS:ORIGIN:DESTINATION` as in `curated.train_types`."""

    min_stops: Count | None = Field(default=None, description=declared("min_stops").meaning)
    max_stops: Count | None = Field(default=None, description=declared("max_stops").meaning)


@with_rules(TrainRules)
class TrainSettings(SettingsTable):
    """The settings of one train, which is given by its number."""

    fixed_times: bool = False
    """Whether the train must leave its origin and reach its destination at the published times."""
    through: Literal["hold", "free"] | None = None
    """Replaces the line's `through` for this train."""


class DemandSettings(SettingsTable):
    """How [passenger demand](demand.md) is assumed or used."""

    assumed_trips: Amount = Field(default=600, gt=0)
    """Without a demand table, the trips that the mean published train is taken to carry."""
    guess: Literal["cautious", "flat"] = "cautious"
    """How demand is [assumed](demand.md#assumed-demand) without a table."""
    use: bool = True
    """Only in format 1 with `goal = "trains"`: make rules and stop costs from the table. If false,
    it is only reported on."""
    trips_per_train: Amount = Field(default=100, gt=0)
    """With `use`, one direct train is required for every this many trips in a row of the table."""
    weight: Amount = 0.002
    """With `use`, the cost of one passenger sitting through one minute of a stop."""
    note: str = ""
    """A remark shown beside passenger figures, such as where the table comes from."""


@with_rules(DelayModel, defaults={})
class StressSettings(SettingsTable):
    """The simulated delays, under which a timetable is planned and judged."""


class CheckSettings(SettingsTable):
    """The limits of the checks that decide whether a snapshot is trusted."""

    max_rejected_share: Share = 0.2
    """A run stops when more than this share of the line's trains is rejected."""
    max_train_change: Amount = 0.3
    """A run stops when the train count differs from the snapshot before by more than this share."""
    parallel_misfit: Minutes = Field(default=10, ge=1)
    """A train is taken to run on a parallel line if one of its legs differs from the fitted time
    by more than this many minutes. Where the source gives no dwell, a slow leg may differ by twice
    as much."""
    max_dwell: Minutes = 120
    """The longest plausible published stop, in minutes."""
    max_run_ratio: Amount = Field(default=5, ge=1)
    """A published leg may be longer or shorter than its fitted time by at most this factor."""
    data_docs: bool = False
    """Write Great Expectations' Data Docs of each run's checks to `data_curated/data_docs/`."""


class SourceSettings(SettingsTable):
    """How to read source files that are ambiguous."""

    encoding: Name | None = None
    """The encoding of text files, such as `gb18030`. Unset: detected."""
    sheet: Name | None = None
    """The sheet of a workbook that holds the timetable. Unset: detected."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/02/2026."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Headers that are not recognised, such as `{ station = "Halt", train = "#1" }`.
    `""` ignores a column that is recognised wrongly."""

    @field_validator("columns")
    @classmethod
    def _known_fields(cls, columns: dict[str, str]) -> dict[str, str]:
        for field in columns:
            if field not in FIELDS:
                hint = suggest(field, FIELDS) or f" The fields are {', '.join(FIELDS)}"
                raise ValueError(f"unknown field {field!r}.{hint}")
        return columns


class FetchSettings(SettingsTable):
    """Where the monthly run downloads a new snapshot."""

    url: Name | None = None
    """The address. `{date}` is the day, and `${NAME}` is taken from the environment."""
    headers: dict[str, str] = Field(default_factory=dict)
    """Request headers, with the same placeholders."""
    token_url: Name | None = None
    """Where OAuth 2 client credentials are exchanged for a token before each download."""
    client_id: Name | None = None
    """The OAuth client's id."""
    client_secret: Name | None = None
    """The environment variable that holds the client's secret, as in `"${TDX_SECRET}"`."""
    scope: Name | None = None
    """The OAuth scope, if the server wants one."""
    timeout: Amount = Field(default=30, gt=0)
    """Seconds to wait for the server."""
    attempts: Count = Field(default=5, ge=1, le=100)
    """How often a download is tried in a row. A deployed run then tries again over hours."""
    max_megabytes: Amount = Field(default=200, gt=0)
    """The largest download that is accepted, in megabytes."""

    @model_validator(mode="after")
    def _whole_credentials(self) -> Self:
        keys = ("token_url", "client_id", "client_secret")
        if 0 < len(missing := [key for key in keys if not getattr(self, key)]) < len(keys):
            raise ValueError(f"OAuth also needs {' and '.join(f'`{key}`' for key in missing)}")
        return self


class AgencySettings(SettingsTable):
    """The operator, for GTFS exports."""

    name: str | None = None
    """The operator's name."""
    url: str | None = None
    """The operator's web address."""
