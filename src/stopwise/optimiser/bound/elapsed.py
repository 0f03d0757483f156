"""How long each train takes to reach each point of its route, and what two routes share.

Point 2m is the arrival at station m, and point 2m + 1 the departure from it.
"""

from dataclasses import dataclass

import numpy as np

from stopwise.model.network import NONE, Network
from stopwise.model.plan import Flags, Floats, Ints
from stopwise.optimiser.inherited import inherited_pairs
from stopwise.optimiser.time_windows import TimeWindows


@dataclass(frozen=True)
class ElapsedTimes:
    """The first are minutes since the train left its origin. All are [train, point] or by pair."""

    fastest: Ints  # with no stop but those it must make
    added: Ints  # the most that optional stops add, at their least dwell
    waiting: Ints  # the most that longer dwells and slower running add to that
    published: Ints  # these three are times of day
    earliest: Ints
    latest: Ints
    headway: Ints
    first: Ints  # [train, train]: the ends of a stretch of track that both take, or NONE
    last: Ints
    inherited: Flags

    @classmethod
    def of(cls, network: Network) -> "ElapsedTimes":
        fastest = elapsed_with(network, network.must_stop.astype(float)).astype(np.int64)
        all_stops = elapsed_with(network, (network.may_stop | network.must_stop).astype(float))
        spare_dwell = network.may_stop * (network.max_dwell - network.min_dwell)
        windows, headway = TimeWindows.of(network), np.zeros_like(fastest)
        for section in network.sections:
            points = 2 * section.start + 1, 2 * section.end
            headway[section.trains[:, None], points] = network.headways(section)
        first, last = _shared_track(network)
        return cls(
            fastest=fastest,
            added=all_stops.astype(np.int64) - fastest,
            waiting=_accumulate(network, spare_dwell, network.slack),
            published=_points(network.published.arrival, network.published.departure),
            earliest=_points(windows.earliest_arrival, windows.earliest_departure),
            latest=_points(windows.latest_arrival, windows.latest_departure),
            headway=headway,
            first=first,
            last=last,
            inherited=inherited_pairs(network),
        )

    def shared(self, i: int, j: int) -> tuple[int, int]:
        return int(self.first[i, j]), int(self.last[i, j])


def elapsed_with(network: Network, stops: Floats) -> Floats:
    """[train, point] at the least dwells; `stops` may hold fractions of a stop."""
    return _accumulate(network, stops * network.min_dwell, network.run + network.extras(stops))


def _accumulate(network: Network, at_station: np.ndarray, on_section: np.ndarray) -> np.ndarray:
    arrives = network.sum_before(at_station + on_section)
    return _points(arrives, arrives + at_station)


def _points(arrival: np.ndarray, departure: np.ndarray) -> np.ndarray:
    return np.stack([arrival, departure], axis=2).reshape(len(arrival), -1)


def _shared_track(network: Network) -> tuple[Ints, Ints]:
    """Where two routes part and meet again, the first stretch that they share."""
    sections, example, route_of = np.unique(
        network.section, axis=0, return_index=True, return_inverse=True
    )
    first, last = (np.full((len(sections),) * 2, NONE) for _ in range(2))
    for r, i in enumerate(example):
        route = network.routes[i]
        same = sections[r:, route[:-1]] == sections[r, route[:-1]]
        joins = same.argmax(axis=1)
        length = (np.logical_or.accumulate(same, axis=1) == same).cumprod(axis=1).sum(axis=1)
        first[r, r:] = first[r:, r] = np.where(same.any(axis=1), 2 * route[joins] + 1, NONE)
        last[r, r:] = last[r:, r] = 2 * route[length]
    return first[np.ix_(route_of, route_of)], last[np.ix_(route_of, route_of)]
