"""The `[actuals]` table of `line.toml`."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from stopwise.model.errors import suggest
from stopwise.model.values import Count, Minutes, Name
from stopwise.readers.options import RECORD_FIELDS, DateOrder, RecordOptions
from stopwise.settings.tables import FetchSettings, SettingsTable


class ActualsFetchSettings(FetchSettings):
    """Where each month's records are downloaded. `{date}` is the first day of that month."""


class ActualsSettings(SettingsTable):
    """Which [records of real running](actuals.md) are used, and how they are read."""

    first_day: date | None = Field(default=None, alias="from")
    """The first day whose records are planned on, such as `2026-01-01`. Unset: the earliest."""
    until: date | None = None
    """The last day whose records are planned on. Unset: the latest."""
    days: Literal["auto", "weekdays", "saturdays", "sundays", "all"] = "auto"
    """The days that are like the planned one. `"auto"` goes by the planned day or, if the timetable
    has no dates, by the days whose records fit it best."""
    max_days: Count | None = Field(default=None, ge=1)
    """Only this many of the latest days are planned on. Unset: 260, or as many as have three
    million calls."""
    max_early: Minutes = 30
    """A recorded time more than this many minutes early is impossible."""
    max_late: Minutes = 360
    """A recorded time more than this many minutes late is impossible."""
    max_forecast: Minutes = 10
    """A live feed's last time for an event counts only if given at most this long before it."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Headers that are not recognised, such as `{ actual_arrival = "Ist", train = "#1" }`.
    `""` ignores a column that is recognised wrongly."""
    delay_unit: Literal["minutes", "seconds"] | None = None
    """The unit of delays whose header names none. Unset: judged by their size."""
    encoding: Name | None = None
    """The encoding of text files, such as `gb18030`. Unset: detected."""
    date_order: DateOrder | None = None
    """How to read a date such as 01/02/2026."""
    # It may hold a token, so it is not stored with a run.
    fetch: ActualsFetchSettings = Field(default=ActualsFetchSettings(), exclude=True)

    def read_options(self, time_zone: str | None) -> RecordOptions:
        """Return the keys that the readers take. `time_zone` is that of the timetable."""
        given = self.columns, self.delay_unit, self.encoding, self.date_order
        return RecordOptions(*given, time_zone)

    @field_validator("columns")
    @classmethod
    def _known_fields(cls, columns: dict[str, str]) -> dict[str, str]:
        for field in columns:
            if field not in RECORD_FIELDS:
                hint = suggest(field, RECORD_FIELDS) or f" Use {', '.join(RECORD_FIELDS)}"
                raise ValueError(f"unknown field {field!r}.{hint}")
        return columns

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        if self.first_day and self.until and self.until < self.first_day:
            raise ValueError(f"`until`, {self.until}, must not be before `from`, {self.first_day}")
        return self
