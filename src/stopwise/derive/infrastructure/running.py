"""Derives classes and running times, after setting aside the trains that take another line."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from stopwise.derive.infrastructure.classes import (
    ONE_CLASS,
    Classes,
    Fit,
    Runs,
    classes_by_speed,
    fit_running_times,
    named_classes,
)
from stopwise.derive.trains.ledger import Ledger
from stopwise.derive.trains.listings import Listing
from stopwise.derive.trains.published import Leg, Obstacle, PublishedTrain, Stop
from stopwise.model.errors import InputError
from stopwise.settings.layout import Layout
from stopwise.settings.line import LineSettings
from stopwise.settings.tables import ClassSettings, RuleSettings

# A train that is not planned may call at halts that the line leaves out, and lose this at each.
_HALT_MIN = 3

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
    """The trains' classes, their pure running times, and the extras for a stop, in minutes."""

    class_of: Mapping[str, str]  # by planned train's id
    fitted: Fit
    planned: Fit  # with line.toml's running times in place of fitted ones
    covered: Mapping[str, Counter[tuple[int, int]]]  # by class, its trains on each section
    start_extra: int
    stop_extra: int

    def of(self, train: PublishedTrain) -> Runs:
        """Return the running times by section that apply to a train."""
        return self.usual if train.obstacle else self.planned.run[self.class_of[train.id]]

    @cached_property
    def usual(self) -> Runs:
        """The running times for trains without a class, by section.

        Each is that of the class with most trains there. A section that no planned train uses takes
        the time of its other direction.
        """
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
        """Return how well the running times match these trains' published legs."""
        trains = [train for train in trains if not train.atypical] or trains
        errors = [e for t in trains for e in self.planned.errors(self.class_of[t.id], t)]
        published = sum(leg.minutes for train in trains for leg in train.legs)
        sizes = list(map(abs, errors))
        mean = round(sum(sizes) / len(sizes), 2)
        return FitQuality(len(errors), mean, max(sizes), published, published - sum(errors))


class Detours:
    """Finds legs that run over another line between two of this line's stations.

    A detour needs evidence, such as a call off the line. Odd times alone only make a train fast or
    slow. `misfit` is the minutes by which a leg may differ from the line's usual time.
    """

    def __init__(
        self,
        trains: Sequence[PublishedTrain],
        listings: Sequence[Listing],
        position: Mapping[str, int],
        layout: Layout,
        misfit: int,
    ) -> None:
        self._is_line, self._faster = layout.is_line, misfit
        # Where the source hides dwell in its running times, a slow leg may only be a long stop.
        hidden = not any(train.dwell for train in trains if not train.obstacle)
        self._limits = -misfit, 2 * misfit if hidden else misfit
        self._trains: Counter[str | None] = Counter()
        self._served_with: dict[str | None, set[int]] = defaultdict(set)
        for listing in listings:
            stations = {call.station or "" for call in listing.stops}
            on_line = {position[name] for name in stations if name in position}
            for name in stations.difference(position):
                self._trains[name] += 1
                self._served_with[name] |= on_line
        self._quickest: dict[tuple[int, int], int] = {}  # of the detours found, by their ends

    def find(
        self, trains: Sequence[PublishedTrain], usual: Callable[[PublishedTrain, Leg], int]
    ) -> dict[PublishedTrain, list[bool]]:
        """Return, for each train that makes a detour, whether each of its legs is one.

        `usual` gives the minutes that a leg takes on the line itself.
        """
        found = {
            train: [
                self._is_shown(train, leg, stop, usual(train, leg))
                for leg, stop in zip(train.legs, train.stops[1:], strict=True)
            ]
            for train in trains
        }
        for train, shown in found.items():
            for leg in (leg for leg, is_shown in zip(train.legs, shown, strict=True) if is_shown):
                ends = leg.route[0], leg.route[-1]
                self._quickest[ends] = min(leg.minutes, self._quickest.get(ends, leg.minutes))
        for train, shown in found.items():
            for k, leg in enumerate(train.legs):
                if other := self._quickest.get((leg.route[0], leg.route[-1])):
                    error = leg.minutes - usual(train, leg)
                    shown[k] |= self.misfits(error) and abs(leg.minutes - other) < abs(error)
        return {train: shown for train, shown in found.items() if any(shown)}

    def misfits(self, error: int, allowed: int = 0) -> bool:
        """Return whether a leg that is `error` minutes slower than usual is outside the limits.

        `allowed` more minutes are accepted on the slow side.
        """
        return not self._limits[0] <= error <= self._limits[1] + allowed

    def _is_shown(self, train: PublishedTrain, leg: Leg, end: Stop, usual: int) -> bool:
        """Return whether the leg's own calls and time show it to be a detour."""
        if not end.off_line:
            # In a network, far too quick a leg takes a curve that the corridors lack.
            return not self._is_line and leg.minutes + self._faster < usual / 2
        halts = _HALT_MIN * len(end.off_line) if train.obstacle else 0
        if self.misfits(leg.minutes - usual, halts):
            return True
        # However long it takes, a row of stations that share no train with ours is another line.
        passed = leg.route[1:-1]
        return min(len(passed), len(end.off_line)) > 1 and all(
            self._trains[call.station] > 1 and self._served_with[call.station].isdisjoint(passed)
            for call in end.off_line
        )


