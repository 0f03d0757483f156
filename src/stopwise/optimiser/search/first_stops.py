"""The stops that the search starts from."""

import numpy as np

from stopwise.optimiser.line import Flags, Line


def first_stops(line: Line, wanted: Flags) -> Flags:
    """The wanted stops, brought within each train's limits where stations need it most."""
    stops = (wanted & line.may_stop) | line.must_stop
    need = np.array([station.min_service for station in line.problem.stations])
    for i, own in enumerate(stops):
        missing, surplus = line.min_stops[i] - own.sum(), own.sum() - line.max_stops[i]
        if missing > 0 or surplus > 0:
            neediest = np.argsort(stops.sum(axis=0) / np.maximum(need, 0.5), kind="stable")
            optional = neediest[(line.may_stop[i] & ~line.must_stop[i])[neediest]]
            own[optional[~own[optional]][: max(missing, 0)]] = True
            own[optional[own[optional]][::-1][: max(surplus, 0)]] = False
    return stops
