"""Running times in whole minutes, fitted to the published legs by least absolute deviation."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf

import highspy
import numpy as np

from stopwise.derive.published_train import Leg, PublishedTrain
from stopwise.settings.layout import DirectedSection, Layout, both_ways

# A train that may have left the line only counts where no other train runs.
_DOUBTFUL_WEIGHT = 0.02
_TIE_BREAK = 1e-3
_COST_OF_EXCESS = 10
_OPTIONS = {"output_flag": False, "threads": 1, "mip_max_nodes": 200, "mip_rel_gap": 1e-6}

Runs = Mapping[DirectedSection, int]
Row = tuple[float, dict[int, float], float]  # least, a factor by column, most


@dataclass(frozen=True)
class Fit:
    """A leg takes the pure running times of its sections, plus the time lost by stopping."""

    run: Mapping[str, Runs]  # by class
    stop_loss: int

    def minutes(self, train_class: str, leg: Leg) -> int:
        return sum(map(self.run[train_class].__getitem__, leg.sections)) + self.stop_loss

    def errors(self, train_class: str, train: PublishedTrain) -> list[int]:
        """By how much each leg is published slower than the fit."""
        return [leg.minutes - self.minutes(train_class, leg) for leg in train.legs]


def planned_sections(layout: Layout) -> list[DirectedSection]:
    return layout.sections if layout.is_line else sorted(both_ways(layout.sections))


def fit_running_times(
    classes: Mapping[str, Sequence[PublishedTrain]], layout: Layout, stop_loss: int | None
) -> Fit:
    """Minimise Σ |published - fitted|, keeping the fitted total within the published one.

    Rounding short sections up would otherwise make every plan slower than today's.
    """
    weights: dict[tuple[str, Leg], float] = defaultdict(float)
    typical: Counter[tuple[str, Leg]] = Counter()
    for name, trains in classes.items():
        for train in trains:
            for leg in train.legs:
                weights[name, leg] += _DOUBTFUL_WEIGHT if train.is_doubtful else 1
                typical[name, leg] += not train.atypical

    # Columns: the running times, the stop loss, the total's excess, each leg's over and under.
    sections = planned_sections(layout)
    column = {key: n for n, key in enumerate((name, s) for name in classes for s in sections)}
    loss, excess = len(column), len(column) + 1
    # Where the legs leave it open, as when every train stops everywhere, claim less for a skip.
    cost = [*[0.0] * loss, _TIE_BREAK, _COST_OF_EXCESS]
    rows: list[Row] = []
    total: dict[int, float] = defaultdict(float, {excess: -1})
    for (name, leg), weight in weights.items():
        way = [*(column[name, section] for section in leg.sections), loss]
        terms = dict.fromkeys(way, 1.0) | {len(cost): 1, len(cost) + 1: -1}
        rows.append((leg.minutes, terms, leg.minutes))
        cost += [weight, weight]
        for n in way:
            total[n] += typical[name, leg]
    rows.append((-inf, total, sum(leg.minutes * times for (_, leg), times in typical.items())))

    low, high = np.zeros(len(cost)), np.full(len(cost), inf)
    low[:loss] = 1
    if stop_loss is not None:
        low[loss] = high[loss] = stop_loss
    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps a thread's first number of workers for good
        values = thread.submit(_solve, cost, low, high, rows, loss + 1).result()
    run = {
        name: _shared_out({s: values[column[name, s]] for s in sections}, trains, layout)
        for name, trains in classes.items()
    }
    return Fit(run, values[loss])


def _solve(
    cost: list[float], low: np.ndarray, high: np.ndarray, rows: list[Row], whole: int
) -> list[int]:
    """The values of the first `whole` columns, which are integers."""
    solver = highspy.Highs()
    for option, value in _OPTIONS.items():
        solver.setOptionValue(option, value)
    solver.addVars(len(cost), low, high)
    solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), np.array(cost))
    solver.changeColsIntegrality(whole, np.arange(whole, dtype=np.int32), np.ones(whole, np.uint8))
    for least, terms, most in rows:
        columns, factors = np.array([*terms], np.int32), np.array([*terms.values()], float)
        solver.addRow(least, most, len(terms), columns, factors)
    solver.run()
    values = [round(value) for value in solver.getSolution().col_value[:whole]]
    solver.resetThreadScheduler(True)
    return values


def _shared_out(
    run: dict[DirectedSection, int], trains: Sequence[PublishedTrain], layout: Layout
) -> Runs:
    """Of sections that the same legs cover, only the sum is known: split it by length."""
    covering = defaultdict(list)
    for route in {leg.route for train in trains for leg in train.legs}:
        for section in pairwise(route):
            covering[section].append(route)
    alike = defaultdict(list)
    for section in sorted(covering):
        alike[frozenset(covering[section])].append(section)
    for sections in alike.values():
        spare = sum(run[section] - 1 for section in sections)
        marks = [0, *accumulate(max(layout.lengths[section], 1e-9) for section in sections)]
        reached = [round(spare * mark / marks[-1]) for mark in marks]
        run |= {s: 1 + b - a for s, (a, b) in zip(sections, pairwise(reached), strict=True)}
    return run
