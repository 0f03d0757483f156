"""The stops that the passengers would have, most valuable first."""

import heapq

import numpy as np

from stopwise.demand.trips import Trips
from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints, Plan


def wished_stops(
    network: Network, published: Plan, groups: list[Trips], wanted: list[int]
) -> Floats:
    """[train, station]: from 1 for the stop wished most down towards 0, and 0 for all others.

    Direct trains are handed out one at a time, each where it saves the most waiting, until the
    trains or the stations have no stop left to give.
    """
    most_service = np.array([station.max_service for station in network.problem.stations])
    taken, in_order = network.must_stop.copy(), []
    given: list[list[int]] = [[] for _ in groups]

    def turn(g: int) -> tuple[float, int]:
        # With n evenly spread trains, the mean wait is in proportion to period / (n + 1).
        trips, n = groups[g], len(given[g])
        return -trips.passengers * (trips.end - trips.start) / ((n + 1) * (n + 2)), g

    queue = sorted(map(turn, range(len(groups))))
    while queue:
        _, g = heapq.heappop(queue)
        trips = groups[g]
        ends = [trips.origin, trips.destination]
        passing, new = published.departure[:, trips.origin], ~taken[:, ends]
        could = (
            network.may_stop[:, ends].all(axis=1)
            & (trips.start <= passing)
            & (passing < trips.end)
            & (taken.sum(axis=1) + new.sum(axis=1) <= network.max_stops)
            & (taken[:, ends].sum(axis=0) + new <= most_service[ends]).all(axis=1)
        )
        could[given[g]] = False
        if not could.any():
            continue
        # A new stop is dearer still if the train does not make it today.
        effort = 1 + (new * (2 - published.stops[:, ends])).sum(axis=1)
        saved = _waiting_saved(trips, passing[could], passing[given[g]])
        train = int(np.flatnonzero(could)[(saved / effort[could]).argmax()])
        in_order += [(train, m) for m in ends if not taken[train, m]]
        taken[train, ends] = True
        given[g].append(train)
        if len(given[g]) < wanted[g]:
            heapq.heappush(queue, turn(g))

    wishes = np.zeros(taken.shape)
    for rank, stop in enumerate(in_order):
        wishes[stop] = 1 - rank / len(in_order)
    return wishes


def _waiting_saved(trips: Trips, offered: Ints, running: Ints) -> Ints:
    """For each offered departure: the minutes' worth of trips that take it, times what they gain.

    With no later train in the period, the next is taken to come a whole period after its end.
    """
    known = np.sort([trips.start, *running, 2 * trips.end - trips.start])
    after = np.searchsorted(known, offered, side="right")
    return np.asarray((offered - known[after - 1]) * (known[after] - offered))
