"""Where a line's timetable comes from, and how its files are read.

A table of `line.toml`, and how it takes its keys from the table of rules.
When a snapshot is trusted.
Passengers, delays and exports.
The track that the railway has, and the connections that a planner adds.
"""

from collections.abc import Callable, Iterator, Mapping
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


class SettingsTable(BaseModel):
    """Each field's description becomes its row in the settings page."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    def written(self, rules: type) -> dict[str, Any]:
        """The values that this table gives to the keys of a class of rules."""
        values = {key: getattr(self, key) for key in declarations(rules)}
        return {key: value for key, value in values.items() if value is not None}

    if TYPE_CHECKING:  # `with_rules` adds fields

        def __getattr__(self, key: str) -> Any: ...


Extended = TypeVar("Extended", bound=SettingsTable)


def with_rules(
    rules: type, *, defaults: Mapping[str, object] | None = None, unset: Mapping[str, str] = {}
) -> Callable[[type[Extended]], type[Extended]]:
    """Give a table a key for each rule that `rules` declares, unless it has that key already.

    A table with `defaults` holds for the whole line, and its other keys have their rules' defaults.
    Any other table replaces values only where it is written. `unset` says how a value is derived.
    """

    def extended(table: type[Extended]) -> type[Extended]:
        fields: dict[str, Any] = {}
        for key, rule in declarations(rules).items():
            default = None
            if defaults is not None and key not in unset:
                default = defaults.get(key, None if rule.required else rule.default)
            meaning = f"{rule.meaning} Unset: {unset[key]}." if key in unset else rule.meaning
            kind = rule.type | None if default is None else rule.type
            if key not in table.model_fields:
                fields[key] = kind, Field(default=default, description=meaning)
        name, doc, module = table.__name__, table.__doc__, table.__module__
        return create_model(name, __base__=table, __doc__=doc, __module__=module, **fields)

    return extended


class CheckSettings(SettingsTable):
    """When a snapshot is trusted."""

    max_rejected_share: Share = 0.2
    """A run stops when more than this share of the line's trains is rejected."""
    max_train_change: Amount = 0.3
    """A run stops when the train count differs from the snapshot before by more than this share."""
    parallel_misfit: Minutes = Field(default=10, ge=1)
    """A train with a leg more than this many minutes off the fit ran on a parallel line.
    A slow leg gets twice as many where the source gives no dwell."""
    max_dwell: Minutes = 120
    """Longest plausible published stop."""
    max_run_ratio: Amount = Field(default=5, ge=1)
    """A published leg takes at most this many times its fitted time, and at least that part."""
    data_docs: bool = False
    """Write Great Expectations' Data Docs of each run's checks to `data_curated/data_docs/`."""


class DemandSettings(SettingsTable):
    """The [passengers](demand.md)."""

    assumed_trips: Amount = Field(default=600, gt=0)
    """With no table, the trips that each published train is taken to carry."""
    use: bool = True
    """Only in format 1 with `goal = "trains"`: make rules and stop costs from the table. If false,
    it is only reported on."""
    trips_per_train: Amount = Field(default=100, gt=0)
    """With `use`, one direct train is asked for each so many trips of a row."""
    weight: Amount = 0.002
    """With `use`, the cost of one passenger sitting through one minute of a stop."""
    note: str = ""
    """Shown beside passenger figures, such as where the table comes from."""


@with_rules(DelayModel, defaults={})
class StressSettings(SettingsTable):
    """The simulated delays, under which a timetable is planned and judged."""


class AgencySettings(SettingsTable):
    """The operator, for GTFS exports."""

    name: str | None = None
    """Its name."""
    url: str | None = None
    """Its web address."""


Stretch = Annotated[tuple[Name, ...], Field(min_length=2)]


class TrackSettings(SettingsTable):
    """The track. A stretch is its two ends, with any station between that settles its way."""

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
    """By station, the trains that can stand there at once; 1 where it is not named. A snapshot
    that shows more raises it, with a warning, where a station's own `tracks` would stop the run."""

    def named_stations(self) -> Iterator[str]:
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
    """The station."""
    least: Minutes | None = None
    """Least minutes between the two. Unset: `transfer`, or the published time if that is less."""
    most: Minutes | None = None
    """Most minutes between the two."""


