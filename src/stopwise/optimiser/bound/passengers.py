"""The fewest passenger minutes that any timetable can have."""

import numpy as np

from stopwise.model.network import Network
from stopwise.optimiser.time_windows import TimeWindows


def least_passenger_minutes(network: Network) -> float:
    """Each trip finds a train that runs non-stop, and leaves as near to its wish as it may."""
    windows, weight = TimeWindows.of(network), network.problem.rules.displacement_weight
    dwell = network.must_stop * network.min_dwell
    legs = dwell + network.extreme_runs[0] + network.extras(network.must_stop)
    arrives, rules, total = network.sum_before(legs), network.problem.rules, 0.0
    for m, n, first, trips in network.wishes:
        trains = np.flatnonzero(network.direct_trains(network.may_stop, m, n))
        ride = arrives[trains, n] - arrives[trains, m] - dwell[trains, m]
        ride += rules.start_extra * ~network.must_stop[trains, m]
        ride += rules.stop_extra * ~network.must_stop[trains, n]
        wished = first + np.arange(len(trips)) + 0.5
        early = windows.earliest_call[trains, m, None] - wished
        late = wished - windows.latest_departure[trains, m, None]
        minutes = ride[:, None] + weight * np.maximum(np.maximum(early, late), 0.5)
        total += float(minutes.min(axis=0) @ trips) if len(trains) else 0.0
    return total
