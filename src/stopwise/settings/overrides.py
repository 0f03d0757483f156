"""Tables that replace a derived value for one station, class, type or train."""

from typing import Literal

from pydantic import Field

from stopwise.model.values import Amount, Count, Minutes, Name, Names, Time, TimeWindow
from stopwise.settings.section import Section


class StationSettings(Section):
    """One station, by its name in `stations` or its id."""

    id: Name | None = None
    """A short id for files and tables. Unset: its name."""
    aliases: Names = ()
    """Other names that sources give it."""
    km: Amount | None = None
    """Distance along the line."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north, for GTFS exports. Unset: the source's, if it has one."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Degrees east, likewise."""
    level: Literal[1, 2, 3] | None = None
    """Its node level."""
    mandatory: bool | None = None
    """Every train that gets there stops. Unset: true if every published train does."""
    min_service: Count | None = None
    """Fewest stopping trains, ends included."""
    max_service: Count | None = None
    """Most stopping trains."""
    min_dwell: Minutes | None = None
    """Shortest stop here, where above the class's."""
    tracks: Count | None = None
    """Most trains standing here in one minute. Unset: no limit."""
    max_wait: Count | None = None
    """Most minutes between one call and the next."""
    first_by: Time | None = None
    """There is a call at or before this time."""
    last_from: Time | None = None
    """There is a call at or after this time."""


class ClassSettings(Section):
    """One class. Derived classes are `all`, or `A`, `B`, ... from fastest to slowest."""

    trains: Names = ()
    """Train numbers or patterns. Naming any turns off classes by speed; the other trains go to
    the class that names none, or to `all`."""
    min_dwell: Minutes | None = None
    """Shortest stop. Unset: `rules.min_dwell`."""
    max_dwell: Minutes | None = None
    """Longest stop. Unset: `rules.max_dwell`."""
    run: tuple[Minutes, ...] | None = None
    """Pure running time of each section. Unset: fitted."""
    max_slack: tuple[Minutes, ...] | None = None
    """Minutes by which each section may be run slower. Unset: from `rules.slower_share`."""


class TypeSettings(Section):
    """One type of train, named `CLASS:ORIGIN:DESTINATION` as in `curated.train_types`."""

    min_stops: Count | None = None
    """Fewest stops, ends included."""
    max_stops: Count | None = None
    """Most stops."""


class TrainSettings(Section):
    """One train, by its number."""

    min_stops: Count | None = None
    """Fewest stops, ends included."""
    max_stops: Count | None = None
    """Most stops."""
    fixed_stops: bool = False
    """It keeps its published stops."""
    fixed_times: bool = False
    """It leaves its origin and reaches its destination at the published minutes."""
    depart_between: TimeWindow | None = None
    """Earliest and latest departure from its origin on the line."""
    arrive_between: TimeWindow | None = None
    """Earliest and latest arrival at its destination on the line."""
    through: Literal["hold", "free"] | None = None
    """The line's `through`, for this train alone."""
