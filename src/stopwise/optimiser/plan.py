"""A timetable as the engines hold it."""

from dataclasses import dataclass

import numpy as np

from stopwise.optimiser.line import Flags, Ints, Line
from stopwise.timetable import Call, Timetable


@dataclass(frozen=True)
class Plan:
    """Matrices are [train, station]. At a train's two ends, arrival equals departure."""

    stops: Flags
    arrival: Ints
    departure: Ints

    def objective(self, line: Line) -> float:
        rules, trains = line.problem.rules, np.arange(len(line.origin))
        leaves = self.departure[trains, line.origin]
        travel = self.arrival[trains, line.destination] - leaves
        total = (
            rules.weight_time_and_stops * travel.sum()
            + rules.weight_deviation * np.abs(leaves - line.expected).sum()
            + line.stop_cost[self.stops].sum()
            + line.base_cost.sum()
        )
        return round(float(total), 6)

    def to_timetable(self, line: Line) -> Timetable:
        problem = line.problem
        return Timetable(
            {
                train.id: tuple(
                    Call(
                        problem.stations[m].id,
                        bool(self.stops[i, m]),
                        None if m == train.origin else int(self.arrival[i, m]),
                        None if m == train.destination else int(self.departure[i, m]),
                    )
                    for m in range(train.origin, train.destination + 1)
                )
                for i, train in enumerate(problem.trains)
            }
        )

    @classmethod
    def from_timetable(cls, line: Line, timetable: Timetable) -> "Plan":
        """The timetable must hold every train's whole way; it may break any other rule."""
        shape = line.run.shape
        plan = cls(np.zeros(shape, np.bool_), np.zeros(shape, np.int64), np.zeros(shape, np.int64))
        position = {station.id: m for m, station in enumerate(line.problem.stations)}
        for i, train in enumerate(line.problem.trains):
            for call in timetable.calls[train.id]:
                m = position[call.station]
                plan.stops[i, m] = call.stops
                plan.arrival[i, m] = (call.departure if m == train.origin else call.arrival) or 0
                leaves = call.arrival if m == train.destination else call.departure
                plan.departure[i, m] = leaves or 0
        return plan
