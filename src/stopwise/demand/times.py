"""A timetable as arrays, for following passengers and delays through it."""

from dataclasses import dataclass

import numpy as np

from stopwise.optimiser.line import Flags, Ints
from stopwise.problem import Problem
from stopwise.timetable import Timetable


@dataclass(frozen=True)
class Times:
    """Matrices are [train, station], and zero off the train's way.

    At a train's two ends, arrival and departure are equal.
    """

    stops: Flags
    arrival: Ints
    departure: Ints

    @classmethod
    def of(cls, problem: Problem, timetable: Timetable) -> "Times":
        position = {station.id: m for m, station in enumerate(problem.stations)}
        shape = len(problem.trains), len(problem.stations)
        stops = np.zeros(shape, np.bool_)
        arrival, departure = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
        for i, train in enumerate(problem.trains):
            for call in timetable.calls[train.id]:
                m = position[call.station]
                known = [time for time in (call.arrival, call.departure) if time is not None]
                stops[i, m], arrival[i, m], departure[i, m] = call.stops, known[0], known[-1]
        return cls(stops, arrival, departure)
