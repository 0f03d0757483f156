"""A line's settings, resolved. The defaults belong to the file's `format` and never change."""

import json
from collections import Counter
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from stopwise.model.errors import suggest
from stopwise.model.solution import SolverName
from stopwise.model.values import MAX_STATIONS, Amount, Count, Minutes, Name, Names
from stopwise.model.workspace import SETTINGS_FILE
from stopwise.readers.options import ReadOptions
from stopwise.settings.checks import CheckSettings
from stopwise.settings.names import fold
from stopwise.settings.overrides import ClassSettings, StationSettings, TrainSettings, TypeSettings
from stopwise.settings.planning import AgencySettings, DemandSettings, StressSettings
from stopwise.settings.rules import HoldSettings, RuleSettings, ServiceSettings
from stopwise.settings.section import Section
from stopwise.settings.service_day import tidy_service_day
from stopwise.settings.source import FetchSettings, SourceSettings

FORMAT = 1


class LineSettings(Section):
    """The line itself. These keys stand above every table."""

    format: Literal[1] = 1
    """The version of this file's format."""
    stations: Names = Field(min_length=2, max_length=MAX_STATIONS)
    """The stations in running order, as the source names them."""
    note: str = ""
    """Shown wherever the line's timetable is."""
    service_day: Annotated[str, BeforeValidator(tidy_service_day)] | None = None
    """The day planned, where a snapshot holds many: a date, `"snapshot"` for the snapshot's own
    date, or a day of its month such as `"second thursday"` or `"last saturday"`."""
    trains: Names = ()
    """Only trains whose number fits one of these patterns, such as `"G*"`. Empty: all."""
    leave_out: Names = ()
    """Numbers or patterns of trains that are not part of the line."""
    through: Literal["hold", "free"] = "free"
    """Whether trains from or to other lines keep their times where they enter and leave."""
    solver: SolverName = "auto"
    """What polishes the search's timetable."""
    seconds: Amount = Field(default=20, gt=0)
    """Time for optimising."""
    opposite: Name | None = None
    """The line that runs the other way."""
    turnaround: Minutes = 20
    """Minutes that a train set needs between arriving and leaving the other way."""
    time_zone: Name | None = None
    """Such as `Asia/Shanghai`, for GTFS exports. Unset: the source's, if it has one."""
    rules: RuleSettings = RuleSettings()
    service: ServiceSettings = ServiceSettings()
    hold: HoldSettings = HoldSettings()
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

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is no time zone; write one like Asia/Shanghai") from None

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        times = Counter(map(fold, self.stations))
        if repeated := [name for name in self.stations if times[fold(name)] > 1]:
            raise ValueError(f"`stations` lists {repeated[0]!r} twice; keep one")
        position = self.positions()
        pairs = [(origin, end) for origin, ends in self.od_minimum.items() for end in ends]
        for name in (*self.station, *(name for pair in pairs for name in pair)):
            if fold(name) not in position:
                hint = suggest(name, self.stations) or " Mend the name, or add it there"
                raise ValueError(f"the station {name!r} is not in `stations`.{hint}")
        for origin, end in pairs:
            if position[fold(origin)] >= position[fold(end)]:
                raise ValueError(f"`od_minimum`: {end!r} must come after {origin!r} in `stations`")
        sections = len(self.stations) - 1
        for name, grade in self.classes.items():
            for key, values in (("run", grade.run), ("max_slack", grade.max_slack)):
                if values is not None and len(values) != sections:
                    raise ValueError(
                        f"`class.{name}.{key}` has {len(values)} values; give one for each of "
                        f"{sections} sections"
                    )
        return self


def _given(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if value not in (None, [])}
