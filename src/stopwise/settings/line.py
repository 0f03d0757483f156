"""The settings of a line or a network, with their defaults and the checks that they agree.

A key that a file leaves out takes its default from the file's `format` and `goal`. A field's own
default is that of the newest format, and a released format's defaults never change.
"""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Final, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    field_validator,
    model_validator,
)

from stopwise.model.errors import suggest
from stopwise.model.solution import SolverName
from stopwise.model.values import MAX_STATIONS, Amount, Count, Minutes, Name, Names
from stopwise.model.workspace import SETTINGS_FILE
from stopwise.readers.options import ReadOptions
from stopwise.settings.actuals import ActualsSettings
from stopwise.settings.layout import Layout
from stopwise.settings.names import fold, tidy_service_day
from stopwise.settings.tables import (
    AgencySettings,
    CheckSettings,
    ClassSettings,
    ConnectionSettings,
    DemandSettings,
    FetchSettings,
    HoldSettings,
    RuleSettings,
    ServiceSettings,
    SettingsTable,
    SourceSettings,
    StationSettings,
    StressSettings,
    Stretch,
    TrackSettings,
    TrainSettings,
    TypeSettings,
)

Document = dict[str, Any]

FORMAT = 3
UNNUMBERED_FORMAT = 1  # the format of a file that names none

_UNGUARDED: Document = {"delay_tolerance": [0, 0], "min_gain": 0, "passenger_guard": False}
OLDER_DEFAULTS: dict[float, Document] = {
    1: {
        "goal": "trains",
        "running_times": "fitted",
        "through": "free",
        "other_trains": "ignore",
        "families": "free",
        "links": "free",
        "last_list": "ignore",
        "seconds": 20,
        "rules": {"max_changed_trains": "all", **_UNGUARDED},
        "demand": {"guess": "flat"},
        "track": {"infer": False},
        "stress": {"days": 1000, "incidents_per_hour": 0, "slack_is_reserve": False},
        "service": {"longer_day": "any"},
    },
    2: {
        "last_list": "ignore",
        "seconds": 20,
        "rules": _UNGUARDED,
        "demand": {"guess": "flat"},
        "service": {"longer_day": "any"},
    },
}

_FOR_PASSENGERS = {"no_worse": True, "weight_passenger": 0.008}
GOAL_RULES: dict[str, Document] = {
    "passengers": _FOR_PASSENGERS | {"minimise": "objective"},
    "punctuality": _FOR_PASSENGERS | {"minimise": "lateness"},
    "trains": {"no_worse": False, "weight_passenger": 0, "minimise": "objective"},
}


_DAY_SCHEMA = WithJsonSchema({"type": "string"})
_USUAL_GOAL: Final = "passengers"


def _seconds_or_auto(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f'{value!r} will not do: give seconds above 0, or "auto"') from None


