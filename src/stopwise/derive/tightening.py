"""Moves placed trains together, in their order, so that they leave their windows by the least.

Every row bounds one time or the difference of two, so the linear programme ends on whole minutes.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array, hstack

from stopwise.derive.path import Boundaries
from stopwise.model.network import Network
from stopwise.model.plan import Plan

_COST_OF_MOVING = 1e-3

Event = tuple[int, int, int]  # 0 for an arrival or 1 for a departure, the train, the station
# least <= later - earlier <= most, and what each minute beyond costs if the row may be broken
Gap = tuple[Event, Event | None, float, float, float | None]


def tightened(network: Network, plan: Plan, outside: Boundaries) -> Plan:
    """`plan` must keep the headways."""
    times = np.stack([plan.arrival, plan.departure])
    gaps = [*_own_gaps(network, plan, outside), *_headways(network, plan)]
    column: dict[Event, int] = {}
    rows, columns, signs = zip(
        *(
            (n, column.setdefault(event, len(column)), sign)
            for n, (later, earlier, *_) in enumerate(gaps)
            for event, sign in ((later, 1), (earlier, -1))
            if event
        ),
        strict=True,
    )
    terms = coo_array((signs, (rows, columns)))
    soft = {n: gap[4] for n, gap in enumerate(gaps) if gap[4]}
    beyond = coo_array((np.ones(len(soft)), ([*soft], range(len(soft)))), (len(gaps), len(soft)))
    events = tuple(np.array(list(column)).T)
    now = terms @ times[events]

    # The variables: minutes later and earlier for each time, and beyond each window both ways.
    least, most = np.array([gap[2:4] for gap in gaps]).T
    found = milp(
        [*[_COST_OF_MOVING] * 2 * len(column), *soft.values(), *soft.values()],
        constraints=LinearConstraint(
            hstack([terms, -terms, beyond, -beyond]), least - now, most - now
        ),
    )
    later, earlier = found.x[: 2 * len(column)].reshape(2, -1)
    times[events] += np.rint(later - earlier).astype(int)
    arrival, departure = times
    trains = np.arange(len(network.origin))
    arrival[trains, network.origin] = departure[trains, network.origin]
    departure[trains, network.destination] = arrival[trains, network.destination]
    return Plan(plan.stops, arrival, departure)


def _own_gaps(network: Network, plan: Plan, outside: Boundaries) -> Iterator[Gap]:
    rules = network.problem.rules
    for i, train in enumerate(network.problem.trains):
        stops, leaves, arrives = plan.stops[i], (1, i, train.origin), (0, i, train.destination)
        earliest = max(0, train.departure - rules.max_shift)
        yield leaves, None, earliest, train.departure + rules.max_shift, None
        if train.depart_between:
            yield leaves, None, *train.depart_between, outside.departure[i]
        if train.arrive_between:
            yield arrives, None, *train.arrive_between, outside.arrival[i]
        for m in range(train.origin, train.destination):
            run = network.run[i, m] + rules.start_extra * stops[m] + rules.stop_extra * stops[m + 1]
            yield (0, i, m + 1), (1, i, m), run, run + network.slack[i, m], None
            if m > train.origin:
                least, most = network.min_dwell[i, m] * stops[m], network.max_dwell[i, m] * stops[m]
                yield (1, i, m), (0, i, m), least, most, None


def _headways(network: Network, plan: Plan) -> Iterator[Gap]:
    for m in range(len(network.problem.stations) - 1):
        running = np.flatnonzero((network.origin <= m) & (network.destination > m))
        order = np.lexsort((plan.arrival[running, m + 1], plan.departure[running, m]))
        for ahead, behind in pairwise(running[order].tolist()):
            yield (1, behind, m), (1, ahead, m), network.departure_headway, inf, None
            yield (0, behind, m + 1), (0, ahead, m + 1), network.arrival_headway, inf, None
