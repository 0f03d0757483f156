"""A timetable as its stations see it."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from stopwise.model.run_record import RunRecord
from stopwise.model.timetable import Call, Timetable


class Visit(NamedTuple):
    time: int
    train: str
    towards: int | None  # on a network, the next station; on a line, always 0


def call_time(call: Call) -> int:
    """A call's departure, or its arrival where the train ends."""
    return (call.arrival or 0) if call.departure is None else call.departure


def visits(record: RunRecord, timetable: Timetable) -> list[list[Visit]]:
    """For each station, its stopping trains through the day."""
    found: list[list[Visit]] = [[] for _ in record.problem.stations]
    for train in record.planned_trains:
        sections = pairwise((*train.route, None))
        for (m, n), call in zip(sections, timetable.calls[train.id], strict=True):
            if m is not None and call.stops:
                found[m].append(Visit(call_time(call), train.id, n if record.is_network else 0))
    return [sorted(here) for here in found]


def longest_wait(here: list[Visit]) -> tuple[int, int] | None:
    """When it starts and ends, between two trains that go the same way; None if no two do."""
    times = defaultdict(list)
    for visit in here:
        if visit.towards is not None:
            times[visit.towards].append(visit.time)
    gaps = (gap for each in times.values() for gap in pairwise(each))
    return max(gaps, key=lambda gap: gap[1] - gap[0], default=None)
