"""GTFS trips that repeat at a headway: each repetition is a train of its own."""

import re
from collections import defaultdict
from dataclasses import replace

from stopwise.model.clock import to_clock
from stopwise.readers import limits
from stopwise.readers.formats.gtfs_feed import Feed
from stopwise.readers.reading import Record
from stopwise.readers.times import read_clock


def read_starts(feed: Feed, calls_of: dict[str, int]) -> dict[str, list[int]]:
    """Each repeated trip's first departures, in minutes. `end_time` itself is not one."""
    starts: defaultdict[str, list[int]] = defaultdict(list)
    if not feed.has("frequencies"):
        return starts
    trains = calls = 0
    for row, cells in feed.rows("frequencies", "trip_id", "start_time", "end_time", "headway_secs"):
        try:
            headway = int(cells["headway_secs"].removesuffix(".0"))
            seconds = range(_seconds(cells["start_time"]), _seconds(cells["end_time"]), headway)
            if headway < 0 or seconds.stop < seconds.start:
                raise ValueError
        except ValueError:
            raise limits.Refused(
                f"{row.file}, row {row.position} needs a start_time, a later end_time, "
                "and headway_secs above 0."
            ) from None
        trains += len(seconds)
        calls += len(seconds) * calls_of.get(cells["trip_id"], 0)
        limits.TRAINS.check(trains, row.file)
        limits.ROWS.check(calls, row.file)
        starts[cells["trip_id"]] += [second // 60 for second in seconds or [seconds.start]]
    return starts


def repeat(pattern: Record, starts: list[int]) -> list[Record]:
    """The pattern's times only give the gaps. A train is named by its start: `7@06:30`."""
    first = pattern.calls[0]
    origin = (first.arrival if first.departure is None else first.departure) or 0
    trip = pattern.trip and pattern.trip._replace(id="", block="")  # they name no one train
    records = []
    for start in sorted(set(starts)):
        shift = start - origin
        calls = [
            replace(c, arrival=_shifted(c.arrival, shift), departure=_shifted(c.departure, shift))
            for c in pattern.calls
        ]
        records.append(Record(f"{pattern.train}@{to_clock(start)}", calls, pattern.service, trip))
    return records


def _shifted(time: int | None, shift: int) -> int | None:
    return None if time is None else time + shift


def _seconds(text: str) -> int:
    seconds = re.search(r":\d\d:(\d\d)", text)
    return read_clock(text) * 60 + (int(seconds[1]) if seconds else 0)