class LineSettings(SettingsTable):
    """These keys describe the line or network itself, and stand above every table."""

    format: Literal[1, 2, 3] = 1
    """The version of this file's format, which sets the defaults. `add-line` writes the newest."""
    stations: Names = Field(min_length=2, max_length=MAX_STATIONS)
    """The stations in running order, as the source names them. A network may leave them out."""
    corridors: tuple[Stretch, ...] = ()
    """The corridors of a [network](networks.md). Each lists stations in order, and corridors join
    where they share a station. Trains are planned in both directions."""
    other_stations: Names = ()
    """Stations in the source that are off the line, but would be taken for renamed ones on it."""
    note: str = ""
    """A remark that is shown wherever the line's timetable is shown."""
    service_day: Annotated[str, BeforeValidator(tidy_service_day), _DAY_SCHEMA] | None = None
    """The day planned, where a snapshot holds many: a date, `"snapshot"` for the snapshot's own
    date, or a day of its month such as `"second thursday"` or `"last saturday"`."""
    trains: Names = ()
    """Plan only trains whose number fits one of these patterns, such as `"G*"`. Empty: all."""
    routes: Names = ()
    """Plan only trains of the GTFS routes whose id or name fits one of these. Empty: all."""
    leave_out: Names = ()
    """Numbers or patterns of trains that do not use this track at all."""
    other_trains: Literal["fixed", "ignore"] = "fixed"
    """Whether trains that use the track, but are not planned, stay in as obstacles."""
    goal: Literal["passengers", "punctuality", "trains"] = _USUAL_GOAL
    """The [goal](#goals) that the optimiser pursues."""
    running_times: Literal["own", "fitted"] = "own"
    """Each train keeps its own published running times, or takes those of its class."""
    published_paths: bool | None = None
    """Whether a train may always keep its published path. Unset: true, unless the file
    [writes every rule for timing](#the-published-path)."""
    through: Literal["hold", "free"] = "hold"
    """Whether trains from or to other lines keep their times where they enter and leave."""
    families: Literal["keep", "free"] = "keep"
    """Whether trains that repeat at a fixed interval change as one."""
    links: Literal["keep", "free"] = "keep"
    """Whether the published turnarounds and connections are kept."""
    last_list: Literal["keep", "ignore"] = "keep"
    """Whether a run keeps those of its last run's changes that are still valid and still gain."""
    keep_margin: Amount = 0.15
    """A new list replaces the kept changes only if it gains this share more than they do."""
    solver: SolverName = "auto"
    """The solver that improves the timetable after the search."""
    seconds: Annotated[
        Annotated[Amount, Field(gt=0)] | Literal["auto"], WrapValidator(_seconds_or_auto)
    ] = "auto"
    """The seconds on the clock allowed for optimising. `"auto"` does a
    [fixed amount of work](search.md#the-effort-of-a-run) instead, however busy the machine is."""
    opposite: Name | None = None
    """The line that runs the other way."""
    turnaround: Minutes = 20
    """Minutes that a train set needs between arriving and leaving the other way."""
    transfer: Minutes = 3
    """Minutes that passengers need to change trains."""
    time_zone: Name | None = None
    """The line's time zone, such as `Asia/Shanghai`, for GTFS exports and for the date of a
    download. Unset: exports take the source's, and downloads the machine's."""
    rules: RuleSettings = RuleSettings()
    service: ServiceSettings = ServiceSettings()
    hold: HoldSettings = HoldSettings()
    track: TrackSettings = TrackSettings()
    connection: tuple[ConnectionSettings, ...] = ()
    station: dict[str, StationSettings] = Field(default_factory=dict)
    classes: dict[str, ClassSettings] = Field(default_factory=dict, alias="class")
    types: dict[str, TypeSettings] = Field(default_factory=dict, alias="type")
    train: dict[str, TrainSettings] = Field(default_factory=dict)
    od_minimum: dict[str, dict[str, Count]] = Field(default_factory=dict)
    """Least direct trains by origin and destination, such as `od_minimum.WH = { GZS = 32 }`."""
    demand: DemandSettings = DemandSettings()
    actuals: ActualsSettings = ActualsSettings()
    stress: StressSettings = StressSettings()
    checks: CheckSettings = CheckSettings()
    source: SourceSettings = SourceSettings()
    fetch: FetchSettings = FetchSettings()
    agency: AgencySettings = AgencySettings()

    _line: str = PrivateAttr("")
    _scenario: str | None = PrivateAttr(None)
    _file: str = PrivateAttr(SETTINGS_FILE)
    _scenario_faults: tuple[str, ...] = PrivateAttr(())

    @property
    def line(self) -> str:
        """The line's name, which is that of its folder."""
        return self._line

    @property
    def scenario(self) -> str | None:
        """The name of the scenario that was applied, or None."""
        return self._scenario

    @property
    def file(self) -> str:
        """The path of the settings file, for messages."""
        return self._file

    @property
    def scenario_faults(self) -> tuple[str, ...]:
        """A message for each of the file's other scenarios that is invalid."""
        return self._scenario_faults

    def placed(
        self, line: str, scenario: str | None, file: str, scenario_faults: tuple[str, ...] = ()
    ) -> Self:
        """Return a copy that records its line, its scenario and the file that it was read from."""
        copy = self.model_copy()
        copy._line, copy._scenario, copy._file = line, scenario, file
        copy._scenario_faults = scenario_faults
        return copy

    def read_options(self) -> ReadOptions:
        """Return the `[source]` table in the form that the readers take."""
        return ReadOptions(**self.source.model_dump())

    def as_json(self) -> str:
        """Return the settings as JSON for storing, without `[fetch]`, which may hold a token."""
        document = self.model_dump(mode="json", by_alias=True, exclude={"fetch"})
        for table in ("station", "class", "type", "train"):
            document[table] = {name: _given(entry) for name, entry in document[table].items()}
        return json.dumps(document, ensure_ascii=False)

    def station_settings(self) -> list[StationSettings]:
        """Return each station's settings in order, joining the tables under its several names."""
        position = self.positions()
        given: list[dict[str, Any]] = [{} for _ in self.stations]
        for key, table in self.station.items():
            given[position[fold(key)]] |= {k: getattr(table, k) for k in table.model_fields_set}
        return [StationSettings.model_construct(**each) for each in given]

    def positions(self) -> dict[str, int]:
        """Return each station's place from 0, by its folded name, id and aliases."""
        position = {fold(name): m for m, name in enumerate(self.stations)}
        for key, table in self.station.items():
            for name in (*table.aliases, *filter(None, [table.id])):
                if fold(key) in position:
                    m = position[fold(key)]
                    if position.setdefault(fold(name), m) != m:
                        raise ValueError(f"{name!r} names two stations; give each its own names")
        return position

    def layout(self) -> Layout:
        """Build the graph of the stations and sections."""
        position = self.positions()
        corridors = [tuple(position[fold(name)] for name in names) for names in self.corridors]
        return Layout(corridors or [tuple(range(len(self.stations)))], is_line=not corridors)

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, document: Any) -> Any:
        """Fill in the defaults, and take a network's stations from its corridors if need be."""
        corridors = document.get("corridors")
        if "stations" not in document and isinstance(corridors, list):
            lists = [each if isinstance(each, list) else [each] for each in corridors]
            names = {fold(str(name)): str(name) for each in lists for name in each}
            document = document | {"stations": list(names.values())}
        return _with_defaults(document)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is no time zone; write one like Asia/Shanghai") from None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if fault := next(_contradictions(self), None):
            raise ValueError(fault)
        return self


