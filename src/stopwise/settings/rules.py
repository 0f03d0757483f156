"""Rules for the whole line, and the recipe that derives the rest from the published timetable.

Tables that replace a derived value for one station, class, type or train.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from stopwise.model.rule_table import declared
from stopwise.model.rules import ClassRules, Rules, StationRules, TrainRules
from stopwise.model.values import Amount, Count, Minutes, Name, Names, Share
from stopwise.settings.tables import SettingsTable, with_rules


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
