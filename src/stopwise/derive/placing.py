"""A timetable near the published one that keeps the headways: proof that derived rules can be met.

Trains are placed one at a time, and may break a headway at a price. The price for a pair rises
each round that it still clashes, until one of the two gives way, moves a third, or, dearest of
all, leaves its window. It does not look at the rules of stations and pairs.
"""

import numpy as np

from stopwise.derive.path import Boundaries, clash, place
from stopwise.derive.tightening import tightened
from stopwise.model.network import Network
from stopwise.model.plan import Ints, Plan

_PRICE_RISE, _HIGHEST_PRICE = 2.0, 1e9
_PLACINGS_PER_TRAIN = 6
_SPARE_PLACINGS = 600
# Many trains that clash, round after round, mean that the line is over-full.
_CROWD, _STUCK_SHARE = 40, 0.9
_UNBREAKABLE = 1e15


def place_trains(network: Network, published: Plan, outside: Boundaries) -> Plan | None:
    """None if some trains still clash when the effort, which grows with the trains, is spent."""
    count = len(network.origin)
    plan = Plan(published.stops, published.arrival.copy(), published.departure.copy())
    price = 1 - np.eye(count, dtype=np.float32)
    for i in range(count):
        place(network, published, plan, i, price[i], outside)
    effort = _PLACINGS_PER_TRAIN * count + _SPARE_PLACINGS
    suspects, clashed = list(range(count)), 2 * count
    while effort > 0:
        moved = []
        for i in suspects:
            if len(rivals := _rivals(network, plan, i)):
                price[i, rivals] = np.minimum(price[i, rivals] * _PRICE_RISE, _HIGHEST_PRICE)
                price[rivals, i] = price[i, rivals]
                place(network, published, plan, i, price[i], outside)
                moved.append(i)
        if not moved:
            return _drawn_in(network, published, plan, outside)
        effort -= len(moved)
        clashing = [(i, rivals) for i in moved if len(rivals := _rivals(network, plan, i))]
        if len(clashing) > max(_CROWD, count / 3, _STUCK_SHARE * clashed):
            break
        clashed = len(clashing)
        # Those who were run into move first.
        order = [j for _, rivals in clashing for j in rivals] + [i for i, _ in clashing]
        suspects = list(dict.fromkeys(map(int, order)))
    return None


def _rivals(network: Network, plan: Plan, i: int) -> Ints:
    """The trains that break a headway with train i."""
    first, last = network.origin[i], network.destination[i]
    sections = np.arange(first, last)
    shared = (network.origin[:, None] <= sections) & (network.destination[:, None] > sections)
    shared[i] = False
    leaves, arrives = plan.departure[:, first:last], plan.arrival[:, first + 1 : last + 1]
    broken = clash(network, leaves[i] - leaves, arrives[i] - arrives)
    return np.flatnonzero((broken & shared).any(axis=1))


def _drawn_in(network: Network, published: Plan, plan: Plan, outside: Boundaries) -> Plan:
    """Bring back the trains that left a window: each as the others allow, then all together."""
    trains = np.arange(len(network.origin))
    leaves, arrives = (
        plan.departure[trains, network.origin],
        plan.arrival[trains, network.destination],
    )
    kept = (network.earliest_departure <= leaves) & (leaves <= network.latest_departure)
    kept &= (network.earliest_arrival <= arrives) & (arrives <= network.latest_arrival)
    for i in np.flatnonzero(~kept).tolist():
        place(network, published, plan, i, _UNBREAKABLE * (trains != i), outside)
    return plan if kept.all() else tightened(network, plan, outside)
