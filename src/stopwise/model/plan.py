"""A timetable as arrays, which is the form that the engines and the evaluation work on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stopwise.model.problem import Problem
from stopwise.model.timetable import Call, Timetable

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

NEVER = 10**6  # later than any time, in minutes


@dataclass(frozen=True)
class Plan:
    """Every train's stops and times, as matrices of [train, station] that are zero off its route.

    At a train's two ends, arrival equals departure, so a call's time is always its departure.
    """

    stops: Flags
    arrival: Ints
    departure: Ints

    @classmethod
    def of(cls, problem: Problem, timetable: Timetable) -> "Plan":
        """Convert a timetable, which may break any rule but must give whole routes or none."""
        shape = len(problem.trains), len(problem.stations)
        plan = cls(np.zeros(shape, np.bool_), np.zeros(shape, np.int64), np.zeros(shape, np.int64))
        position = {station.id: m for m, station in enumerate(problem.stations)}
        for i, train in enumerate(problem.trains):
            for station, stops, arrival, departure in timetable.calls[train.id]:
                m = position[station]
                plan.stops[i, m] = stops
                plan.arrival[i, m] = (departure if m == train.origin else arrival) or 0
                plan.departure[i, m] = (arrival if m == train.destination else departure) or 0
        return plan

    def to_timetable(self, problem: Problem) -> Timetable:
        return Timetable(
            {
                train.id: tuple(
                    Call(
                        problem.stations[m].id,
                        bool(self.stops[i, m]),
                        None if m == train.origin else int(self.arrival[i, m]),
                        None if m == train.destination else int(self.departure[i, m]),
                    )
                    for m in train.route
                )
                for i, train in enumerate(problem.trains)
            }
        )

    def differs_from(self, other: "Plan") -> Flags:
        """Return, for each train, whether any stop or time differs in the other plan."""
        times = (self.arrival != other.arrival) | (self.departure != other.departure)
        return np.asarray((times | (self.stops != other.stops)).any(axis=1))

    def with_trains(self, trains: Flags, source: "Plan") -> "Plan":
        """Return a copy in which the flagged trains run as they do in `source`."""
        taken = trains[:, None]
        return Plan(
            np.where(taken, source.stops, self.stops),
            np.where(taken, source.arrival, self.arrival),
            np.where(taken, source.departure, self.departure),
        )
