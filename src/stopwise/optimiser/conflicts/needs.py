"""What the stations ask of the trains."""

from dataclasses import dataclass

import numpy as np

from stopwise.optimiser.exact.reach import Reach, stands_at
from stopwise.optimiser.line import Flags, Ints, Line


@dataclass(frozen=True)
class Needs:
    line: Line
    reach: Reach
    can_stop: Flags  # [train, station]: not ruled out by fixed stops or a lack of tracks
    least: Ints  # stopping trains per station, for its own minimum or its pairs'
    most: Ints

    @classmethod
    def of(cls, line: Line) -> "Needs":
        stations = line.problem.stations
        can_stop = line.may_stop.copy()
        for m, station in enumerate(stations):
            if station.tracks == 0:
                can_stop[stands_at(line, m), m] = False
        least = np.array([station.min_service for station in stations])
        for pair in line.problem.od_minimum:
            for m in pair.origin, pair.destination:
                least[m] = max(least[m], pair.trains)
        most = np.array([station.max_service for station in stations])
        return cls(line, Reach.of(line), can_stop | line.must_stop, least, most)

    def has_room(self, *stations: int) -> Flags:
        """The trains that can stop at all these stations within their `max_stops`."""
        line, at = self.line, list(stations)
        stops = line.must_stop.sum(axis=1) + (~line.must_stop[:, at]).sum(axis=1)
        return self.can_stop[:, at].all(axis=1) & (stops <= line.max_stops)

    def setting(self, m: int) -> str:
        """The setting that asks for station m's least number of trains."""
        own = self.least[m] == self.line.problem.stations[m].min_service
        return "`min_service`" if own else "`od_minimum`"
