"""Rules for the whole line, and the recipe that derives the rest from the published timetable."""

from typing import Literal

from stopwise.model.values import Amount, Count, Minutes, Share
from stopwise.settings.section import Section


class RuleSettings(Section):
    """Rules for every train."""

    start_extra: Minutes | None = None
    """Minutes lost in starting from a stop. Unset: half the fitted supplement, rounded down."""
    stop_extra: Minutes | None = None
    """Minutes lost in braking for a stop. Unset: the rest of the fitted supplement."""
    departure_headway: Minutes | None = None
    """Least minutes between two trains entering a section. Unset: 3, or less if trains need it."""
    arrival_headway: Minutes | None = None
    """Least minutes between two trains leaving a section. Unset: as for departures."""
    buffer: Minutes = 0
    """Minutes added to both headways, so that delays pass on less."""
    min_dwell: Minutes | None = None
    """Shortest stop. Unset: 1, or 0 where the source hides dwell in its running times."""
    max_dwell: Minutes | None = None
    """Longest stop. Unset: 20."""
    max_shift: Minutes = 10
    """Minutes by which a train may leave earlier or later than published."""
    slower_share: Share | None = None
    """Share by which any section may be run slower. Unset: 0, or `hold.slack` with held trains."""
    weight_time_and_stops: Amount = 0.8
    """Cost of a minute of travel, and of a stop."""
    weight_deviation: Amount = 0.2
    """Cost of a minute between a train's departure and its published one."""
    weight_change: Amount = 0
    """Cost of each stop added to or dropped from the published ones."""


class ServiceSettings(Section):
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


class HoldSettings(Section):
    """What `through = "hold"` means."""

    tolerance: Minutes = 3
    """A through train enters and leaves the line within this many minutes of its published time."""
    slack: Share = 0.2
    """Share by which any section may be run slower, rounded up, so that it can."""
