"""A timetable: where each train stops, and when it reaches and leaves every station."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from stopwise.model.problem import Problem, Train


class Call(NamedTuple):
    """A train stopping at or passing a station. The origin has no arrival, the end no departure."""

    station: str
    stops: bool
    arrival: int | None
    departure: int | None


@dataclass(frozen=True)
class Timetable:
    """Each train's calls in running order, by train id.

    `slots` holds the expected departure a train took, where it is another train's.
    """

    calls: Mapping[str, tuple[Call, ...]]
    slots: Mapping[str, int] = field(default_factory=dict)


def published_path(problem: Problem, train: Train) -> tuple[Call, ...]:
    """Empty if the problem does not give the train's `published_times`."""
    stops = set(train.published_stops or ())
    return tuple(
        Call(problem.stations[m].id, m in stops, *times)
        for m, times in zip(train.stations, train.published_times or (), strict=False)
    )


def published_timetable(problem: Problem) -> Timetable:
    """For a problem that `has_published_paths`."""
    return Timetable({train.id: published_path(problem, train) for train in problem.trains})
