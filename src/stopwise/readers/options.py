"""The user's choices for reading a source whose files are ambiguous."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

DateOrder = Literal["dmy", "mdy"]

# What a column of a call table can mean: the keys of `ReadOptions.columns`.
FIELDS = (
    "train",
    "station",
    "arrival",
    "departure",
    "time",
    "order",
    "stops",
    "day",
    "dates",
    "trip",
)


@dataclass(frozen=True)
class ReadOptions:
    """The `[source]` table of `line.toml`. What is unset is detected from the files."""

    columns: Mapping[str, str] = field(default_factory=dict)  # by field, a header or "#3"
    encoding: str | None = None  # for text files that are not UTF-8 and have no byte-order mark
    sheet: str | None = None
    date_order: DateOrder | None = None


def setting(name: str) -> str:
    """Return the words by which a message names a `[source]` setting and its flag."""
    flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
    return f"`{name}` under [source] in line.toml (add-line: {flag})"


# What a column of records can mean: the keys of `RecordOptions.columns`.
RECORD_FIELDS = (
    *("date", "train", "trip", "station", "sequence", "cancelled"),
    *("scheduled_arrival", "scheduled_departure", "scheduled_time"),
    *("actual_arrival", "actual_departure", "actual_time"),
    *("arrival_delay", "departure_delay", "delay"),
)


@dataclass(frozen=True)
class RecordOptions:
    """How to read records of real running, from `[actuals]`. What is unset is detected."""

    columns: Mapping[str, str] = field(default_factory=dict)  # by field, a header or "#3"
    delay_unit: Literal["minutes", "seconds"] | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
    time_zone: str | None = None  # the clock to which Unix times and UTC are converted


def record_setting(name: str) -> str:
    """Return the words by which a message names an `[actuals]` setting and its flag."""
    return setting(name).replace("[source]", "[actuals]").replace("add-line", "add-actuals")
