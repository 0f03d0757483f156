"""Times of day, as minutes since the service day's midnight. They may pass 24:00."""

import re

DAY = 24 * 60
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::00)?")


def to_minutes(text: str) -> int:
    """Return the minutes of a time written as `HH:MM`. Raise ValueError for any other text."""
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text!r} is not a time; write it as HH:MM, such as 06:05 or 25:10")
    return int(match[1]) * 60 + int(match[2])


def to_clock(minutes: int) -> str:
    return f"{minutes // 60:02d}:{minutes % 60:02d}"
