"""Numbers the rules that the search treats as penalties, with their first counts and weights."""

from typing import Any

import numpy as np

from stopwise.model.network import NEVER, Network
from stopwise.model.plan import Flags
from stopwise.model.problem import PairMinimum
from stopwise.optimiser.search.prices import stop_price
from stopwise.optimiser.search.state import PERIOD, SERVICE
from stopwise.optimiser.search.waits import UNSERVED

# First weights, in stops: for an unplaced train, a missing call or direct train, a minute's wait.
_UNPLACED, _SERVICE, _PAIR, _WAIT = 10.0, 1.0, 0.4, 0.1
_LEAST_SHARE = 0.05  # of its first weight, below which a weight never falls


class SoftRules:
    def __init__(self, network: Network, stops: Flags) -> None:
        self.rules: list[tuple[object, ...]] = []  # in the order of RULE's fields
        self._network, self._stops, self._price = network, stops, stop_price(network)

    def add_unplaced_rules(self, trains: Any) -> None:
        trains["unplaced_rule"] = [
            self._add(_UNPLACED, count=1, most=0, train=i) for i in range(len(trains))
        ]

    def add_service_rules(self, stations: Any, margin: int) -> tuple[Any, Any]:
        """Return the services, and the periods that the stations' records then list."""
        timed: list[list[PairMinimum]] = [[] for _ in stations]
        for pair in self._network.pair_minimums:
            timed[pair.origin] += [pair] if pair.period else []
        services = np.zeros(len(self._network.services), SERVICE)
        periods: list[tuple[int, int, int, int]] = []
        for v, service in enumerate(services):
            self._add_service(v, service, margin)
            if v < len(stations):
                stations[v]["first_period"] = len(periods)
                for m, n, trains, period in timed[v]:
                    start, end = period or (0, 0)
                    rule = self._add(_SERVICE, (m, n), 0, trains, timed=True, entry=len(periods))
                    periods.append((n, start + margin, end + margin, rule))
                stations[v]["end_period"] = len(periods)
        return services, np.array(periods, PERIOD)

    def add_pair_rules(self) -> Any:
        """Return each pair's rule. Pairs without a minimum share one that cannot break."""
        least: dict[tuple[int, int], int] = {}
        for m, n, trains, period in self._network.pair_minimums:
            if not period:
                least[m, n] = max(trains, least.get((m, n), 0))
        stations = self._stops.shape[1]
        unlimited = self._add(_PAIR, least=-(2**30), most=2**30)
        pair_rule = np.full((stations, stations, 2), unlimited, np.int32)
        for (m, n), trains in least.items():
            direct = self._network.direct_trains(self._stops, m, n).sum()
            pair_rule[m, n, 0] = pair_rule[n, m, 1] = self._add(_PAIR, (m, n), direct, trains)
        return pair_rule

    def _add_service(self, v: int, record: Any, margin: int) -> None:
        m, _, rules, trains = self._network.services[v]
        record["station"], record["wait_rule"] = m, -1
        record["max_wait"] = NEVER if rules.max_wait is None else rules.max_wait
        record["first_by"] = NEVER if rules.first_by is None else rules.first_by + margin
        record["last_from"] = 0 if rules.last_from is None else rules.last_from + margin
        record["needs_call"] = rules.first_by is not None or rules.last_from is not None
        served = self._stops[trains, m].sum()
        limits = rules.min_service, rules.max_service
        record["count_rule"] = self._add(_SERVICE, (m, m), served, *limits)
        if record["needs_call"] or rules.max_wait is not None:
            unserved = UNSERVED if record["needs_call"] else 0
            record["wait_rule"] = self._add(_WAIT, (m, m), unserved, most=0, timed=True, entry=v)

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
        entry: int = -1,
    ) -> int:
        weight = stops * self._price
        floor = weight if train >= 0 else weight * _LEAST_SHARE
        self.rules.append((count, least, most, timed, weight, floor, train, *stations, entry))
        return len(self.rules) - 1
