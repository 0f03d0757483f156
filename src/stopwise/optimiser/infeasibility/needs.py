"""What the stations ask of the trains."""

from dataclasses import dataclass

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags, Ints
from stopwise.optimiser.exact.reach import Reach, stands_at


@dataclass(frozen=True)
class Needs:
    network: Network
    reach: Reach
    can_stop: Flags  # [train, station]: not ruled out by fixed stops or a lack of tracks
    least: Ints  # stopping trains per station, for its own minimum or its pairs'
    most: Ints

    @classmethod
    def of(cls, network: Network) -> "Needs":
        stations = network.problem.stations
        can_stop = network.may_stop.copy()
        for m, station in enumerate(stations):
            if station.tracks == 0:
                can_stop[stands_at(network, m), m] = False
        least = np.array([station.min_service for station in stations])
        for pair in network.problem.od_minimum:
            for m in pair.origin, pair.destination:
                least[m] = max(least[m], pair.trains)
        most = np.array([station.max_service for station in stations])
        return cls(network, Reach.of(network), can_stop | network.must_stop, least, most)

    def has_room(self, *stations: int) -> Flags:
        """The trains that can stop at all these stations within their `max_stops`."""
        network, at = self.network, list(stations)
        stops = network.must_stop.sum(axis=1) + (~network.must_stop[:, at]).sum(axis=1)
        return self.can_stop[:, at].all(axis=1) & (stops <= network.max_stops)

    def setting(self, m: int) -> str:
        """The setting that asks for station m's least number of trains."""
        own = self.least[m] == self.network.problem.stations[m].min_service
        return "`min_service`" if own else "`od_minimum`"
