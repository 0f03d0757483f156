"""Tables that replace a derived value for one station, class, type or train."""

from typing import Literal

from pydantic import Field

from stopwise.model.rule_table import declared
from stopwise.model.rules import ClassRules, StationRules, TrainRules
from stopwise.model.values import Amount, Count, Name, Names
from stopwise.settings.table import SettingsTable, with_rules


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
