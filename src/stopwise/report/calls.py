"""A timetable as its stations see it."""

from itertools import pairwise

from stopwise.model.problem import Problem
from stopwise.model.timetable import Call, Timetable

Visit = tuple[int, str]  # the time and the train


def call_time(call: Call) -> int:
    """A call's departure, or its arrival where the train ends."""
    return (call.arrival or 0) if call.departure is None else call.departure


def visits(problem: Problem, timetable: Timetable) -> list[list[Visit]]:
    """For each station, its stopping trains through the day."""
    found: list[list[Visit]] = [[] for _ in problem.stations]
    for train in problem.trains:
        for m, call in zip(train.stations, timetable.calls[train.id], strict=True):
            if call.stops:
                found[m].append((call_time(call), train.id))
    return [sorted(here) for here in found]


def longest_wait(here: list[Visit]) -> tuple[int, int] | None:
    """When it starts and ends; None with fewer than two trains."""
    return max(pairwise(time for time, _ in here), key=lambda gap: gap[1] - gap[0], default=None)
