"""The figures of the whole timetable that are weighed or limited, and their Lagrangian prices.

A limit has a price for each unit, which rises while the figure is above it and falls while below.
The price is a little higher above the limit, and the more so as the search cools.
"""

from math import inf

from stopwise.optimiser.search import parameters
from stopwise.optimiser.search.compiled import compiled, inlined
from stopwise.optimiser.search.state import CHANGED_TRAINS, TRAVEL, State

_MOST_RISE = 1e6


@inlined
def tally(s: State, i: int) -> None:
    """Count train i's trial path in place of its current one, in the two simplest figures."""
    train, trial = s.trains[i], len(s.trains) + i
    travel = s.calls[trial, train.destination].arrival - s.calls[trial, train.origin].departure
    travel -= s.calls[i, train.destination].arrival - s.calls[i, train.origin].departure
    s.figures[TRAVEL].value += travel
    s.figures[CHANGED_TRAINS].value += train.holds_changed - train.changed
    s.now.waived += (train.holds_changed - train.changed) * (train.leader == s.now.on_trial)


@compiled
def cost_of_figures(s: State) -> float:
    cost = 0.0
    for f in range(len(s.figures)):
        figure = s.figures[f]
        cost += figure.weight * figure.value
        if figure.limit < inf:
            over = _over(s, f)
            cost += figure.price * (over + s.now.steepness * abs(over))
    return cost


@inlined
def _over(s: State, f: int) -> float:
    return s.figures[f].value - s.figures[f].limit - s.now.waived * (f == CHANGED_TRAINS)


@inlined
def weighed_figures(s: State) -> tuple[float, int]:
    """Their part of the objective, and how many are above their limit."""
    cost, over = 0.0, 0
    for f in range(len(s.figures)):
        figure = s.figures[f]
        cost += figure.weight * figure.value
        over += figure.value > figure.limit
    return cost, over


@inlined
def review_prices(s: State) -> None:
    for f in range(len(s.figures)):
        figure = s.figures[f]
        rise = parameters.PRICE_RISE if _over(s, f) > 0 else parameters.PRICE_FALL
        price = min(figure.price * rise, figure.least_price * _MOST_RISE)
        figure.price = max(price, figure.least_price)
