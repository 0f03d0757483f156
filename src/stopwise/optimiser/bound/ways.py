"""How long each train takes to reach each point of the line.

Point 2m is the arrival at station m, and point 2m + 1 the departure from it.
"""

from dataclasses import dataclass

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints


@dataclass(frozen=True)
class Ways:
    """Minutes since the train left its origin, as [train, point]."""

    fastest: Ints  # with no stop but those it must make
    delay: Ints  # the most that optional stops add, at their least dwell
    padding: Ints  # the most that longer dwells and slower running add to that
    first: Ints  # by train: the points at which it starts and ends
    last: Ints

    @classmethod
    def of(cls, network: Network) -> "Ways":
        fastest = elapsed(network, network.must_stop.astype(float)).astype(np.int64)
        all_stops = elapsed(network, (network.may_stop | network.must_stop).astype(float)).astype(
            np.int64
        )
        return cls(
            fastest=fastest,
            delay=all_stops - fastest,
            padding=_accumulate(
                network.may_stop * (network.max_dwell - network.min_dwell), network.slack
            ),
            first=2 * network.origin + 1,
            last=2 * network.destination,
        )

    def shared(self, i: int, j: int) -> tuple[int, int]:
        """The first and the last point of both trains' ways."""
        return int(max(self.first[i], self.first[j])), int(min(self.last[i], self.last[j]))


def elapsed(network: Network, stops: Floats) -> Floats:
    """[train, point] at the least dwells; `stops` may hold fractions of a stop."""
    rules, stations = network.problem.rules, np.arange(stops.shape[1])
    runs = (network.origin[:, None] <= stations) & (stations < network.destination[:, None])
    extras = rules.start_extra * stops + rules.stop_extra * np.roll(stops, -1, axis=1)
    return _accumulate(stops * network.min_dwell, runs * (network.run + extras))


def _accumulate(at_station: np.ndarray, on_section: np.ndarray) -> np.ndarray:
    steps = np.stack([at_station, on_section], axis=2).reshape(len(at_station), -1)
    return steps.cumsum(axis=1) - steps
