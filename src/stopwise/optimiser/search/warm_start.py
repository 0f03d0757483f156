"""The stops that the search starts from."""

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Flags


def first_stops(network: Network, wanted: Flags) -> Flags:
    """The wanted stops, brought within each train's limits where stations need it most."""
    stops = (wanted & network.may_stop) | network.must_stop
    need = np.array([station.min_service for station in network.problem.stations])
    for i, own in enumerate(stops):
        missing, surplus = network.min_stops[i] - own.sum(), own.sum() - network.max_stops[i]
        if missing > 0 or surplus > 0:
            neediest = np.argsort(stops.sum(axis=0) / np.maximum(need, 0.5), kind="stable")
            optional = neediest[(network.may_stop[i] & ~network.must_stop[i])[neediest]]
            own[optional[~own[optional]][: max(missing, 0)]] = True
            own[optional[own[optional]][::-1][: max(surplus, 0)]] = False
    for family in network.families:  # at each station, as the first member that gets there
        on_route = network.on_route[family]
        stops[family] = on_route & stops[family][on_route.argmax(axis=0), np.arange(len(need))]
    return stops