def derive_running(
    planned: list[PublishedTrain],
    obstacles: list[PublishedTrain],
    layout: Layout,
    detours: Detours,
    settings: LineSettings,
    ledger: Ledger,
) -> tuple[RunningTimes, list[PublishedTrain], list[PublishedTrain]]:
    """Return the running times, the trains that stay planned, and the obstacles.

    A train that takes a parallel line becomes an obstacle on the stretches that it shares. One with
    an implausible time is rejected. Both are noted in the ledger.
    """
    running = _fitted(planned, layout, settings.rules, settings.classes)

    def usual(train: PublishedTrain, leg: Leg) -> int:
        run = running.usual if train.obstacle else running.fitted.run[running.class_of[train.id]]
        return sum(run[section] for section in leg.sections) + running.fitted.stop_loss

    def is_atypical(train: PublishedTrain) -> bool:
        return any(detours.misfits(leg.minutes - usual(train, leg)) for leg in train.legs)

    names, max_ratio = settings.stations, settings.checks.max_run_ratio
    shared: list[PublishedTrain] = []
    # Each train that is set aside changes the fit, which may show up another.
    while True:
        leaving = detours.find(planned, usual)
        for train, away in leaving.items():
            leg = train.legs[away.index(True)]
            _reject(train, leg, usual(train, leg), "parallel line", names, ledger)
            stays = replace(train, obstacle=Obstacle.SHARED_STRETCH)
            shared += stays.parts([not each for each in away])
        kept = [train for train in planned if train not in leaving]
        if not leaving:
            kept = [t for t in kept if _is_plausible(t, running, max_ratio, names, ledger)]
            if not any(train.atypical for train in kept):
                kept = [replace(t, atypical=True) if is_atypical(t) else t for t in kept]
        if not kept:
            raise InputError(
                f"No train keeps to the line. {ledger.left_out[-1].detail} Check `stations`, and "
                f"the extras under [rules], in {settings.file}."
            )
        if kept == planned:
            break
        planned, running = kept, _fitted(kept, layout, settings.rules, settings.classes)
    planned = [replace(t, atypical=is_atypical(t)) for t in planned]
    leaving = detours.find(obstacles, usual)
    for train in obstacles:
        shared += train.parts([not x for x in leaving[train]]) if train in leaving else [train]
    return running, planned, shared


def _fitted(
    trains: list[PublishedTrain],
    layout: Layout,
    rules: RuleSettings,
    tables: Mapping[str, ClassSettings],
) -> RunningTimes:
    """Sort the trains into classes and fit running times, keeping what line.toml writes."""

    def classes_and_fit(stop_loss: int | None) -> tuple[Classes, Fit]:
        classes = named_classes(trains, tables)
        # Only on a line does pace show the rolling stock. In a network it mostly shows the route.
        if layout.is_line and not classes:
            return classes_by_speed(trains, layout, stop_loss)
        classes = classes or {ONE_CLASS: trains}
        return classes, fit_running_times(classes, layout, stop_loss)

    start, stop = rules.start_extra, rules.stop_extra
    loss = None if start is None or stop is None else start + stop
    classes, fit = classes_and_fit(loss)
    if loss is None and (given := start or stop or 0) > fit.stop_loss:
        classes, fit = classes_and_fit(given)
    if start is None:
        start = fit.stop_loss // 2 if stop is None else fit.stop_loss - stop
    written = {
        name: dict(zip(layout.sections, grade.run, strict=True))
        for name, grade in tables.items()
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


def _is_plausible(
    train: PublishedTrain,
    running: RunningTimes,
    max_ratio: float,
    names: Sequence[str],
    ledger: Ledger,
) -> bool:
    """Return whether all of a train's legs are near their fitted times, and reject it if not."""
    for leg in train.legs:
        usual = running.fitted.minutes(running.class_of[train.id], leg)
        shorter, longer = sorted((leg.minutes, usual - running.fitted.stop_loss))
        if longer - GRACE_MIN > max_ratio * max(shorter, 1):
            _reject(train, leg, usual, "implausible time", names, ledger)
            return False
    return True


def _reject(
    train: PublishedTrain, leg: Leg, usual: int, reason: str, names: Sequence[str], ledger: Ledger
) -> None:
    end = train.stops[train.positions.index(leg.route[-1])]
    by_way_of = f" by way of {end.off_line[0].station}" if end.off_line else ""
    detail = (
        f"{ledger.place(end.call.row_id)}: {train.id} takes {leg.minutes} min from "
        f"{names[leg.route[0]]} to {names[end.position]}{by_way_of}, where the line takes {usual}."
    )
    ledger.reject_train(train.id, train.calls, reason, detail, faulty=reason != "parallel line")
