"""Numbers the rules that the search treats as penalties, with their first counts and weights."""

from typing import Any

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Flags
from stopwise.optimiser.search.prices import stop_price
from stopwise.optimiser.search.state import PERIOD
from stopwise.optimiser.search.waits import UNSERVED

# First weights, in stops: for an unplaced train, a missing call or direct train, a minute's wait.
_UNPLACED, _SERVICE, _PAIR, _WAIT = 10.0, 1.0, 0.4, 0.1
_LEAST_SHARE = 0.05  # of its first weight, below which a weight never falls


class RuleBook:
    def __init__(self, network: Network, stops: Flags) -> None:
        self.rules: list[tuple[object, ...]] = []  # in the order of RULE's fields
        self._problem, self._stops, self._price = network.problem, stops, stop_price(network)

    def add_unplaced_rules(self, trains: Any) -> None:
        trains["unplaced_rule"] = [
            self._add(_UNPLACED, count=1, most=0, train=i) for i in range(len(trains))
        ]

    def add_station_rules(self, places: Any, margin: int) -> Any:
        """Write each station's rules into its record, and return the periods that they list."""
        periods: list[tuple[int, int, int, int]] = []
        for m, (station, place) in enumerate(zip(self._problem.stations, places, strict=True)):
            served, least, most = self._stops[:, m].sum(), station.min_service, station.max_service
            place["service_rule"] = self._add(_SERVICE, (m, m), served, least, most)
            place["wait_rule"] = -1
            if place["needs_call"] or station.max_wait is not None:
                unserved = UNSERVED if place["needs_call"] else 0
                place["wait_rule"] = self._add(_WAIT, (m, m), unserved, most=0, timed=True)
            place["first_period"] = len(periods)
            for pair in self._problem.od_minimum:
                if pair.period and pair.origin == m:
                    rule = self._add(_SERVICE, (m, pair.destination), 0, pair.trains, timed=True)
                    start, end = pair.period
                    periods.append((pair.destination, start + margin, end + margin, rule))
            place["end_period"] = len(periods)
        return np.array(periods, PERIOD)

    def add_pair_rules(self) -> Any:
        """Return each pair's rule. Pairs without a minimum share one that cannot break."""
        least: dict[tuple[int, int], int] = {}
        for pair in self._problem.od_minimum:
            if not pair.period:
                ends = pair.origin, pair.destination
                least[ends] = max(pair.trains, least.get(ends, 0))
        direct = self._stops.T.astype(np.int64) @ self._stops
        pair_rule = np.full(direct.shape, self._add(_PAIR, least=-(2**30), most=2**30), np.int32)
        for (m, n), trains in least.items():
            pair_rule[m, n] = pair_rule[n, m] = self._add(_PAIR, (m, n), direct[m, n], trains)
        return pair_rule

    def _add(
        self,
        stops: float,
        stations: tuple[int, int] = (0, 0),
        count: int = 0,
        least: int = 0,
        most: int = NEVER,
        *,
        timed: bool = False,
        train: int = -1,
    ) -> int:
        weight = stops * self._price
        floor = weight if train >= 0 else weight * _LEAST_SHARE
        self.rules.append((count, least, most, timed, weight, floor, train, *stations))
        return len(self.rules) - 1
