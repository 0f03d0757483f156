"""The problem as arrays, with what its rules imply for each train. Every engine starts here."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stopwise.problem import Problem

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

NEVER = 10**6  # later than any time


@dataclass(frozen=True)
class Line:
    """Vectors are per train; matrices are [train, station], and zero off the train's way.

    A train costs `weight_time_and_stops * travel + weight_deviation * shift + base_cost`, plus
    `stop_cost` at each stop.
    """

    problem: Problem
    departure_headway: int  # with the buffer
    arrival_headway: int
    origin: Ints
    destination: Ints
    expected: Ints
    earliest_departure: Ints  # from max_shift, depart_between and midnight
    latest_departure: Ints
    earliest_arrival: Ints  # from arrive_between alone
    latest_arrival: Ints
    min_stops: Ints
    max_stops: Ints
    base_cost: Floats
    run: Ints  # pure running time of the section that leaves the station
    slack: Ints
    min_dwell: Ints  # zero at the train's ends
    max_dwell: Ints
    must_stop: Flags
    may_stop: Flags
    published: Flags
    stop_cost: Floats  # the stop's own weight, passengers and change; negative where dropping costs

    @classmethod
    def of(cls, problem: Problem) -> "Line":
        rules, trains, stations = problem.rules, problem.trains, problem.stations
        shape = len(trains), len(stations)
        run, slack, min_dwell, max_dwell = (np.zeros(shape, np.int64) for _ in range(4))
        must_stop, may_stop, published = (np.zeros(shape, np.bool_) for _ in range(3))
        stop_cost, base_cost = np.zeros(shape), np.zeros(len(trains))
        mandatory = np.array([station.mandatory for station in stations])
        station_dwell = np.array([station.min_dwell or 0 for station in stations])

        for i, train in enumerate(trains):
            first, last, grade = train.origin, train.destination, problem.classes[train.train_class]
            way, between = slice(first, last + 1), slice(first + 1, last)
            run[i, first:last] = grade.run[first:last]
            slack[i, first:last] = grade.max_slack[first:last] if grade.max_slack else 0
            min_dwell[i, between] = np.maximum(grade.min_dwell, station_dwell[between])
            max_dwell[i, between] = np.maximum(grade.max_dwell, min_dwell[i, between])
            published[i, list(train.published_stops or ())] = True
            must_stop[i, way] = mandatory[way] | (published[i, way] & train.fixed_stops)
            must_stop[i, [first, last]] = True
            may_stop[i, way] = published[i, way] if train.fixed_stops else True
            stop_cost[i, way] = rules.weight_time_and_stops
            for m, cost in train.stop_costs:
                stop_cost[i, m] += cost
            if train.published_stops is not None:
                stop_cost[i, way] += rules.weight_change * np.where(published[i, way], -1, 1)
                base_cost[i] = rules.weight_change * len(train.published_stops)

        expected = np.array([train.departure for train in trains])
        departs = np.array([train.depart_between or (0, NEVER) for train in trains])
        arrives = np.array([train.arrive_between or (0, NEVER) for train in trains])
        return cls(
            problem=problem,
            departure_headway=rules.departure_headway + rules.buffer,
            arrival_headway=rules.arrival_headway + rules.buffer,
            origin=np.array([train.origin for train in trains]),
            destination=np.array([train.destination for train in trains]),
            expected=expected,
            earliest_departure=np.maximum(expected - rules.max_shift, departs[:, 0]),
            latest_departure=np.minimum(expected + rules.max_shift, departs[:, 1]),
            earliest_arrival=arrives[:, 0].copy(),
            latest_arrival=arrives[:, 1].copy(),
            min_stops=np.array([train.min_stops for train in trains]),
            max_stops=np.array([train.max_stops for train in trains]),
            base_cost=base_cost,
            run=run,
            slack=slack,
            min_dwell=min_dwell,
            max_dwell=max_dwell,
            must_stop=must_stop,
            may_stop=may_stop,
            published=published,
            stop_cost=stop_cost,
        )
