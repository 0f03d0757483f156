"""The three phases of a search, and their temperatures, all from the problem's own costs."""

from dataclasses import dataclass

from stopwise.model.network import Network
from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.prices import stop_price

# The shares of the effort at which the phases end.
WARM, COOLED, FINISHED = 0.02, 0.95, 1.0
WEIGHTS_HELD = 0.6  # where moves are few, the weights fall no more from here on
LAST_TRIAL = 0.85


@dataclass(frozen=True)
class Phase:
    begins: float
    ends: float
    hot: float
    cold: float
    retime_share: float = parameters.RETIME_WHILE_COOLING

    def temperature(self, done: float) -> float:
        through = max(done - self.begins, 0) / (self.ends - self.begins)
        return float(self.hot * (self.cold / self.hot) ** through)


def warming_up(network: Network) -> Phase:
    """Hot enough that a needless stop is sometimes taken."""
    hot = 0.28 * stop_price(network)
    return Phase(0.0, WARM, hot, hot)


def cooling(network: Network, loss_per_train: float) -> Phase:
    """The more time trains lose to each other, the more heat it takes to reorder them."""
    hot = warming_up(network).hot + 0.35 * max(loss_per_train, 0)
    return Phase(WARM, COOLED, hot, min(hot / 10, 2 * _least_cost(network)))


def finishing(network: Network, cooled: Phase) -> Phase:
    """From the best timetable, down to where no needless minute is taken."""
    hot = 0.8 * cooled.cold
    cold = min(hot, _least_cost(network)) / 4
    return Phase(COOLED, FINISHED, hot, cold, parameters.RETIME_WHILE_FINISHING)


def steepness(done: float) -> float:
    """A limit starts as a plain price, and ends as a wall."""
    return 0.2 + 0.8 * min(max(done - 0.85, 0) / 0.1, 1)


def _least_cost(network: Network) -> float:
    rules = network.problem.rules
    costs = (rules.weight_time_and_stops, rules.weight_deviation, stop_price(network) / 8)
    return min(cost for cost in costs if cost > 0)
