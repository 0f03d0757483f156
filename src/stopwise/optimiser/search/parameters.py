"""How often a move takes each turn. docs/search.md says how these were chosen.

What a stop costs once its least time is counted, and the scale of the search's costs.
The three phases of a search, and their temperatures, all from the problem's own costs.
"""

from dataclasses import dataclass

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Floats, Ints

# Where it starts.
AT_BROKEN_RULE = 0.25
STUBBORN = 400  # times its least weight: a timed rule then also asks for the very minute
AT_DEARER_OF_TWO = 0.5
AT_A_STOP = 0.5  # and not at any station

# Where the limit on changed trains binds.
AT_TRIAL = 0.6
AT_CHANGED = 0.7
TRIAL_MOVES = 1000
TRIAL_PAUSE = 250

# Whether it gives a changed train its published path back.
RESTORE = 0.02

# Whether it only re-times: always a little, and more for a train that loses a stop's worth.
RETIME_WHILE_COOLING = 0.01
RETIME_WHILE_FINISHING = 0.15
RETIME_FOR_LOSS = 0.08
RETIME_FOR_PASSENGERS = 0.3  # in addition, where passengers or delays count

# How it changes stops. The rest exchange a stretch.
ONE_TRAIN = 0.3
ONE_TRAIN_MOVES_STOP = 0.35
HAND_OVER = 0.4
HAND_OVER_AND_BACK = 0.5
WHOLE_WAY = 0.2
INNER_STRETCH = 0.12
PARTNER_NEARBY = 0.4
NEARBY_TRAINS = 5

# What re-timing is expected to win back, at most: a move that needs more is not tried.
HOPE_OF_LOSS = 0.75
HOPE_OF_TIMED_PENALTY = 0.5
HOPE_MINUTES = 0.4
HOPE_STOPS = 2.0  # where passengers or delays count
HOPE_OF_DELAY = 1.0  # minutes for each train, before delay is counted

# Where passengers or delays count, trains mostly ask for the path nearest to a nudged one.
NEAREST = 0.9
NUDGE_FURTHER = 0.45  # for each further minute
NUDGE_WHOLE = 0.3
NUDGE_FROM_A_WAIT = 0.6
NUDGE_TO_A_WAIT = 0.5
NUDGE_NEIGHBOUR = 0.3

# Whom it removes, and with what requests. The odds are for cheapest paths after a change of stops
# and when it only re-times, and then the same two for nearest paths.
NEAR = 2
VARY_REQUEST = (0.1, 0.6, 0.4, 0.25)
REMOVE_BLOCKERS = (0.08, 0.7, 0.3, 0.4)
NEIGHBOURS = (1.5, 5.0, 1.05, 1.1)  # the count is drawn evenly below this, and rounded down
OWN_GO_FIRST = (0.5, 0.5, 0.9, 0.9)
SHAKE_ALL = (0.01, 0.05)
MOST_BLOCKERS = 4
NEARER_NEIGHBOUR = 0.35
VARY_NEIGHBOUR = 0.05

# How a request for the cheapest path varies.
AIM_ANYWHERE = 0.3
AIM_NUDGE_MINUTES = 3
AIM_FIRMLY = 0.2
HOLD_SOMEWHERE = 0.2

# How the prices of limited figures follow them.
REVIEWS = 500  # of the weights in one search, at least; the prices have eight times as many
PRICE_RISE = 1.01
PRICE_FALL = 1 / 1.01


# Where lateness is minimised, the objective only breaks ties.
_OBJECTIVE_BESIDE_LATENESS = 0.02


def objective_scale(arrays: ProblemArrays) -> float:
    return _OBJECTIVE_BESIDE_LATENESS if arrays.problem.rules.minimise == "lateness" else 1.0


def stop_price(arrays: ProblemArrays) -> float:
    """What a stop typically costs: the scale of the weights and of the temperature."""
    rules, optional = arrays.problem.rules, arrays.may_stop & ~arrays.must_stop
    costs = np.abs(stop_costs(arrays)[optional if optional.any() else arrays.may_stop])
    return float(max(costs.mean(), 4 * rules.weight_deviation, passenger_price(arrays))) or 1.0


def passenger_price(arrays: ProblemArrays) -> float:
    """What a minute costs all the passengers of one train."""
    return arrays.problem.rules.weight_passenger * arrays.demand.total / len(arrays.origin)


def stop_minutes(arrays: ProblemArrays) -> Ints:
    return arrays.min_dwell + arrays.problem.rules.start_extra + arrays.problem.rules.stop_extra


def stop_costs(arrays: ProblemArrays) -> Floats:
    return arrays.stop_cost + arrays.problem.rules.weight_time_and_stops * stop_minutes(arrays)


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
    retime_share: float = RETIME_WHILE_COOLING

    def temperature(self, done: float) -> float:
        through = max(done - self.begins, 0) / (self.ends - self.begins)
        return float(self.hot * (self.cold / self.hot) ** through)


def warming_up(arrays: ProblemArrays) -> Phase:
    """Hot enough that a needless stop is sometimes taken."""
    hot = 0.28 * stop_price(arrays)
    return Phase(0.0, WARM, hot, hot)


def cooling(arrays: ProblemArrays, loss_per_train: float) -> Phase:
    """The more time trains lose to each other, the more heat it takes to reorder them."""
    hot = warming_up(arrays).hot + 0.35 * max(loss_per_train, 0)
    return Phase(WARM, COOLED, hot, min(hot / 10, 2 * _least_cost(arrays)))


def finishing(arrays: ProblemArrays, cooled: Phase) -> Phase:
    """From the best timetable, down to where no needless minute is taken."""
    hot = 0.8 * cooled.cold
    cold = min(hot, _least_cost(arrays)) / 4
    return Phase(COOLED, FINISHED, hot, cold, RETIME_WHILE_FINISHING)


def steepness(done: float) -> float:
    """A limit starts as a plain price, and ends as a wall."""
    return 0.2 + 0.8 * min(max(done - 0.85, 0) / 0.1, 1)


def _least_cost(arrays: ProblemArrays) -> float:
    rules = arrays.problem.rules
    costs = (rules.weight_time_and_stops, rules.weight_deviation, stop_price(arrays) / 8)
    return min(cost for cost in costs if cost > 0)
