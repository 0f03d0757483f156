"""One train's best times among the others, with its published stops, by dynamic programming."""

from dataclasses import dataclass

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Floats, Ints, Plan

_COST_OF_MOVING = 0.01  # for each minute between a call and its published time
# Two calls that each stay this near cannot lengthen a wait by more than the usual rule allows.
_NEAR, _COST_OF_STRAYING = 5, 2.0
_SPARE_MIN = 30  # how far behind its published arrival a train is looked for


@dataclass(frozen=True)
class Boundaries:
    """What each minute outside a train's windows costs, at its origin and at its destination."""

    departure: Floats
    arrival: Floats


def place(
    network: Network, published: Plan, plan: Plan, i: int, clash_cost: Floats, outside: Boundaries
) -> None:
    """Write train i's cheapest times into `plan`; a broken headway with j costs `clash_cost[j]`.

    A time is held as the minutes behind the train's fastest run from its earliest departure.
    """
    rules, first, last = network.problem.rules, int(network.origin[i]), int(network.destination[i])
    stops, way = plan.stops[i], slice(first, last)
    section = network.run[i, way] + rules.start_extra * stops[way]
    section += rules.stop_extra * stops[first + 1 : last + 1]
    stand = (network.min_dwell[i] * stops)[first + 1 : last + 1]
    earliest = max(0, int(network.expected[i]) - rules.max_shift)
    reaches = earliest + np.cumsum(section + stand) - stand
    leaves = reaches - section
    due = max(published.arrival[i, last], network.earliest_arrival[i])
    behind = np.arange(max(due - reaches[-1], 0) + 2 * rules.max_shift + _SPARE_MIN)

    times = earliest + behind
    window = network.problem.trains[i].depart_between or (0, NEVER)
    cost = outside.departure[i] * _beyond(times, *window)
    cost[times > network.expected[i] + rules.max_shift] = np.inf
    choices = []
    for k, m in enumerate(range(first, last)):
        if stops[m]:
            cost = cost + _moving(leaves[k] + behind - published.departure[i, m])
        left = behind[:, None] - np.arange(network.slack[i, m] + 1)
        clashes = _clashes(network, plan, m, leaves[k] + left, reaches[k] + behind, clash_cost)
        cost, left_at = _cheapest(cost, left, clashes)
        spare = (network.max_dwell[i, m + 1] - network.min_dwell[i, m + 1]) * stops[m + 1]
        cost, came_at = _cheapest(cost, behind[:, None] - np.arange(spare + 1), 0)
        choices.append((left_at, came_at))

    times = reaches[-1] + behind
    cost += outside.arrival[i] * _beyond(
        times, network.earliest_arrival[i], network.latest_arrival[i]
    )
    at = np.argmin(cost + _moving(times - published.arrival[i, last]))
    for k, (left_at, came_at) in reversed(list(enumerate(choices))):
        plan.arrival[i, first + k + 1] = reaches[k] + came_at[at]
        at = left_at[came_at[at]]
        plan.departure[i, first + k] = leaves[k] + at
    plan.arrival[i, first] = plan.departure[i, first]
    plan.departure[i, last] = plan.arrival[i, last]


def _moving(minutes: Ints) -> Floats:
    return _COST_OF_MOVING * np.abs(minutes) + _COST_OF_STRAYING * _beyond(minutes, -_NEAR, _NEAR)


def _beyond(times: Ints, earliest: int, latest: int) -> Floats:
    return np.maximum(0.0, np.maximum(earliest - times, times - latest))


def _cheapest(cost: Floats, before: Ints, added: Floats | int) -> tuple[Floats, Ints]:
    """For each row of earlier offsets to come from: the least cost, and the offset that has it."""
    if before.shape[1] == 1:
        return (cost[:, None] + added)[:, 0], before[:, 0]
    total = np.where(before >= 0, cost.take(before, mode="clip"), np.inf) + added
    rows, best = np.arange(len(total)), total.argmin(axis=1)
    return total[rows, best], before[rows, best]


def _clashes(
    network: Network, plan: Plan, m: int, leaves: Ints, arrives: Ints, clash_cost: Floats
) -> Floats | int:
    left, arrived = plan.departure[:, m], plan.arrival[:, m + 1]
    gap = max(network.departure_headway, network.arrival_headway)
    near = (network.origin <= m) & (network.destination > m) & (clash_cost > 0)
    near &= (arrived > leaves[0, -1] - gap) & (left < arrives[-1] + gap)
    if not near.any():
        return 0
    broken = clash(network, leaves[:, :, None] - left[near], arrives[:, None, None] - arrived[near])
    return broken @ clash_cost[near]


def clash(network: Network, leaves_after: Ints, arrives_after: Ints) -> np.ndarray:
    """Neither train is a headway ahead of the other at both ends of the section."""
    departure, arrival = network.departure_headway, network.arrival_headway
    follows = (leaves_after >= departure) & (arrives_after >= arrival)
    leads = (leaves_after <= -departure) & (arrives_after <= -arrival)
    return ~(follows | leads)
