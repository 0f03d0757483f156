"""What re-timing minimises: a cost for each time on its own, and a price on each late arrival."""

from dataclasses import dataclass

import numpy as np

from stopwise.delays.late_costs import late_prices
from stopwise.delays.replay import RecordedReplay
from stopwise.model.plan import Floats, Ints, Plan
from stopwise.optimiser.search.figures import lateness_price
from stopwise.optimiser.search.parameters import objective_scale, stop_price

_HELD_MINUTE = 0.5  # the price of a minute a day of knock-on delay, in stops
_NEEDLESS_MINUTE = 0.002  # the cost of each minute that a time lies off the published one, in stops


@dataclass(frozen=True)
class Costs:
    """The search's cost near one plan, if every trip stays on its train.

    The trips could only gain by changing trains, so a re-timing gains at least what this says.
    """

    times: Ints  # of the plan's events
    of_moving: Floats  # [event, step], for moves from `-reach` to `reach` minutes; it is convex
    late_minute: Floats  # by visit: the cost of arriving one minute late on one day
    held_minute: float  # the price of a minute's knock-on delay on one day, where that is limited

    @classmethod
    def of(cls, days: RecordedReplay, plan: Plan, reach: int) -> "Costs":
        """Return the costs of moving each of a plan's times by up to `reach` minutes."""
        arrays, events, problem = days.arrays, days.events, days.arrays.problem
        rules, times, steps = problem.rules, events.times(plan), np.arange(-reach, reach + 1)
        origins, moved = 2 * events.first + 1, times[:, None] + steps
        cost = np.zeros(moved.shape)
        cost[2 * events.last] += rules.weight_time_and_stops * steps
        cost[origins] -= rules.weight_time_and_stops * steps
        cost[origins] += rules.weight_deviation * np.abs(moved[origins] - arrays.expected[:, None])

        i, m, n, choices = arrays.rides(plan)
        boards, alights = events.departures(i, m), events.departures(i, n) - 1
        riding = np.bincount(alights, choices.trips, events.count)
        riding -= np.bincount(boards, choices.trips, events.count)
        for k, step in enumerate(steps):
            displaced = arrays.demand.displacement(choices, times[boards] + step)
            minutes = rules.displacement_weight * np.bincount(boards, displaced, events.count)
            cost[:, k] += rules.weight_passenger * (minutes + riding * step)

        scale, calls = objective_scale(arrays), events.calls(plan)[::2]
        cost += _NEEDLESS_MINUTE * stop_price(arrays) * np.abs(moved - days.published[:, None])
        late = scale * late_prices(arrays, plan)[1][events.visits] + lateness_price(arrays) * calls
        held = rules.no_worse * _HELD_MINUTE * stop_price(arrays) / len(days.days)
        return cls(times, scale * cost, late / np.maximum(days.ran.sum(axis=1), 1), held)
