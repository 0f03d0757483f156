"""A grid's column that stands for many trains: "then every 30 minutes until"."""

import re
from typing import NamedTuple

from stopwise.model.clock import DAY
from stopwise.readers.formats.gtfs_frequencies import repeat
from stopwise.readers.reading import Record
from stopwise.readers.sheet import plain, unaccented
from stopwise.readers.times import read_clock

_EVERY = r"\b(?:every|each|alle|jede|toutes les|chaque|cada|ogni) ?"
_MINUTES = r"(?:min|mn|'|分)"
_HOURS = r"(?:hours?|hrs?|stunden?|std|heures?|horas?|or[ae]|h)\b"
_HALF = r"(?:half[- ](?:an )?|halbe |demi-?|media |mezz')"
_NUMBER = r"(?P<n>[1-9]\d{0,2}|two|zwei|deux|dos|due)"
_INTERVALS = (
    (rf"{_EVERY}{_HALF}{_HOURS}|half[- ]hourly|halbstundlich", 30),
    (rf"(?:{_EVERY}|[每毎]隔?){_NUMBER} ?{_MINUTES}", 1),
    (rf"{_NUMBER}[- ]?{_MINUTES}[a-z]*[- ]?(?:takt|intervals?|毎|間隔|ごと|おき)", 1),
    (rf"{_EVERY}{_NUMBER} ?{_HOURS}", 60),
    (rf"{_NUMBER} ?時間 ?(?:毎|間隔|ごと|おき)", 60),
    (rf"{_EVERY}{_HOURS}|(?<!-)\bhourly|\bstundlich|\bstundentakt|毎時|每小[时時]", 60),
)
_LAST_TIME = re.compile(r"\d\d?[:.h]\d\d(?: ?[ap]\.?m\b)?")


class Repetition(NamedTuple):
    minutes: int
    until: int | None  # the last train's start, where the text gives it


def read_repetition(text: str) -> Repetition | None:
    words = unaccented(plain(text[:400]))
    words = re.sub(r"(?<=[^\0-\x7f]) | (?=[^\0-\x7f])", "", words)  # set one character to a cell
    for pattern, unit in _INTERVALS:
        if found := re.search(pattern, words):
            count = found.groupdict().get("n") or "1"
            last = _LAST_TIME.findall(words)
            try:
                until = read_clock(last[-1]) if last else None
            except ValueError:
                return None
            return Repetition(unit * (int(count) if count.isdigit() else 2), until)
    return None


def repeated(before: list[Record], rule: Repetition, after: Record | None) -> list[Record]:
    """Copies of the last interval's trains, up to the given time or else the next train."""
    if not before or any(call.fault for call in before[-1].calls):
        return []
    last = before[-1]
    if rule.until is not None:
        room = (rule.until - _start(last)) % DAY + 1
    elif after is None or (gap := _gap(last, after)) is None:
        return []
    else:
        room = gap
    copies = []
    for pattern in reversed(before):
        earlier = _gap(pattern, last)
        if earlier is None or earlier >= rule.minutes:
            break
        shifts = range(rule.minutes, room + earlier, rule.minutes)
        copies += repeat(pattern, [_start(pattern) + shift for shift in shifts])
    return copies


def _start(record: Record) -> int:
    return record.calls[0].departure or 0


def _gap(first: Record, second: Record) -> int | None:
    """Minutes from one to the other, at the first station that they share."""
    times = {call.station: call.departure for call in second.calls}
    for call in first.calls:
        if call.departure is not None and (later := times.get(call.station)) is not None:
            return (later - call.departure) % DAY
    return None
