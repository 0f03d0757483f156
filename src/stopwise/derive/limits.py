"""Headways, dwell and slack: line.toml's, or else the tightest that the published trains fit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil

from stopwise.derive.curated import Limits
from stopwise.derive.line_train import LineTrain
from stopwise.derive.running import Running
from stopwise.derive.service import dwells, share_of, usual_dwell
from stopwise.model.problem import TrainClass
from stopwise.model.rules import Rules
from stopwise.settings.line import LineSettings
from stopwise.settings.overrides import ClassSettings

_HEADWAY, _MIN_DWELL, _MAX_DWELL = 3, 1, 20
# This share of the published gaps may be below the headway: a few are slips or second platforms.
_CLOSE_SHARE = 0.05


def limits_to_try(
    trains: Sequence[LineTrain], settings: LineSettings, holds: bool
) -> Iterator[Limits]:
    """The recipe's limits, then ever looser ones. What line.toml sets is the same in all."""
    stays = [found for m in range(len(settings.stations)) if (found := dwells(trains, m))]
    min_dwell = min([_MIN_DWELL, *map(usual_dwell, stays)])
    leaving = [(s.position, s.departure) for train in trains for s in train.stops[:-1]]
    arriving = [(s.position, s.arrival) for train in trains for s in train.stops[1:]]
    limits = Limits(
        departure_headway=_headway(leaving),
        arrival_headway=_headway(arriving),
        min_dwell=min_dwell,
        max_dwell=_MAX_DWELL,
        slower_share=settings.hold.slack if holds else 0,
    )
    longest = max([_MAX_DWELL, *(ordered[-1] for ordered in stays)])
    roomy = replace(limits, slower_share=settings.hold.slack, max_dwell=longest)
    closer = [
        replace(
            roomy,
            departure_headway=min(roomy.departure_headway, most),
            arrival_headway=min(roomy.arrival_headway, most),
        )
        for most in range(_HEADWAY - 1, -1, -1)
    ]
    given = settings.rules.model_dump(include=set(vars(limits)), exclude_none=True)
    yield from dict.fromkeys(replace(each, **given) for each in (limits, roomy, *closer))


def _headway(events: list[tuple[int, int]]) -> int:
    times = defaultdict(list)
    for position, time in sorted(events):
        times[position].append(time)
    gaps = sorted(later - time for ordered in times.values() for time, later in pairwise(ordered))
    return max(1, min(_HEADWAY, gaps[int(_CLOSE_SHARE * len(gaps))])) if gaps else _HEADWAY


def derive_rules(running: Running, limits: Limits, settings: LineSettings) -> Rules:
    given = settings.rules
    return Rules(
        start_extra=running.start_extra,
        stop_extra=running.stop_extra,
        departure_headway=limits.departure_headway,
        arrival_headway=limits.arrival_headway,
        max_shift=given.max_shift,
        weight_time_and_stops=given.weight_time_and_stops,
        weight_deviation=given.weight_deviation,
        weight_change=given.weight_change,
        buffer=given.buffer,
    )


def derive_classes(
    running: Running, limits: Limits, settings: LineSettings
) -> dict[str, TrainClass]:
    classes = {}
    for name, run in running.planned.run.items():
        given = settings.classes.get(name, ClassSettings())
        slack = tuple(ceil(share_of(minutes, limits.slower_share)) for minutes in run)
        classes[name] = TrainClass(
            min_dwell=limits.min_dwell if given.min_dwell is None else given.min_dwell,
            max_dwell=limits.max_dwell if given.max_dwell is None else given.max_dwell,
            run=run,
            max_slack=given.max_slack or (slack if any(slack) else None),
        )
    return classes
