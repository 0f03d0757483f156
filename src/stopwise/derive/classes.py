"""Sorts trains into classes: those that the settings name, or clear groups of speed."""

from collections.abc import Iterator, Sequence
from statistics import median
from string import ascii_uppercase

from stopwise.derive.fit import Fit, fit_running_times
from stopwise.derive.published_train import PublishedTrain
from stopwise.settings.layout import Layout
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fits

Classes = dict[str, list[PublishedTrain]]
Groups = list[list[PublishedTrain]]

ONE_CLASS = "all"
_MOST_CLASSES = 4
_USUAL_STOP_LOSS = 5  # minutes, on high-speed lines; less on others
_FEWEST_TRAINS, _SMALLEST_SHARE = 3, 0.04
# A run shorter than this says more about rounding than about speed.
_TELLING_MIN = 30
_CLEAR_GAP = 0.03  # between the paces of two groups
_CLEAR_GAIN = 0.6  # of the fit's error is left, at most, once they are told apart


def named_classes(trains: Sequence[PublishedTrain], settings: LineSettings) -> Classes | None:
    patterns = {name: grade.trains for name, grade in settings.classes.items() if grade.trains}
    if not patterns:
        return None
    rest = next((name for name in settings.classes if name not in patterns), ONE_CLASS)
    classes: Classes = {name: [] for name in (*settings.classes, rest)}
    for train in trains:
        fitting = (name for name, numbers in patterns.items() if has_number(train, numbers))
        classes[next(fitting, rest)].append(train)
    return {name: members for name, members in classes.items() if members}


def has_number(train: PublishedTrain, patterns: Sequence[str]) -> bool:
    return any(fits(number, patterns) for number in (train.id, *train.other_numbers))


def numbers_of(train: PublishedTrain) -> list[str]:
    """A train listed as G1/G4 answers to either."""
    listed = [train.id, *train.other_numbers]
    return [*listed, *(part for number in listed for part in number.split("/"))]


def classes_by_speed(
    trains: Sequence[PublishedTrain], layout: Layout, stop_loss: int | None
) -> tuple[Classes, Fit]:
    """Split at the widest gap in pace for as long as that explains much of the fit's error."""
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


def _splits_to_try(
    classes: Classes, fit: Fit, layout: Layout, stop_loss: int | None
) -> Iterator[Groups]:
    yield from _splits(classes, fit)
    # Fast trains also stop least, so one fit can hide their speed in too large a stop loss.
    if stop_loss is None and fit.stop_loss > _USUAL_STOP_LOSS:
        yield from _splits(classes, fit_running_times(classes, layout, _USUAL_STOP_LOSS))


def _splits(classes: Classes, fit: Fit) -> list[Groups]:
    """For each class that has a clear gap: all groups, fastest first, with that class split."""
    groups, splits = list(classes.values()), []
    fewest = max(_FEWEST_TRAINS, round(_SMALLEST_SHARE * sum(map(len, groups))))
    for c, (name, members) in enumerate(classes.items()):
        pace = {train.id: _pace(train, name, fit) for train in members}
        telling = sorted(
            pace[t.id] for t in members if not t.is_doubtful and _running(t) >= _TELLING_MIN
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
    """A short run's pace says little: put each train in the class whose times fit it best."""
    regrouped: Classes = {name: [] for name in classes}
    for own, members in classes.items():
        for train in members:
            misfit = {name: sum(map(abs, fit.errors(name, train))) for name in (own, *classes)}
            regrouped[min(misfit, key=misfit.__getitem__)].append(train)
    return regrouped if all(regrouped.values()) else classes


def _running(train: PublishedTrain) -> int:
    return train.arrival - train.departure - train.dwell


def _pace(train: PublishedTrain, name: str, fit: Fit) -> float:
    return _running(train) / (_running(train) - sum(fit.errors(name, train)))


def _error(classes: Classes, fit: Fit) -> int:
    return sum(
        sum(map(abs, fit.errors(name, train)))
        for name, members in classes.items()
        for train in members
        if not train.is_doubtful
    )


def _is_clear_gain(before: int, after: int, trains: Sequence[PublishedTrain]) -> bool:
    return after <= _CLEAR_GAIN * before and before - after >= len(trains)
