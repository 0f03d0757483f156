"""Classes and running times, once the trains that take another line are told apart."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from stopwise.derive.classes import ONE_CLASS, Classes, classes_by_speed, named_classes
from stopwise.derive.detours import Detours
from stopwise.derive.fit import Fit, Runs, fit_running_times
from stopwise.derive.ledger import Ledger
from stopwise.derive.published_train import Leg, Obstacle, PublishedTrain
from stopwise.model.errors import InputError
from stopwise.settings.layout import Layout
from stopwise.settings.line import LineSettings

GRACE_MIN = 15  # on a short leg, any ratio of published to fitted time is plausible


class FitQuality(NamedTuple):
    """How the running times that are planned with compare with the published legs."""

    legs: int
    mean_error_min: float
    worst_error_min: int
    published_min: int
    fitted_min: int


@dataclass(frozen=True, kw_only=True)
class RunningTimes:
    class_of: Mapping[str, str]  # by planned train's id
    fitted: Fit
    planned: Fit  # with line.toml's running times in place of fitted ones
    covered: Mapping[str, Counter[tuple[int, int]]]  # by class, its trains on each section
    start_extra: int
    stop_extra: int

    def of(self, train: PublishedTrain) -> Runs:
        return self.usual if train.obstacle else self.planned.run[self.class_of[train.id]]

    @cached_property
    def usual(self) -> Runs:
        """Of the class that runs most on a section; failing that, of the other direction."""
        usual = {}
        for m, n in next(iter(self.fitted.run.values())):
            name = max(self.covered, key=lambda each: self.covered[each][m, n])
            usual[m, n] = self.fitted.run[name][m, n], self.covered[name][m, n]
        return {
            section: run
            for (m, n), (run, _) in sorted(usual.items(), key=lambda each: each[1][1] > 0)
            for section in ((m, n), (n, m))
        } | {section: run for section, (run, trains) in usual.items() if trains}

    def quality(self, trains: Sequence[PublishedTrain]) -> FitQuality:
        trains = [train for train in trains if not train.atypical] or trains
        errors = [e for t in trains for e in self.planned.errors(self.class_of[t.id], t)]
        published = sum(leg.minutes for train in trains for leg in train.legs)
        sizes = list(map(abs, errors))
        mean = round(sum(sizes) / len(sizes), 2)
        return FitQuality(len(errors), mean, max(sizes), published, published - sum(errors))


def derive_running(
    planned: list[PublishedTrain],
    obstacles: list[PublishedTrain],
    layout: Layout,
    detours: Detours,
    settings: LineSettings,
    ledger: Ledger,
) -> tuple[RunningTimes, list[PublishedTrain], list[PublishedTrain]]:
    """The running times, the trains that stay planned, and the obstacles' stretches on the line."""
    running = _fitted(planned, layout, settings)

    def usual(train: PublishedTrain, leg: Leg) -> int:
        run = running.usual if train.obstacle else running.fitted.run[running.class_of[train.id]]
        return sum(run[section] for section in leg.sections) + running.fitted.stop_loss

    def is_atypical(train: PublishedTrain) -> bool:
        return any(detours.misfits(leg.minutes - usual(train, leg)) for leg in train.legs)

    shared: list[PublishedTrain] = []
    while True:
        leaving = detours.find(planned, usual)
        for train, away in leaving.items():
            leg = train.legs[away.index(True)]
            _reject(train, leg, usual(train, leg), "parallel line", settings, ledger)
            stays = replace(train, obstacle=Obstacle.SHARED_STRETCH)
            shared += stays.parts([not each for each in away])
        kept = [train for train in planned if train not in leaving]
        if not leaving:
            kept = [t for t in kept if _is_plausible(t, running, settings, ledger)]
            if not any(train.atypical for train in kept):
                kept = [replace(t, atypical=True) if is_atypical(t) else t for t in kept]
        if not kept:
            raise InputError(
                f"No train keeps to the line. {ledger.left_out[-1].detail} Check `stations`, and "
                f"the extras under [rules], in {settings.file}."
            )
        if kept == planned:
            break
        planned, running = kept, _fitted(kept, layout, settings)
    planned = [replace(t, atypical=is_atypical(t)) for t in planned]
    leaving = detours.find(obstacles, usual)
    for train in obstacles:
        shared += train.parts([not x for x in leaving[train]]) if train in leaving else [train]
    return running, planned, shared


def _fitted(trains: list[PublishedTrain], layout: Layout, settings: LineSettings) -> RunningTimes:
    start, stop = settings.rules.start_extra, settings.rules.stop_extra
    loss = None if start is None or stop is None else start + stop
    classes, fit = _classes_and_fit(trains, layout, settings, loss)
    if loss is None and (given := start or stop or 0) > fit.stop_loss:
        classes, fit = _classes_and_fit(trains, layout, settings, given)
    if start is None:
        start = fit.stop_loss // 2 if stop is None else fit.stop_loss - stop
    written = {
        name: dict(zip(layout.sections, grade.run, strict=True))
        for name, grade in settings.classes.items()
        if grade.run
    }
    return RunningTimes(
        class_of={train.id: name for name, members in classes.items() for train in members},
        fitted=fit,
        planned=Fit({name: written.get(name, run) for name, run in fit.run.items()}, fit.stop_loss),
        covered={
            name: Counter(section for train in members for section in train.sections)
            for name, members in classes.items()
        },
        start_extra=start,
        stop_extra=fit.stop_loss - start,
    )


def _classes_and_fit(
    trains: list[PublishedTrain], layout: Layout, settings: LineSettings, loss: int | None
) -> tuple[Classes, Fit]:
    classes = named_classes(trains, settings)
    if layout.is_line and not classes:
        return classes_by_speed(trains, layout, loss)
    # In a network, a train's pace says more about its route than about its stock.
    classes = classes or {ONE_CLASS: trains}
    return classes, fit_running_times(classes, layout, loss)


def _is_plausible(
    train: PublishedTrain, running: RunningTimes, settings: LineSettings, ledger: Ledger
) -> bool:
    for leg in train.legs:
        usual = running.fitted.minutes(running.class_of[train.id], leg)
        shorter, longer = sorted((leg.minutes, usual - running.fitted.stop_loss))
        if longer - GRACE_MIN > settings.checks.max_run_ratio * max(shorter, 1):
            _reject(train, leg, usual, "implausible time", settings, ledger)
            return False
    return True


def _reject(
    train: PublishedTrain, leg: Leg, usual: int, reason: str, settings: LineSettings, ledger: Ledger
) -> None:
    end, names = train.stops[train.positions.index(leg.route[-1])], settings.stations
    by_way_of = f" by way of {end.off_line[0].station}" if end.off_line else ""
    detail = (
        f"{ledger.place(end.call.row_id)}: {train.id} takes {leg.minutes} min from "
        f"{names[leg.route[0]]} to {names[end.position]}{by_way_of}, where the line takes {usual}."
    )
    ledger.reject_train(train.id, train.calls, reason, detail, faulty=reason != "parallel line")
