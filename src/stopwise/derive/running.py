"""Classes and running times, once the trains of parallel lines are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from stopwise.derive.classes import Classes, classes_by_speed, named_classes
from stopwise.derive.curated import FitQuality
from stopwise.derive.fit import Fit, fit_running_times
from stopwise.derive.ledger import Ledger
from stopwise.derive.line_train import LineTrain
from stopwise.model.errors import InputError
from stopwise.settings.line import LineSettings


@dataclass(frozen=True, kw_only=True)
class Running:
    trains: Sequence[LineTrain]
    class_of: Mapping[str, str]  # by train id
    fitted: Fit
    planned: Fit  # with line.toml's running times in place of fitted ones
    start_extra: int
    stop_extra: int

    def quality(self) -> FitQuality:
        errors = [e for t in self.trains for e in self.planned.errors(self.class_of[t.id], t)]
        published = sum(leg.minutes for train in self.trains for leg in train.legs())
        sizes = list(map(abs, errors))
        mean = round(sum(sizes) / len(sizes), 2)
        return FitQuality(len(errors), mean, max(sizes), published, published - sum(errors))


def derive_running(trains: list[LineTrain], settings: LineSettings, ledger: Ledger) -> Running:
    start, stop = settings.rules.start_extra, settings.rules.stop_extra
    supplement = None if start is None or stop is None else start + stop
    while True:
        classes, fit = _classes_and_fit(trains, settings, supplement)
        if supplement is None and (given := start or stop or 0) > fit.supplement:
            supplement = given
            continue
        parallel = _reject_parallel(classes, fit, settings, ledger)
        if not parallel:
            break
        trains = [train for train in trains if train.id not in parallel]
        if not trains:
            raise InputError(
                f"No train keeps to the fitted running times. {ledger.left_out[-1].detail} Check "
                f"the extras under [rules] in {settings.file}, or raise `checks.parallel_misfit`."
            )
    if start is None:
        start = fit.supplement // 2 if stop is None else fit.supplement - stop
    given_run = {name: grade.run for name, grade in settings.classes.items()}
    return Running(
        trains=trains,
        class_of={train.id: name for name, members in classes.items() for train in members},
        fitted=fit,
        planned=Fit({n: given_run.get(n) or run for n, run in fit.run.items()}, fit.supplement),
        start_extra=start,
        stop_extra=fit.supplement - start,
    )


def _classes_and_fit(
    trains: list[LineTrain], settings: LineSettings, supplement: int | None
) -> tuple[Classes, Fit]:
    marks = [station.km for station in settings.station_settings()]
    known = [km for km in marks if km is not None]
    lengths = [abs(b - a) for a, b in pairwise(known if known == marks else range(len(marks)))]
    if classes := named_classes(trains, settings):
        return classes, fit_running_times(classes, lengths, supplement)
    return classes_by_speed(trains, lengths, supplement)


def _reject_parallel(
    classes: Classes, fit: Fit, settings: LineSettings, ledger: Ledger
) -> set[str]:
    parallel, names, faster = set(), settings.stations, settings.checks.parallel_misfit
    # Where the source hides dwell in its running times, a slow leg may only be a long stop.
    hidden = not any(train.dwell for members in classes.values() for train in members)
    slower = 2 * faster if hidden else faster
    for name, members in classes.items():
        for train in members:
            errors = zip(train.legs(), fit.errors(name, train), strict=True)
            leg, error = max(errors, key=lambda pair: abs(pair[1]))
            if not -faster <= error <= slower:
                row = train.stops[train.positions.index(leg.end)].row_id
                detail = (
                    f"{ledger.place(row)}: {train.id} takes {leg.minutes} min from "
                    f"{names[leg.start]} to {names[leg.end]}, where the line takes "
                    f"{leg.minutes - error}."
                )
                ledger.reject_train(train.id, train.rows, "parallel line", detail, faulty=False)
                parallel.add(train.id)
    return parallel
