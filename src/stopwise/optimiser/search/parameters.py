"""The search's tuning: the chance of each choice in a move, the scale of costs, and the schedule.

Temperatures and weights are multiples of the problem's own costs. docs/search.md says how the
values were chosen.
"""

from dataclasses import dataclass

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Floats, Ints

# The chances of where a move starts.
AT_BROKEN_RULE = 0.25
AT_DEARER_OF_TWO = 0.5  # at whichever of two random trains loses more time
AT_A_STOP = 0.5  # at one of the train's optional stops, rather than at any station
# Once a timed rule weighs this many times its least, moves ask for the exact minute that mends it.
STUBBORN = 400

# These apply while the limit on changed trains binds.
AT_TRIAL = 0.6  # the chance that a move starts at the train on trial
AT_CHANGED = 0.7  # or else, that it starts at a changed train
TRIAL_MOVES = 1000
TRIAL_PAUSE = 250  # moves between two trials

# The chance that a move gives a changed train its published path back.
RESTORE = 0.02

# The chance that a move changes only times.
RETIME_WHILE_COOLING = 0.01
RETIME_WHILE_FINISHING = 0.15
RETIME_FOR_LOSS = 0.08  # in addition, for a train whose lost time costs as much as a stop
RETIME_FOR_PASSENGERS = 0.3  # in addition, where passengers or delays count

# The chances of each change of stops. What ONE_TRAIN and HAND_OVER leave exchanges a stretch.
ONE_TRAIN = 0.3  # one train adds or drops a stop
ONE_TRAIN_MOVES_STOP = 0.35  # and then does the opposite at another station
HAND_OVER = 0.4  # one train takes over another's stop
HAND_OVER_AND_BACK = 0.5  # and then gives it one in return
WHOLE_WAY = 0.2  # the stretch is all that the two trains share
INNER_STRETCH = 0.12  # it lies between two random stations; otherwise it is a head or a tail
PARTNER_NEARBY = 0.4  # the other train is one of the NEARBY_TRAINS before or after
NEARBY_TRAINS = 5

# Optimistic guesses at what re-timing can save. A move that would need more is given up.
HOPE_OF_LOSS = 0.75  # as a share of the cost of the time that the move's trains lose
HOPE_OF_TIMED_PENALTY = 0.5  # as a share of the penalty for broken timed rules
HOPE_MINUTES = 0.4  # in minutes of travel
HOPE_STOPS = 2.0  # in stops, where passengers or delays count
HOPE_OF_DELAY = 1.0  # in minutes of delay for each removed train

# Where passengers or delays count, a train mostly asks for the free path nearest to a target: its
# current path, nudged by a few minutes. These are the chances of that, and of each kind of nudge.
NEAREST = 0.9
NUDGE_FURTHER = 0.45  # the nudge grows by one more minute
NUDGE_WHOLE = 0.3  # the whole path shifts
NUDGE_FROM_A_WAIT = 0.6  # the minutes come from a wait, rather than from an end of the journey
NUDGE_TO_A_WAIT = 0.5  # they go to a wait
NUDGE_NEIGHBOUR = 0.3  # another removed train is nudged too

# The chances of which trains a move removes, and of what they ask for. Each tuple is for: cheapest
# paths after a change of stops, cheapest paths without one, and the same two for nearest paths.
NEAR = 2  # the index of the first entry for nearest paths
VARY_REQUEST = (0.1, 0.6, 0.4, 0.25)
REMOVE_BLOCKERS = (0.08, 0.7, 0.3, 0.4)
NEIGHBOURS = (1.5, 5.0, 1.05, 1.1)  # the count is drawn evenly below this, and rounded down
OWN_GO_FIRST = (0.5, 0.5, 0.9, 0.9)
SHAKE_ALL = (0.01, 0.05)  # every removed train asks for random times
MOST_BLOCKERS = 4
NEARER_NEIGHBOUR = 0.35
VARY_NEIGHBOUR = 0.05

# The chances of each way to vary a request for the cheapest path. See `_vary_request`.
AIM_ANYWHERE = 0.3
AIM_NUDGE_MINUTES = 3
AIM_FIRMLY = 0.2
HOLD_SOMEWHERE = 0.2

