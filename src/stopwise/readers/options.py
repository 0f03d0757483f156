"""The settings that settle what a file leaves open."""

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
    columns: Mapping[str, str] = field(default_factory=dict)  # field: header, or "#3" by place
    encoding: str | None = None  # for text files that are not UTF-8 and have no byte-order mark
    sheet: str | None = None
    date_order: DateOrder | None = None


def setting(name: str) -> str:
    """How a message names the setting that cures it."""
    flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
    return f"`{name}` under [source] in line.toml (add-line: {flag})"
