"""Passengers, delays and exports."""

from pydantic import Field

from stopwise.model.values import Amount, Count, Minutes, Share
from stopwise.settings.section import Section


class DemandSettings(Section):
    """What a snapshot's `demand.csv` does."""

    use: bool = True
    """Make rules and stop costs from it. If false, it is only reported on."""
    trips_per_train: Amount = Field(default=100, gt=0)
    """One direct train is asked for each so many trips of a row."""
    weight: Amount = 0.002
    """Cost of one passenger sitting through one minute of a stop."""
    note: str = ""
    """Shown beside passenger figures, such as where the table comes from."""


class StressSettings(Section):
    """The simulation of delays."""

    days: Count = Field(default=1000, ge=1, le=100_000)
    """Days simulated."""
    seed: Count = 0
    """Seed of the random delays."""
    late_chance: Share = 0.2
    """Chance that a train starts late."""
    mean_delay: Amount = 5
    """Mean minutes of a late start."""
    recovery_share: Share = 0.05
    """Share of running time that a late train wins back."""
    punctual_limit: Minutes = 5
    """A call is punctual when under this many minutes late."""


class AgencySettings(Section):
    """The operator, for GTFS exports."""

    name: str | None = None
    """Its name."""
    url: str | None = None
    """Its web address."""
