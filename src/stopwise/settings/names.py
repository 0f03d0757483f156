"""Compares the names of stations and trains, and reads the names of days and snapshots."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ORDINALS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}
_RULE = re.compile(rf"({'|'.join(_ORDINALS)}) ({'|'.join(_WEEKDAYS)})")
SNAPSHOT = "snapshot"
USUAL_RULE = "second thursday"


def fold(name: str) -> str:
    """Return a name in a form for comparing, which ignores case, character width and spaces."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def fits(number: str, patterns: Iterable[str]) -> bool:
    """Return whether a train number equals one of the patterns, or matches one such as "G*"."""
    folded = fold(number)
    return any(folded == fold(each) or fnmatchcase(folded, fold(each)) for each in patterns)


def tidy_service_day(value: object) -> str:
    """Return a `service_day` as an ISO date or a lower-case rule, or raise ValueError."""
    text = " ".join(str(value).lower().split())
    if text == SNAPSHOT or _RULE.fullmatch(text):
        return text
    if day := date_in(text):
        return day.isoformat()
    raise ValueError(
        f'{text!r} is no day; write a date such as 2026-03-12, "{SNAPSHOT}" for the date of the '
        f'snapshot, or a day of its month such as "{USUAL_RULE}"'
    )


def date_in(name: str) -> dt.date | None:
    """Return the date that a name starts with, or None. A month alone means its first day."""
    match = re.match(r"(\d{4})-(\d\d)(?:-(\d\d))?(?!\d)", name)
    try:
        return dt.date(int(match[1]), int(match[2]), int(match[3] or 1)) if match else None
    except ValueError:
        return None


def day_by_rule(rule: str, snapshot_day: dt.date) -> dt.date:
    """Return the day that a rule such as "second thursday" picks in the snapshot's month.

    The rule "snapshot" picks the snapshot's own day.
    """
    if rule == SNAPSHOT:
        return snapshot_day
    ordinal, weekday = rule.split()
    days = calendar.Calendar().itermonthdates(snapshot_day.year, snapshot_day.month)
    alike = [d for d in days if d.month == snapshot_day.month and _WEEKDAYS[d.weekday()] == weekday]
    return alike[_ORDINALS[ordinal]]
