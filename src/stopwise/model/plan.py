"""A timetable as arrays."""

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
    """Matrices are [train, station], and zero off the train's route.

    At a train's two ends, arrival equals departure, so a call's time is always its departure.
    """

    stops: Flags
    arrival: Ints
    departure: Ints

    @classmethod
    def of(cls, problem: Problem, timetable: Timetable) -> "Plan":
        """The timetable must give each train's whole route or none of it; it may break any rule."""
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
        """By train."""
        times = (self.arrival != other.arrival) | (self.departure != other.departure)
        return np.asarray((times | (self.stops != other.stops)).any(axis=1))

    def with_trains(self, trains: Flags, source: "Plan") -> "Plan":
        """A copy in which these trains run as in `source`."""
        taken = trains[:, None]
        return Plan(
            np.where(taken, source.stops, self.stops),
            np.where(taken, source.arrival, self.arrival),
            np.where(taken, source.departure, self.departure),
        )