# The least number of reviews of the weights in one search. The figures' prices are reviewed eight
# times as often, and are multiplied by one of the two factors each time.
REVIEWS = 500
PRICE_RISE = 1.01
PRICE_FALL = 1 / 1.01

# Where lateness is minimised, the objective only breaks ties.
_OBJECTIVE_BESIDE_LATENESS = 0.02

# The shares of the effort at which the phases end.
WARM, COOLED, FINISHED = 0.02, 0.95, 1.0
WEIGHTS_HELD = 0.6  # where moves are few, the weights fall no more from here on
LAST_TRIAL = 0.85  # no trial starts after this share of the effort


def objective_scale(arrays: ProblemArrays) -> float:
    """Return the factor by which the problem's objective enters the search's cost."""
    return _OBJECTIVE_BESIDE_LATENESS if arrays.problem.rules.minimise == "lateness" else 1.0


def stop_price(arrays: ProblemArrays) -> float:
    """Return what a stop typically costs, which is the unit of the weights and the temperature."""
    rules, optional = arrays.problem.rules, arrays.may_stop & ~arrays.must_stop
    costs = np.abs(stop_costs(arrays)[optional if optional.any() else arrays.may_stop])
    return float(max(costs.mean(), 4 * rules.weight_deviation, passenger_price(arrays))) or 1.0


def passenger_price(arrays: ProblemArrays) -> float:
    """Return what one minute costs all the passengers of an average train."""
    return arrays.problem.rules.weight_passenger * arrays.demand.total / len(arrays.origin)


def stop_minutes(arrays: ProblemArrays) -> Ints:
    """Return the least minutes that a stop adds to a journey, by train and station."""
    return arrays.min_dwell + arrays.problem.rules.start_extra + arrays.problem.rules.stop_extra


def stop_costs(arrays: ProblemArrays) -> Floats:
    """Return the cost of a stop with the least time that it takes, by train and station."""
    return arrays.stop_cost + arrays.problem.rules.weight_time_and_stops * stop_minutes(arrays)


@dataclass(frozen=True)
class Phase:
    """A part of the schedule, which cools geometrically between two shares of the effort."""

    begins: float
    ends: float
    hot: float
    cold: float
    retime_share: float = RETIME_WHILE_COOLING

    def temperature(self, done: float) -> float:
        through = max(done - self.begins, 0) / (self.ends - self.begins)
        return float(self.hot * (self.cold / self.hot) ** through)


def warming_up(arrays: ProblemArrays) -> Phase:
    """Return the first phase, which is just hot enough that a needless stop is sometimes taken."""
    hot = 0.28 * stop_price(arrays)
    return Phase(0.0, WARM, hot, hot)


def cooling(arrays: ProblemArrays, loss_per_train: float) -> Phase:
    """Return the main phase. It starts hotter where trains lose more time to each other."""
    hot = warming_up(arrays).hot + 0.35 * max(loss_per_train, 0)
    return Phase(WARM, COOLED, hot, min(hot / 10, 2 * _least_cost(arrays)))


def finishing(arrays: ProblemArrays, cooled: Phase) -> Phase:
    """Return the last phase, which cools until no needless minute is accepted."""
    hot = 0.8 * cooled.cold
    cold = min(hot, _least_cost(arrays)) / 4
    return Phase(COOLED, FINISHED, hot, cold, RETIME_WHILE_FINISHING)


def steepness(done: float) -> float:
    """Return the share by which a figure's price is higher above its limit, and lower below.

    It grows to 1 as the share of effort `done` nears the end, so that only an excess then costs.
    """
    return 0.2 + 0.8 * min(max(done - 0.85, 0) / 0.1, 1)


def _least_cost(arrays: ProblemArrays) -> float:
    """Return the smallest step in cost that the search must be able to tell apart."""
    rules = arrays.problem.rules
    costs = (rules.weight_time_and_stops, rules.weight_deviation, stop_price(arrays) / 8)
    return min(cost for cost in costs if cost > 0)
