"""What a stop costs once its least time is counted, and the scale of the search's costs."""

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints

# Where lateness is minimised, the objective only breaks ties.
_OBJECTIVE_BESIDE_LATENESS = 0.02


def objective_scale(network: Network) -> float:
    return _OBJECTIVE_BESIDE_LATENESS if network.problem.rules.minimise == "lateness" else 1.0


def stop_price(network: Network) -> float:
    """What a stop typically costs: the scale of the weights and of the temperature."""
    rules, optional = network.problem.rules, network.may_stop & ~network.must_stop
    costs = np.abs(stop_costs(network)[optional if optional.any() else network.may_stop])
    return float(max(costs.mean(), 4 * rules.weight_deviation, passenger_price(network))) or 1.0


def passenger_price(network: Network) -> float:
    """What a minute costs all the passengers of one train."""
    return network.problem.rules.weight_passenger * network.demand.total / len(network.origin)


def stop_minutes(network: Network) -> Ints:
    return network.min_dwell + network.problem.rules.start_extra + network.problem.rules.stop_extra


def stop_costs(network: Network) -> Floats:
    return network.stop_cost + network.problem.rules.weight_time_and_stops * stop_minutes(network)
