"""The kinds of value that rules and settings take, and the wording of a wrong one."""

import datetime as dt
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, WithJsonSchema
from pydantic_core import ErrorDetails

from stopwise.model.clock import DAY, to_clock, to_minutes

MAX_STATIONS = 1000
MAX_TRAINS = 5000
LATEST_TIME = 7 * DAY


class Unit(NamedTuple):
    """An annotation that gives a value's unit, for the docs and the report."""

    name: str


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _text(value: Any) -> Any:
    """Accept a bare integer as a name, since people leave train numbers unquoted."""
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _minutes(value: Any) -> int:
    text = value.isoformat() if isinstance(value, dt.time) else str(value)
    if (minutes := to_minutes(text)) > LATEST_TIME:
        raise ValueError(f"{text!r} must be {to_clock(LATEST_TIME)} or earlier")
    return minutes


def in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError("give the earlier time first")
    return pair


_NUMBER = BeforeValidator(_not_a_flag)
_CLOCK = WithJsonSchema({"type": "string", "pattern": r"^\d{1,3}:[0-5]\d(:00)?$"})

Count = Annotated[int, Field(ge=0, le=10**9), _NUMBER]
Minutes = Annotated[int, Field(ge=0, le=DAY), _NUMBER, Unit("min")]
Share = Annotated[float, Field(ge=0, le=1), _NUMBER]
Amount = Annotated[float, Field(ge=0, le=1e9), _NUMBER]
Name = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Time = Annotated[int, BeforeValidator(_minutes), PlainSerializer(to_clock), _CLOCK, Unit("time")]
TimeWindow = Annotated[tuple[Time, Time], AfterValidator(in_order), Unit("window")]

_WANTED = {
    "model_type": "give a table",
    "dataclass_type": "give keys and their values",
    "dict_type": "give a table",
    "tuple_type": "give a list in square brackets",
    "missing": "give more values",
    "missing_argument": "give more values",
    "unexpected_positional_argument": "the list is too long",
    "string_type": "give text in quotes",
    "bool_parsing": "give true or false",
    "int_from_float": "give a whole number",
    "int_parsing": "give a whole number",
}


def what_is_wrong(fault: ErrorDetails) -> str:
    """Turn one of Pydantic's errors into a sentence for the person who wrote the value."""
    what = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] != "value_error":
        plain = what.replace("Input should", "it should").replace("Tuple", "the list")
        what = f"{fault['input']!r:.60} will not do: {_WANTED.get(fault['type'], plain)}"
    return what if what.endswith("?") else f"{what}."
