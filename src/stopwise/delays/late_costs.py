"""What a timetable's lateness adds to passengers' time and to the objective."""

from typing import NamedTuple

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.delays.days import SimulatedDays
from stopwise.delays.replay import RecordedReplay
from stopwise.model.plan import Floats, Plan

Days = SimulatedDays | RecordedReplay


class LateCosts(NamedTuple):
    """What lateness adds to the passenger minutes and to the objective, on a mean day."""

    passenger_min: float
    objective: float


def late_prices(arrays: ProblemArrays, plan: Plan) -> Floats:
    """Return what a minute late adds to each of `LateCosts`, by train and station."""
    problem, trips = arrays.problem, arrays.alighting(plan)
    cost = problem.late_trip_cost * trips
    cost[np.arange(len(cost)), arrays.destination] += problem.late_train_cost
    return np.array([problem.rules.lateness_weight * trips, cost])


def late_costs(days: Days, plan: Plan) -> LateCosts:
    """Return what a plan's lateness on these days adds to passenger minutes and the objective."""
    arrays = days.events.arrays
    if not (arrays.problem.rules.lateness_weight or arrays.problem.recorded):
        return LateCosts(0.0, 0.0)
    return LateCosts(*(late_prices(arrays, plan) * days.lateness(plan)).sum(axis=(1, 2)).tolist())