class SourceSettings(SettingsTable):
    """What a file leaves open."""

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
    """The variable that holds its secret, as in `"${TDX_SECRET}"`."""
    scope: Name | None = None
    """The OAuth scope, if the server wants one."""
    timeout: Amount = Field(default=30, gt=0)
    """Seconds to wait for the server."""
    attempts: Count = Field(default=5, ge=1, le=100)
    """Tries in a row. A deployed run then tries again over hours."""
    max_megabytes: Amount = Field(default=200, gt=0)
    """A larger download is refused."""

    @model_validator(mode="after")
    def _whole_credentials(self) -> Self:
        keys = ("token_url", "client_id", "client_secret")
        if 0 < len(missing := [key for key in keys if not getattr(self, key)]) < len(keys):
            raise ValueError(f"OAuth also needs {' and '.join(f'`{key}`' for key in missing)}")
        return self


def _count_or_word(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f'{value!r} will not do: give a whole number, "all" or "auto"') from None


@with_rules(
    Rules,
    defaults={"max_shift": 10, "weight_time_and_stops": 0.8, "weight_deviation": 0.2},
    unset={
        "start_extra": "half the fitted time lost by a stop, rounded down",
        "stop_extra": "the rest of that time",
        "departure_headway": "3, or less where the published trains often run closer",
        "arrival_headway": "likewise",
        "no_worse": "by the `goal`",
        "minimise": "by the `goal`",
        "weight_passenger": "by the `goal`",
    },
)
class RuleSettings(SettingsTable):
    """Rules for every train."""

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
    """A station's least dwell is the lower quartile of its published dwells."""
    waits: bool = True
    """Derive each station's longest wait, first train and last train."""
    wait_growth: Minutes = 10
    """A station's longest wait grows by at most this many minutes."""
    wait_floor: Minutes = 30
    """A published longest wait below this counts as this."""
    day_shrink: Minutes = 20
    """A station's first and last trains move inward by at most this many minutes."""
    level_1_from: Share = 0.8
    """A station is of level 1 when at least this share of the trains that reach it stop."""
    level_2_from: Share = 0.4
    """The same for level 2. Other stations are of level 3."""


class HoldSettings(SettingsTable):
    """What `through = "hold"` means."""

    tolerance: Minutes = 3
    """A through train enters and leaves the line within this many minutes of its published time."""
    slack: Share = 0.2
    """Share by which any section may be run slower, rounded up, so that it can."""


@with_rules(
    StationRules,
    unset={
        "mandatory": "true if every published train does",
        "tracks": "from `track.standing`",
        "overtaking": "from `track.overtaking`",
    },
)
class StationSettings(SettingsTable):
    """One station, by its name or its id."""

    id: Name | None = None
    """A short id for files and tables. Unset: its name."""
    aliases: Names = ()
    """Other names that sources give it."""
    km: Amount | None = None
    """Distance along the line."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north, for maps and GTFS exports. Unset: the source's, if it has one."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east, likewise."""
    level: Literal[1, 2, 3] | None = None
    """Its node level."""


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
    """One class. Derived classes are `all`, or on a line `A`, `B`, ... from fastest to slowest."""

    trains: Names = ()
    """Train numbers or patterns. Naming any turns off classes by speed; the other trains go to
    the class that names none, or to `all`."""


class TypeSettings(SettingsTable):
    """One type of train, named `CLASS:ORIGIN:DESTINATION` as in `curated.train_types`."""

    min_stops: Count | None = Field(default=None, description=declared("min_stops").meaning)
    max_stops: Count | None = Field(default=None, description=declared("max_stops").meaning)


@with_rules(TrainRules)
class TrainSettings(SettingsTable):
    """One train, by its number."""

    fixed_times: bool = False
    """It leaves its origin and reaches its destination at the published minutes."""
    through: Literal["hold", "free"] | None = None
    """The line's `through`, for this train alone."""
