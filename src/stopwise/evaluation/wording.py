"""Numbers and lists as the report, the terminal and the change list write them."""

from collections.abc import Sequence
from unicodedata import east_asian_width

ASSUMED_DEMAND = "assumed demand"
_PARTS_SHOWN = 3


def number(value: float | None, digits: int = 0, signed: bool = False) -> str:
    """With thousands separators and a real minus; zero has no sign, and no value is a dash."""
    if value is None:
        return "–"
    value = round(value, digits)
    sign = "−" if value < 0 else "+" if signed and value > 0 else ""
    return f"{sign}{abs(value):,.{digits}f}"


def count(amount: int, one: str, many: str = "") -> str:
    """Such as "1 stop" and "2 stops"; give `many` where an s will not do."""
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def listed(parts: Sequence[str], joint: str = "and") -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} {joint} {parts[-1]}"


def shortened(change: str, trains: int) -> str:
    """A change's words for a summary, which has room for a few of its trains."""
    parts = change.split("; ")
    if len(parts) <= _PARTS_SHOWN:
        return change
    return f"{'; '.join(parts[: _PARTS_SHOWN - 1])}; and so on, for {trains:,} trains in all"


def difference(before: float, after: float, digits: int = 0) -> str:
    """Of the rounded values, so that it agrees with the two beside it."""
    return number(round(after, digits) - round(before, digits), digits, signed=True)


def percent_change(before: float | None, after: float | None) -> str:
    """Such as "−1.25%"; empty where there is nothing to compare with."""
    if not before or after is None:
        return ""
    return f"{number(100 * (after - before) / before, 2, signed=True)}%"


def text_width(text: str) -> int:
    """In columns: a Chinese or Japanese letter takes two."""
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)
