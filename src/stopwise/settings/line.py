"""The settings of a line or a network, with the defaults of its format and goal filled in."""

import json
from typing import Annotated, Any, Final, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from stopwise.model.solution import SolverName
from stopwise.model.values import MAX_STATIONS, Amount, Count, Minutes, Name, Names
from stopwise.model.workspace import SETTINGS_FILE
from stopwise.readers.options import ReadOptions
from stopwise.settings.checks import CheckSettings
from stopwise.settings.contradictions import contradictions
from stopwise.settings.formats import with_defaults
from stopwise.settings.layout import Layout
from stopwise.settings.names import fold
from stopwise.settings.overrides import ClassSettings, StationSettings, TrainSettings, TypeSettings
from stopwise.settings.planning import AgencySettings, DemandSettings, StressSettings
from stopwise.settings.railway import ConnectionSettings, Stretch, TrackSettings
from stopwise.settings.rules import HoldSettings, RuleSettings, ServiceSettings
from stopwise.settings.service_day import tidy_service_day
from stopwise.settings.source import FetchSettings, SourceSettings
from stopwise.settings.table import SettingsTable

_DAY_SCHEMA = WithJsonSchema({"type": "string"})
_USUAL_GOAL: Final = "passengers"


class LineSettings(SettingsTable):
    """The line or network itself. These keys stand above every table."""

    format: Literal[1, 2] = 1
    """The version of this file's format, which sets the defaults. `add-line` writes the newest."""
    stations: Names = Field(min_length=2, max_length=MAX_STATIONS)
    """The stations in running order, as the source names them. A network may leave them out."""
    corridors: tuple[Stretch, ...] = ()
    """Makes it a [network](networks.md): lists of stations in order, which join where they share
    one. Trains are planned in both directions."""
    other_stations: Names = ()
    """Stations of the source that are not the line's, although they look like one renamed."""
    note: str = ""
    """Shown wherever the line's timetable is."""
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
    """What is [made better](#goals)."""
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
    solver: SolverName = "auto"
    """What polishes the search's timetable."""
    seconds: Amount = Field(default=20, gt=0)
    """Time for optimising."""
    opposite: Name | None = None
    """The line that runs the other way."""
    turnaround: Minutes = 20
    """Minutes that a train set needs between arriving and leaving the other way."""
    transfer: Minutes = 3
    """Minutes that passengers need to change trains."""
    time_zone: Name | None = None
    """Such as `Asia/Shanghai`, for GTFS exports. Unset: the source's, if it has one."""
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
    stress: StressSettings = StressSettings()
    checks: CheckSettings = CheckSettings()
    source: SourceSettings = SourceSettings()
    fetch: FetchSettings = FetchSettings()
    agency: AgencySettings = AgencySettings()

    _line: str = PrivateAttr("")
    _scenario: str | None = PrivateAttr(None)
    _file: str = PrivateAttr(SETTINGS_FILE)

    @property
    def line(self) -> str:
        return self._line

    @property
    def scenario(self) -> str | None:
        return self._scenario

    @property
    def file(self) -> str:
        """Where these settings were read, for messages."""
        return self._file

    def placed(self, line: str, scenario: str | None, file: str) -> Self:
        copy = self.model_copy()
        copy._line, copy._scenario, copy._file = line, scenario, file
        return copy

    def read_options(self) -> ReadOptions:
        return ReadOptions(**self.source.model_dump())

    def as_json(self) -> str:
        """Leaves out `[fetch]`, where a token may have been written."""
        document = self.model_dump(mode="json", by_alias=True, exclude={"fetch"})
        for table in ("station", "class", "type", "train"):
            document[table] = {name: _given(entry) for name, entry in document[table].items()}
        return json.dumps(document, ensure_ascii=False)

    def station_settings(self) -> list[StationSettings]:
        """One for each station in running order; tables under its name and its id are joined."""
        position = self.positions()
        given: list[dict[str, Any]] = [{} for _ in self.stations]
        for key, table in self.station.items():
            given[position[fold(key)]] |= {k: getattr(table, k) for k in table.model_fields_set}
        return [StationSettings.model_construct(**each) for each in given]

    def positions(self) -> dict[str, int]:
        """Each station's place from 0, by its folded name, id and aliases."""
        position = {fold(name): m for m, name in enumerate(self.stations)}
        for key, table in self.station.items():
            for name in (*table.aliases, *filter(None, [table.id])):
                if fold(key) in position:
                    m = position[fold(key)]
                    if position.setdefault(fold(name), m) != m:
                        raise ValueError(f"{name!r} names two stations; give each its own names")
        return position

    def layout(self) -> Layout:
        position = self.positions()
        corridors = [tuple(position[fold(name)] for name in names) for names in self.corridors]
        return Layout(corridors or [tuple(range(len(self.stations)))], is_line=not corridors)

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, document: Any) -> Any:
        corridors = document.get("corridors")
        if "stations" not in document and isinstance(corridors, list):
            lists = [each if isinstance(each, list) else [each] for each in corridors]
            names = {fold(str(name)): str(name) for each in lists for name in each}
            document = document | {"stations": list(names.values())}
        return with_defaults(document, _USUAL_GOAL)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is no time zone; write one like Asia/Shanghai") from None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if fault := next(contradictions(self), None):
            raise ValueError(fault)
        return self


def _given(entry: dict[str, Any]) -> dict[str, Any]:
    """`fixed_stops = false` says no more than leaving it out."""
    given = {key: value for key, value in entry.items() if value not in (None, [])}
    return {key: value for key, value in given.items() if (key, value) != ("fixed_stops", False)}
