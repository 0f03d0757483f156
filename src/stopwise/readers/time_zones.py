"""Puts times on one clock, where feeds have different time zones or cells different offsets."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from stopwise.model.clock import DAY, to_clock
from stopwise.readers.dates import RunningDays, split_date
from stopwise.readers.limits import Refused
from stopwise.readers.raw import Reading, Record
from stopwise.readers.sheet import plain

# What may follow the time in a timestamp: Z, +01, +0100 or +01:00.
OFFSET = re.compile(r"(?<=\d) ?(?:z|utc|([+-])(\d\d)(?::?(\d\d))?)$")


def utc_offset(cell: str) -> int | None:
    """Return the minutes by which a timestamp is ahead of UTC, or None if it does not say."""
    if len(cell) < len("20260102T6:05Z"):
        return None
    day, clock = split_date(plain(cell))
    if not day or not (offset := OFFSET.search(clock)):
        return None
    minutes = 60 * int(offset[2] or 0) + int(offset[3] or 0)
    return -minutes if offset[1] == "-" else minutes


def offset_name(minutes: int) -> str:
    """Return an offset as it is written, such as UTC+01:00."""
    return f"UTC{'-' if minutes < 0 else '+'}{to_clock(abs(minutes))}"


def start_on_its_day(record: Record) -> None:
    """Give a train to the day before, if a change of clock has moved its start before midnight."""
    times = (t for call in record.calls for t in (call.arrival, call.departure) if t is not None)
    if next(times, 0) < 0:
        record.calls = [call.shifted(60 * DAY) for call in record.calls]
        record.service = record.service.a_day_earlier()


def into_one_zone(readings: Sequence[Reading]) -> None:
    """Convert the readings, in place, to the time zone that most of their trains are given in."""
    trains = Counter(each.time_zone for each in readings if each.time_zone for _ in each.records)
    if len(trains) < 2:
        return
    [(usual, _)] = trains.most_common(1)
    for reading in readings:
        if reading.time_zone in (None, usual):
            continue
        own, wanted = _zone(reading.time_zone or usual), _zone(usual)
        shifts_of = cache(lambda service, own=own, wanted=wanted: _shifts(service, own, wanted))
        if any(any(shifts_of(record.service)) for record in reading.records):
            note = f"its times are converted from {reading.time_zone} to {usual}"
            reading.note = "; ".join(filter(None, (reading.note, note)))
        records = []
        for record in reading.records:
            for seconds, service in shifts_of(record.service).items():
                calls = [call.shifted(seconds) for call in record.calls]
                records.append(replace(record, calls=calls, service=service))
                start_on_its_day(records[-1])
        reading.records, reading.time_zone = records, usual


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise Refused(
            f"The feeds have different time zones, and {name!r} is not a known one. Correct "
            "agency_timezone in agency.txt to a name such as Europe/Berlin."
        ) from None


def _shifts(service: RunningDays, own: ZoneInfo, wanted: ZoneInfo) -> dict[int, RunningDays]:
    """Return a service's days by the seconds to add on them. Summer time may make several."""
    dates: dict[int, set[date]] = defaultdict(set)
    for day in sorted(service.dates()):
        noon = datetime.combine(day, time(12))  # GTFS counts a day's times from its noon
        ahead = (wanted.utcoffset(noon) or timedelta()) - (own.utcoffset(noon) or timedelta())
        dates[int(ahead.total_seconds())].add(day)
    if len(dates) < 2:
        return {next(iter(dates), 0): service}
    # The usual shift keeps the service itself, which may run on beyond the dates that it lists.
    usual = max(dates, key=lambda seconds: len(dates[seconds]))
    others = {s: RunningDays(added=frozenset(days)) for s, days in dates.items() if s != usual}
    removed = frozenset(day for each in others.values() for day in each.added)
    return {usual: RunningDays(removed=removed, parts=frozenset({service})), **others}
