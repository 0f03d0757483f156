"""Sorts trains into classes, and fits each class's running times to the published legs.

Classes are those that line.toml names, or else clear groups of speed. The fit is in whole minutes,
by least absolute deviation.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf
from statistics import median
from string import ascii_uppercase

import highspy
import numpy as np

from stopwise.derive.trains.published import Leg, PublishedTrain
from stopwise.settings.layout import DirectedSection, Layout, both_ways
from stopwise.settings.names import fits
from stopwise.settings.tables import ClassSettings

# A train that may have left the line only counts where no other train runs.
_DOUBTFUL_WEIGHT = 0.02
_TIE_BREAK = 1e-3
_COST_OF_EXCESS = 10
_OPTIONS = {"output_flag": False, "threads": 1, "mip_max_nodes": 200, "mip_rel_gap": 1e-6}

ONE_CLASS = "all"
_MOST_CLASSES = 4
_USUAL_STOP_LOSS = 5  # minutes, on high-speed lines; less on others
_FEWEST_TRAINS, _SMALLEST_SHARE = 3, 0.04
# A run shorter than this says more about rounding than about speed.
_TELLING_MIN = 30
_CLEAR_GAP = 0.03  # the least difference in pace between two classes
_CLEAR_GAIN = 0.6  # a split must leave at most this share of the fit's error

Runs = Mapping[DirectedSection, int]
Row = tuple[float, dict[int, float], float]  # least, a factor by column, most

Classes = dict[str, list[PublishedTrain]]
Groups = list[list[PublishedTrain]]


@dataclass(frozen=True)
class Fit:
    """Fitted times: a leg takes its sections' pure running times plus `stop_loss` minutes."""

    run: Mapping[str, Runs]  # by class
    stop_loss: int

    def minutes(self, train_class: str, leg: Leg) -> int:
        """Return the minutes that a train of this class takes for the leg."""
        return sum(map(self.run[train_class].__getitem__, leg.sections)) + self.stop_loss

    def errors(self, train_class: str, train: PublishedTrain) -> list[int]:
        """Return the minutes by which each of a train's legs is published slower than the fit."""
        return [leg.minutes - self.minutes(train_class, leg) for leg in train.legs]


def named_classes(
    trains: Sequence[PublishedTrain], tables: Mapping[str, ClassSettings]
) -> Classes | None:
    """Sort the trains by the number patterns under `[class]`, or return None if there are none.

    Trains that match no pattern go to the first class that has none.
    """
    patterns = {name: grade.trains for name, grade in tables.items() if grade.trains}
    if not patterns:
        return None
    rest = next((name for name in tables if name not in patterns), ONE_CLASS)
    classes: Classes = {name: [] for name in (*tables, rest)}
    for train in trains:
        numbers = train.id, *train.other_numbers
        fitting = (name for name in patterns if any(fits(n, patterns[name]) for n in numbers))
        classes[next(fitting, rest)].append(train)
    return {name: members for name, members in classes.items() if members}


def classes_by_speed(
    trains: Sequence[PublishedTrain], layout: Layout, stop_loss: int | None
) -> tuple[Classes, Fit]:
    """Return classes of similar speed, fastest first, and their fit.

    A class is split at its widest gap in pace for as long as that removes much of the fit's error.
    """
    classes = {ONE_CLASS: list(trains)}
    fit = fit_running_times(classes, layout, stop_loss)
    while len(classes) < _MOST_CLASSES:
        for groups in _splits_to_try(classes, fit, layout, stop_loss):
            finer = dict(zip(ascii_uppercase, groups, strict=False))
            finer_fit = fit_running_times(finer, layout, stop_loss)
            if _is_clear_gain(_error(classes, fit), _error(finer, finer_fit), trains):
                classes = _regrouped(finer, finer_fit)
                fit = fit_running_times(classes, layout, stop_loss)
                break
        else:
            break
    return classes, fit


def planned_sections(layout: Layout) -> list[DirectedSection]:
    """Return the directed sections that planned trains may use, in sorted order."""
    return sorted(filter(layout.is_planned, both_ways(layout.sections)))


