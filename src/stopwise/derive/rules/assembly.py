"""Puts the rules together into a problem. The published timetable keeps every derived one."""

from dataclasses import replace
from typing import NamedTuple

from stopwise.derive.curated import TimingLimits
from stopwise.derive.rules.service import derive_pairs, derive_stations
from stopwise.derive.rules.trains import (
    derive_classes,
    derive_limits,
    derive_rules,
    derive_trains,
    held_windows,
    train_settings,
    unused_tables,
)
from stopwise.derive.traffic import Traffic
from stopwise.model.problem import Link, Problem, PublishedTotals, SingleTrack
from stopwise.model.rules import DelayModel
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.settings.line import LineSettings, needs_published_paths
from stopwise.settings.tables import ClassSettings

_TIMING_RULES = ("start_extra", "stop_extra", "departure_headway", "arrival_headway")
_TIMING_LIMITS = ("min_dwell", "max_dwell", "slower_share")


class Assembled(NamedTuple):
    problem: Problem
    published: Timetable
    limits: TimingLimits
    pinned: frozenset[str]
    warnings: list[str]


def assemble(name: str, traffic: Traffic, settings: LineSettings) -> Assembled:
    planned, stations = traffic.planned, derive_stations(traffic, settings)
    ids = [station.id for station in stations]
    given = train_settings(planned, settings)
    holds = any(held_windows(train, given[train.id], settings) for train in planned)
    limits = derive_limits(traffic, settings, holds)
    problem = Problem(
        name=name,
        rules=derive_rules(traffic, settings),
        stations=stations,
        classes=derive_classes(traffic, limits, settings),
        trains=tuple(derive_trains(traffic, ids, given, limits, settings)),
        od_minimum=derive_pairs(traffic, settings),
        single_track=tuple(
            SingleTrack(m, n, settings.track.margin)
            for m, n in traffic.railway.layout.sections
            if frozenset((m, n)) in traffic.railway.single
        ),
        links=tuple(
            Link(one.id, arrives.position, other.id, leaves.position, least, most)
            for _, _, (one, arrives), (other, leaves), least, most in traffic.links
        ),
        families=tuple(traffic.families),
        delays=DelayModel(**settings.stress.written(DelayModel)),
        published=PublishedTotals(
            travel=sum(train.arrival - train.departure for train in planned),
            stops=sum(len(train.stops) for train in planned),
            dwell=sum(train.dwell for train in planned),
        ),
    )
    published = published_timetable(problem)
    if not _keeps_published_paths(problem, settings, holds):
        trains = (replace(train, published_times=None, fixed=False) for train in problem.trains)
        problem = replace(problem, trains=tuple(trains))
    pinned = frozenset(
        number
        for number, own in given.items()
        if own.fixed_times or own.depart_between or own.arrive_between
    )
    return Assembled(problem, published, limits, pinned, unused_tables(traffic, ids, settings))


def _keeps_published_paths(problem: Problem, settings: LineSettings, holds: bool) -> bool:
    """The published path is the way out of derived rules. Written ones hold as they stand."""
    if settings.published_paths is not None:
        return settings.published_paths
    return (
        any(needs_published_paths(settings))
        or holds
        or settings.service.waits
        or any(getattr(settings.rules, key) is None for key in (*_TIMING_RULES, *_TIMING_LIMITS))
        or any(not settings.classes.get(name, ClassSettings()).run for name in problem.classes)
        or any(train.fixed for train in problem.trains)
    )
