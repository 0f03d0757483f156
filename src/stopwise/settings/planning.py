"""Passengers, delays and exports."""

from pydantic import Field

from stopwise.model.rules import DelayModel
from stopwise.model.values import Amount
from stopwise.settings.table import SettingsTable, with_rules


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