def merged(base: Any, changes: Any) -> Any:
    """Return `base` with `changes` laid over it, merging tables and replacing other values."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}


def _with_defaults(document: Document) -> Document:
    """Fill in the defaults of a file's format and goal. Wrong values are left for validation."""
    number = document.get("format", UNNUMBERED_FORMAT)
    document = merged(
        OLDER_DEFAULTS.get(number, {}) if isinstance(number, int | float) else {}, document
    )
    return merged({"rules": GOAL_RULES.get(str(document.get("goal", _USUAL_GOAL)), {})}, document)


def needs_published_paths(settings: LineSettings) -> Iterator[str]:
    """Yield the keys whose values make sense only if a train may keep its published path."""
    rules = settings.rules
    used = {
        "goal": settings.goal != "trains",
        "running_times": settings.running_times == "own",
        "other_trains": settings.other_trains == "fixed",
        "families": settings.families == "keep",
        "links": settings.links == "keep",
        "corridors": settings.corridors,
        "connection": settings.connection,
        "track": settings.track.infer or any(settings.track.named_stations()),
        "rules.no_worse": rules.no_worse,
        "rules.minimise": rules.minimise == "lateness",
        "rules.max_changed_trains": rules.max_changed_trains != "all",
        "rules.lateness_weight": rules.lateness_weight,
        "rules.seats": rules.seats is not None,
        **{f"train.{number}.seats": t.seats is not None for number, t in settings.train.items()},
        **{f"train.{number}.fixed": table.fixed for number, table in settings.train.items()},
    }
    return (key for key, value in used.items() if value)


def _contradictions(settings: LineSettings) -> Iterator[str]:
    """Yield a message for each setting that contradicts another or names an unknown station.

    Take only the first message, since each check assumes that those before it have passed.
    """
    times = Counter(map(fold, settings.stations))
    for name in settings.stations:
        if times[fold(name)] > 1:
            yield f"`stations` lists {name!r} twice; keep one"
    position, listed = settings.positions(), "corridors" if settings.corridors else "stations"
    pairs = [(origin, end) for origin, ends in settings.od_minimum.items() for end in ends]
    for name in (
        *(name for names in (*settings.corridors, *pairs) for name in names),
        *settings.station,
        *settings.track.named_stations(),
        *(connection.at for connection in settings.connection),
    ):
        if fold(name) not in position:
            hint = suggest(name, settings.stations) or " Mend the name, or add it there"
            yield f"the station {name!r} is not in `{listed}`.{hint}"
    layout = settings.layout()
    yield from _layout_faults(settings, layout)
    for origin, end in pairs:
        m, n = position[fold(origin)], position[fold(end)]
        if m == n or not layout.is_planned((m, n)):
            yield f"`od_minimum`: {end!r} must come after {origin!r} in `{listed}`"
    for each in settings.connection:
        if each.most is not None and each.most < (each.least or 0):
            yield f"the connection from {each.from_train}: `most` must not be below `least`"
    yield from _class_faults(settings, layout)
    if settings.published_paths is False and (key := next(needs_published_paths(settings), None)):
        yield f"`{key}` starts from the published paths. Change it, or take out `published_paths`"


def _layout_faults(settings: LineSettings, layout: Layout) -> Iterator[str]:
    """Yield a message for each fault in the corridors and the stretches of `[track]`."""
    names, position = settings.stations, settings.positions()
    for ends, times in Counter(map(frozenset, layout.sections)).items():
        if len(ends) == 1 or times > 1:
            yield f"`corridors` lists {' to '.join(names[m] for m in ends)} twice; keep one"
    for m in set(range(len(names))) - set(layout.neighbours):
        yield f"{names[m]!r} is in no corridor. Add it to one, or take out `stations`"
    for key in "single", "parallel":
        for stretch in getattr(settings.track, key) or ():
            if not layout.stretch(position[fold(name)] for name in stretch):
                yield f"`track.{key}`: no sections lead from {' to '.join(stretch)}; mend it"


def _class_faults(settings: LineSettings, layout: Layout) -> Iterator[str]:
    """Yield a message for each class whose lists of times do not fit the sections."""
    for name, grade in settings.classes.items():
        for key, values in ("run", grade.run), ("max_slack", grade.max_slack):
            if values is not None and not layout.is_line:
                yield f"`class.{name}.{key}` follows the order of a line; a network cannot have it"
            if values is not None and len(values) != len(layout.sections):
                yield (
                    f"`class.{name}.{key}` has {len(values)} values; give one for each of "
                    f"{len(layout.sections)} sections"
                )


def _given(entry: dict[str, Any]) -> dict[str, Any]:
    """Drop the keys of a table that are unset, or that say the same as being unset."""
    given = {key: value for key, value in entry.items() if value not in (None, [])}
    return {key: value for key, value in given.items() if (key, value) != ("fixed_stops", False)}
