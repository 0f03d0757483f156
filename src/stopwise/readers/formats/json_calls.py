"""What the JSON readers share: forgiving look-ups, and an entry read as a call."""

from typing import Any

from stopwise.readers.reading import RawCall, Row
from stopwise.readers.sheet import plain, tidy
from stopwise.readers.times import read_cell


def get(value: Any, *path: str) -> Any:
    """Follow keys in any letter case; None where the path ends early."""
    for key in path:
        if not isinstance(value, dict):
            return None
        if key in value:
            value = value[key]
        else:
            value = next((v for k, v in value.items() if plain(k) == key.casefold()), None)
    return value


def text(value: Any, *path: str) -> str:
    found = get(value, *path)
    if isinstance(found, float) and found.is_integer():
        found = int(found)
    return tidy(str(found)) if isinstance(found, str | int | float) else ""


def whole_number(value: Any, key: str) -> int | None:
    digits = plain(text(value, key))
    return int(digits) if digits.isdecimal() and len(digits) < 9 else None


def read_call(row: Row, station: str, arrival: str, departure: str) -> RawCall:
    call = RawCall(row, station or None)
    try:
        call.arrival, call.departure = read_cell(arrival)[0], read_cell(departure)[0]
    except ValueError as error:
        call.fault = str(error)
    return call


def in_order(calls: list[RawCall], orders: list[int | None]) -> list[RawCall]:
    if None in orders:
        return calls
    return [calls[n] for n in sorted(range(len(calls)), key=lambda n: orders[n] or 0)]
