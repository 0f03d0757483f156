"""The kinds of value that settings take."""

import datetime as dt
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
)

from stopwise.clock import DAY, to_clock, to_minutes
from stopwise.problem_parser import LATEST_TIME


class Section(BaseModel):
    """A table of `line.toml`. Each field's docstring becomes its row in the settings page."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _text(value: Any) -> Any:
    """A train or station may be named by digits alone, which people leave unquoted."""
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _minutes(value: Any) -> int:
    text = value.isoformat() if isinstance(value, dt.time) else str(value)
    if (minutes := to_minutes(text)) > LATEST_TIME:
        raise ValueError(f"{text!r} must be {to_clock(LATEST_TIME)} or earlier")
    return minutes


def _in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError("give the earlier time first")
    return pair


_NUMBER = BeforeValidator(_not_a_flag)
Count = Annotated[int, Field(ge=0, le=10**9), _NUMBER]
Minutes = Annotated[int, Field(ge=0, le=DAY), _NUMBER]
Share = Annotated[float, Field(ge=0, le=1), _NUMBER]
Amount = Annotated[float, Field(ge=0, le=1e9), _NUMBER]
Name = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Time = Annotated[int, BeforeValidator(_minutes), PlainSerializer(to_clock)]
TimeWindow = Annotated[tuple[Time, Time], AfterValidator(_in_order)]
