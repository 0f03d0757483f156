"""What a stop costs once its least time is counted."""

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Floats, Ints


def stop_price(network: Network) -> float:
    """What a stop typically costs: the scale of the weights and of the temperature."""
    rules, optional = network.problem.rules, network.may_stop & ~network.must_stop
    costs = np.abs(stop_costs(network)[optional if optional.any() else network.may_stop])
    return max(float(costs.mean()), 4 * rules.weight_deviation) or 1.0


def stop_minutes(network: Network) -> Ints:
    return network.min_dwell + network.problem.rules.start_extra + network.problem.rules.stop_extra


def stop_costs(network: Network) -> Floats:
    return network.stop_cost + network.problem.rules.weight_time_and_stops * stop_minutes(network)
