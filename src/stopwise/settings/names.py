"""How names are compared: people and scrapes differ in case, width and spaces."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase


def fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def fits(number: str, patterns: Iterable[str]) -> bool:
    """Whether a train number is one of the patterns, or fits one such as "G*"."""
    folded = fold(number)
    return any(folded == fold(each) or fnmatchcase(folded, fold(each)) for each in patterns)


_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ORDINALS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}
_RULE = re.compile(rf"({'|'.join(_ORDINALS)}) ({'|'.join(_WEEKDAYS)})")
SNAPSHOT = "snapshot"
USUAL_RULE = "second thursday"


def tidy_service_day(value: object) -> str:
    """Return an ISO date or a rule in its one spelling; raise ValueError for anything else."""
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
    """The date that a snapshot's name starts with. A month alone means its first day."""
    match = re.match(r"(\d{4})-(\d\d)(?:-(\d\d))?(?!\d)", name)
    try:
        return dt.date(int(match[1]), int(match[2]), int(match[3] or 1)) if match else None
    except ValueError:
        return None


def day_by_rule(rule: str, snapshot_day: dt.date) -> dt.date:
    if rule == SNAPSHOT:
        return snapshot_day
    ordinal, weekday = rule.split()
    days = calendar.Calendar().itermonthdates(snapshot_day.year, snapshot_day.month)
    alike = [d for d in days if d.month == snapshot_day.month and _WEEKDAYS[d.weekday()] == weekday]
    return alike[_ORDINALS[ordinal]]
