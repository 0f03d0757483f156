"""A window of a timetable: a few trains are free to move a little, and the rest are held."""

from dataclasses import dataclass

import numpy as np

from stopwise.optimiser.exact.build import GiveUp, add_rules
from stopwise.optimiser.exact.formulation import Formulation
from stopwise.optimiser.exact.reach import Reach
from stopwise.optimiser.line import Flags, Ints, Line
from stopwise.optimiser.plan import Plan


@dataclass(frozen=True)
class Window:
    trains: Ints
    stations: Flags  # where these trains may change their stops
    minutes: int  # how far any of their times may move


def window_model(
    line: Line, reach: Reach, plan: Plan, window: Window, give_up: GiveUp = None
) -> Formulation:
    """`plan` must keep every rule; it is one of the model's solutions."""
    free = np.zeros(len(line.origin), np.bool_)
    free[window.trains] = True
    may_change, leeway = free[:, None] & window.stations, window.minutes * free[:, None]
    earliest_departure = np.maximum(reach.earliest_departure, plan.departure - leeway)
    narrowed = Reach(
        must_stop=np.where(may_change, reach.must_stop, plan.stops),
        may_stop=np.where(may_change, reach.may_stop, plan.stops),
        earliest_arrival=np.maximum(reach.earliest_arrival, plan.arrival - leeway),
        latest_arrival=np.minimum(reach.latest_arrival, plan.arrival + leeway),
        earliest_departure=earliest_departure,
        latest_departure=np.minimum(reach.latest_departure, plan.departure + leeway),
        earliest_call=np.maximum(reach.earliest_call, earliest_departure),
    )
    f = Formulation(line, narrowed, plan, free, give_up)
    add_rules(f)
    return f