def fit_running_times(
    classes: Mapping[str, Sequence[PublishedTrain]], layout: Layout, stop_loss: int | None
) -> Fit:
    """Fit running times that minimise Σ |published - fitted| over all legs.

    `stop_loss` is the minutes that a stop costs beyond its dwell, or None to fit that too. The
    fitted total is kept within the published one, since rounding short sections up would otherwise
    make every new timetable slower.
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
    # If the legs leave the stop loss open, prefer a small one: skipping a stop then gains less.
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
    # HiGHS fixes its number of workers at a thread's first solve, so use a fresh thread.
    with ThreadPoolExecutor(1) as thread:
        values = thread.submit(_solve, cost, low, high, rows, loss + 1).result()
    run = {
        name: _split_by_length({s: values[column[name, s]] for s in sections}, trains, layout)
        for name, trains in classes.items()
    }
    return Fit(run, values[loss])


def _solve(
    cost: list[float], low: np.ndarray, high: np.ndarray, rows: list[Row], whole: int
) -> list[int]:
    """Solve the fit with HiGHS, and return its first `whole` columns, which are integers."""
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


def _split_by_length(
    run: dict[DirectedSection, int], trains: Sequence[PublishedTrain], layout: Layout
) -> Runs:
    """Split the time of sections that are only ever run together in proportion to their lengths.

    The legs settle only the sum of such sections, so the solver's own split is arbitrary.
    """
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


def _splits_to_try(
    classes: Classes, fit: Fit, layout: Layout, stop_loss: int | None
) -> Iterator[Groups]:
    yield from _splits(classes, fit)
    # Fast trains also stop least, so one fit can hide their speed in too large a stop loss.
    if stop_loss is None and fit.stop_loss > _USUAL_STOP_LOSS:
        yield from _splits(classes, fit_running_times(classes, layout, _USUAL_STOP_LOSS))


def _splits(classes: Classes, fit: Fit) -> list[Groups]:
    """Return, for each class with a clear gap in pace, all the groups with that class split."""
    groups, splits = list(classes.values()), []
    fewest = max(_FEWEST_TRAINS, round(_SMALLEST_SHARE * sum(map(len, groups))))
    for c, (name, members) in enumerate(classes.items()):
        pace = {train.id: _pace(train, name, fit) for train in members}
        telling = sorted(
            pace[t.id] for t in members if not t.is_doubtful and _running_minutes(t) >= _TELLING_MIN
        )
        cuts = range(fewest, len(telling) - fewest + 1)
        gap, cut = max(((telling[n] - telling[n - 1], n) for n in cuts), default=(0, 0))
        if gap >= _CLEAR_GAP:
            middle = (median(telling[:cut]) + median(telling[cut:])) / 2
            border = min(max(middle, telling[cut - 1]), telling[cut] - gap / 100)
            fast = [train for train in members if pace[train.id] <= border]
            slow = [train for train in members if pace[train.id] > border]
            splits.append([*groups[:c], fast, slow, *groups[c + 1 :]])
    return splits


def _regrouped(classes: Classes, fit: Fit) -> Classes:
    """Move each train to the class that fits it best, since a short run's pace says little."""
    regrouped: Classes = {name: [] for name in classes}
    for own, members in classes.items():
        for train in members:
            misfit = {name: sum(map(abs, fit.errors(name, train))) for name in (own, *classes)}
            regrouped[min(misfit, key=misfit.__getitem__)].append(train)
    return regrouped if all(regrouped.values()) else classes


def _running_minutes(train: PublishedTrain) -> int:
    return train.arrival - train.departure - train.dwell


def _pace(train: PublishedTrain, name: str, fit: Fit) -> float:
    """Return a train's published running time as a multiple of the fitted one."""
    return _running_minutes(train) / (_running_minutes(train) - sum(fit.errors(name, train)))


def _error(classes: Classes, fit: Fit) -> int:
    """Return the fit's total absolute error in minutes, leaving out doubtful trains."""
    return sum(
        sum(map(abs, fit.errors(name, train)))
        for name, members in classes.items()
        for train in members
        if not train.is_doubtful
    )


def _is_clear_gain(before: int, after: int, trains: Sequence[PublishedTrain]) -> bool:
    return after <= _CLEAR_GAIN * before and before - after >= len(trains)
