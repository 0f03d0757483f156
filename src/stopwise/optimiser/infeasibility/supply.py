"""What the stations ask of the trains, and which trains can give it."""

from dataclasses import dataclass

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags, Ints
from stopwise.optimiser.time_windows import TimeWindows


@dataclass(frozen=True)
class Supply:
    network: Network
    windows: TimeWindows
    can_stop: Flags  # [train, station]: not ruled out by fixed stops or a lack of tracks
    least: Ints  # stopping trains per service, for its own minimum or its station's pairs'
    most: Ints

    @classmethod
    def of(cls, network: Network) -> "Supply":
        trackless = [station.tracks == 0 for station in network.problem.stations]
        can_stop = (network.may_stop & ~(network.intermediate & trackless)) | network.must_stop
        least = np.array([service.rules.min_service for service in network.services])
        for pair in network.problem.od_minimum:
            for m in pair.origin, pair.destination:
                least[m] = max(least[m], pair.trains)
        most = np.array([service.rules.max_service for service in network.services])
        return cls(network, TimeWindows.of(network), can_stop, least, most)

    def has_room(self, *stations: int) -> Flags:
        """The trains that can stop at all these stations within their `max_stops`."""
        network, at = self.network, list(stations)
        stops = network.must_stop.sum(axis=1) + (~network.must_stop[:, at]).sum(axis=1)
        return self.can_stop[:, at].all(axis=1) & (stops <= network.max_stops)

    def setting(self, m: int) -> str:
        """The setting that asks for station m's least number of trains."""
        own = self.least[m] == self.network.problem.stations[m].min_service
        return "`min_service`" if own else "`od_minimum`"
