"""Running times in whole minutes, fitted to the published legs by least absolute deviation."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from stopwise.derive.line_train import Leg, LineTrain

# A train with calls off the line may have left it, so it only counts where no other train runs.
_DOUBTFUL_WEIGHT = 0.02
_TIE_BREAK = 1e-3
_COST_OF_EXCESS = 10


@dataclass(frozen=True)
class Fit:
    """A leg takes the pure running times of its sections, plus the supplement for stopping."""

    run: Mapping[str, tuple[int, ...]]  # by class
    supplement: int

    def minutes(self, train_class: str, leg: Leg) -> int:
        return sum(self.run[train_class][leg.start : leg.end]) + self.supplement

    def errors(self, train_class: str, train: LineTrain) -> list[int]:
        """By how much each leg is published slower than the fit."""
        return [leg.minutes - self.minutes(train_class, leg) for leg in train.legs()]


def fit_running_times(
    classes: Mapping[str, Sequence[LineTrain]], lengths: Sequence[float], supplement: int | None
) -> Fit:
    """Minimise Σ |published - fitted|, keeping the fitted total within the published one.

    Rounding short sections up would otherwise make every plan slower than today's. `lengths`
    shares out the time of sections that no stop tells apart.
    """
    weights: dict[tuple[int, Leg], float] = defaultdict(float)
    legs: Counter[tuple[int, Leg]] = Counter()
    for c, trains in enumerate(classes.values()):
        for train in trains:
            for leg in train.legs():
                weights[c, leg] += _DOUBTFUL_WEIGHT if train.strays else 1
                legs[c, leg] += 1

    sections = len(lengths)
    # Columns: the running times, the supplement, the total's excess, each leg's over and under.
    extra = len(classes) * sections
    excess, first_error, total = extra + 1, extra + 2, len(legs)
    matrix = lil_array((len(legs) + 1, first_error + 2 * len(legs)))
    cost, covering = np.zeros(matrix.shape[1]), np.zeros(first_error)
    for n, ((c, leg), times) in enumerate(legs.items()):
        way = [*range(c * sections + leg.start, c * sections + leg.end), extra]
        over = first_error + 2 * n
        matrix[n, [*way, over, over + 1]] = [*[1] * len(way), 1, -1]
        cost[over : over + 2] = weights[c, leg]
        covering[way] += times
    covering[excess] = -1
    matrix[total, :first_error] = covering
    cost[excess] = _COST_OF_EXCESS
    # Where the legs leave it open, as when every train stops everywhere, claim less for a skip.
    cost[extra] = _TIE_BREAK

    low, high = np.zeros(len(cost)), np.full(len(cost), np.inf)
    low[:extra] = 1
    if supplement is not None:
        low[extra] = high[extra] = supplement
    minutes = [leg.minutes for _, leg in legs]
    published = sum(leg.minutes * times for (_, leg), times in legs.items())
    found = milp(
        cost,
        constraints=LinearConstraint(matrix.tocsr(), [*minutes, -np.inf], [*minutes, published]),
        integrality=np.arange(len(cost)) <= extra,
        bounds=Bounds(low, high),
        options={"node_limit": 200, "mip_rel_gap": 1e-6},
    )
    values = [round(value) for value in found.x[: extra + 1]]
    run = {
        name: _shared_out(values[c * sections : (c + 1) * sections], trains, lengths)
        for c, (name, trains) in enumerate(classes.items())
    }
    return Fit(run, values[extra])


def _shared_out(
    run: list[int], trains: Sequence[LineTrain], lengths: Sequence[float]
) -> tuple[int, ...]:
    """Between two neighbouring stops of a class only the sum is known: split it by length."""
    stops = sorted({position for train in trains for position in train.positions})
    for start, end in pairwise(stops):
        spare = sum(run[start:end]) - (end - start)
        marks = [0, *accumulate(max(length, 1e-9) for length in lengths[start:end])]
        reached = [round(spare * mark / marks[-1]) for mark in marks]
        run[start:end] = [1 + later - earlier for earlier, later in pairwise(reached)]
    return tuple(run)
