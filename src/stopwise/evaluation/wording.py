"""Writes numbers and lists in the same way for the report, the terminal and the change list."""

from collections.abc import Sequence
from unicodedata import east_asian_width

ASSUMED_DELAYS, RECORDED_DAYS = "assumed delays", "recorded days"
ASSUMED_DEMAND = "assumed demand"
_PARTS_SHOWN = 3


def number(value: float | None, digits: int = 0, signed: bool = False) -> str:
    """Write a number with thousands separators and a true minus sign. None becomes a dash."""
    if value is None:
        return "–"
    value = round(value, digits)
    sign = "−" if value < 0 else "+" if signed and value > 0 else ""
    return f"{sign}{abs(value):,.{digits}f}"


def count(amount: int, one: str, many: str = "") -> str:
    """Write an amount with its noun, such as "2 stops". Give `many` for an irregular plural."""
    return f"{amount:,} {one if amount == 1 else many or one + 's'}"


def with_article(amount: int) -> str:
    """Write a number after the article that it takes when spoken, as in "a 7" and "an 18"."""
    leading = f"{amount:,}".split(",")[0]
    return f"{'an' if leading.startswith('8') or leading in ('11', '18') else 'a'} {amount}"


def listed(parts: Sequence[str], joint: str = "and") -> str:
    """Join words as in "A, B and C"."""
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} {joint} {parts[-1]}"


def shortened(change: str, trains: int) -> str:
    """Cut the description of a change to many trains down to its first few parts."""
    parts = change.split("; ")
    if len(parts) <= _PARTS_SHOWN:
        return change
    return f"{'; '.join(parts[: _PARTS_SHOWN - 1])}; and so on, for {trains:,} trains in all"


def difference(before: float, after: float, digits: int = 0) -> str:
    """Write the difference of the rounded values, so that it agrees with those shown."""
    return number(round(after, digits) - round(before, digits), digits, signed=True)


def percent_change(before: float | None, after: float | None) -> str:
    """Write a relative change such as "−1.25%", or nothing if there is no base to compare with."""
    if not before or after is None:
        return ""
    return f"{number(100 * (after - before) / before, 2, signed=True)}%"


def saving_range(gains: Sequence[float], unit: str) -> str:
    """Write the least and the most gain, as in "saves 3 to 40 hours"."""
    digits = 0 if max(map(abs, gains)) >= 10 else 1
    least, most = (round(gain, digits) for gain in gains)
    if least < 0 < most:
        return f"costs up to {number(-least, digits)} {unit} or saves up to {number(most, digits)}"
    amounts = dict.fromkeys(number(each, digits) for each in sorted((abs(least), abs(most))))
    return f"{'costs' if least < 0 else 'saves'} {' to '.join(amounts)} {unit}"


def text_width(text: str) -> int:
    """Return a text's width in terminal columns, where a Chinese or Japanese letter takes two."""
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)
