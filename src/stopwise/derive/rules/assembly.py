"""Assembles the problem from its trains, stations and the rules that hold for all of them.

The published timetable keeps every derived rule. Only a rule written in line.toml can break it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from stopwise.derive.indicators import Indicators
from stopwise.derive.rules.service import derive_pairs, derive_stations
from stopwise.derive.rules.trains import (
    OBSTACLE_CLASS,
    TimingLimits,
    derive_trains,
    held_windows,
    train_settings,
)
from stopwise.derive.traffic import Traffic
from stopwise.model.errors import suggest
from stopwise.model.problem import Link, Problem, PublishedTotals, SingleTrack, TrainClass
from stopwise.model.rules import ClassRules, DelayModel, Rules
from stopwise.model.timetable import Timetable, published_timetable
from stopwise.settings.line import LineSettings, needs_published_paths
from stopwise.settings.names import fold
from stopwise.settings.tables import ClassSettings, RuleSettings

_TIMING_RULES = ("start_extra", "stop_extra", "departure_headway", "arrival_headway")
_TIMING_LIMITS = ("min_dwell", "max_dwell", "slower_share")
_MIN_DWELL, _MAX_DWELL = 1, 20  # minutes, where line.toml gives none
# `max_changed_trains = "auto"` lets one train in five change, but at least ten.
_CHANGED_ONE_IN, _FEWEST_CHANGED = 5, 10


class Assembled(NamedTuple):
    """A problem, with the by-products of assembling it."""

    problem: Problem
    published: Timetable
    limits: TimingLimits
    pinned: frozenset[str]  # trains whose times the planner set
    warnings: list[str]


def assemble(
    name: str, traffic: Traffic, indicators: Indicators, settings: LineSettings
) -> Assembled:
    """Return the problem, still without demand, and the published timetable that belongs to it."""
    tables, position = settings.station_settings(), settings.positions()
    given = train_settings(traffic.planned, settings.train)
    holds = any(
        held_windows(train, given[train.id], traffic.shown, settings) for train in traffic.planned
    )
    needs_slack = holds or settings.running_times == "own"
    limits = derive_limits(traffic, settings.rules, settings.hold.slack if needs_slack else 0)
    written_pairs = {
        (position[fold(origin)], position[fold(destination)]): trains
        for origin, destinations in settings.od_minimum.items()
        for destination, trains in destinations.items()
    }
    service, totals = settings.service, indicators.trains.select("travel_min", "stops", "dwell_min")
    travel, stops, dwell = totals.sum().row(0)
    problem = Problem(
        name=name,
        rules=derive_rules(traffic, settings.rules),
        stations=derive_stations(traffic, indicators, settings.stations, tables, service),
        classes=_classes(traffic, limits, settings.classes),
        trains=tuple(derive_trains(traffic, indicators, given, limits, settings)),
        od_minimum=derive_pairs(
            traffic, indicators.accessibility, tables, written_pairs, service.pair_keep_share
        ),
        single_track=tuple(
            SingleTrack(m, n, settings.track.margin)
            for m, n in traffic.railway.layout.sections
            if frozenset((m, n)) in traffic.railway.single
        ),
        links=tuple(
            Link(one.id, arrives.position, other.id, leaves.position, least, most)
            for _, _, (one, arrives), (other, leaves), least, most in traffic.ties.links
        ),
        families=tuple(traffic.families),
        intervals=tuple(traffic.intervals),
        delays=DelayModel(**settings.stress.written(DelayModel)),
        published=PublishedTotals(travel=travel, stops=stops, dwell=dwell),
    )
    published = published_timetable(problem)
    if not _keeps_published_paths(problem, settings, holds):
        free: dict[str, Any] = {"fixed": False, "must_stop": (), "must_pass": ()}
        trains = (replace(train, published_times=None, **free) for train in problem.trains)
        problem = replace(problem, trains=tuple(trains))
    pinned = frozenset(
        number
        for number, own in given.items()
        if own.fixed_times or own.depart_between or own.arrive_between
    )
    return Assembled(problem, published, limits, pinned, _unused(traffic, indicators, settings))


def derive_rules(traffic: Traffic, written: RuleSettings) -> Rules:
    """Return the rules for all trains: those of `[rules]`, with the extras and headways derived."""
    most = written.max_changed_trains
    by_word = {"all": None, "auto": max(_FEWEST_CHANGED, len(traffic.planned) // _CHANGED_ONE_IN)}
    derived: dict[str, Any] = {
        "start_extra": traffic.running.start_extra,
        "stop_extra": traffic.running.stop_extra,
        "departure_headway": traffic.railway.headways.departure,
        "arrival_headway": traffic.railway.headways.arrival,
        "max_changed_trains": by_word[most] if isinstance(most, str) else most,
    }
    return Rules(**written.written(Rules) | derived)


def derive_limits(traffic: Traffic, written: RuleSettings, slower_share: float) -> TimingLimits:
    """Return the limits on dwell and slack. `slower_share` applies unless `[rules]` has its own."""
    derived: dict[str, Any] = {
        "min_dwell": min([_MIN_DWELL, *traffic.usual_dwell.values()]),
        "max_dwell": _MAX_DWELL,
        "slower_share": slower_share,
    }
    return TimingLimits(**derived | written.model_dump(include=set(derived), exclude_none=True))


def _classes(
    traffic: Traffic, limits: TimingLimits, tables: Mapping[str, ClassSettings]
) -> dict[str, TrainClass]:
    """Return the classes of train by name, with one more for the obstacles if there are any."""
    layout, classes = traffic.railway.layout, {}
    dwell: dict[str, Any] = {"min_dwell": limits.min_dwell, "max_dwell": limits.max_dwell}
    for name, by_section in traffic.running.planned.run.items():
        rules = dict(dwell)
        if layout.is_line:  # a class's running times follow the list of stations
            rules["run"] = tuple(by_section[section] for section in layout.sections)
            rules["max_slack"] = limits.slack(rules["run"]) if limits.slower_share else None
        classes[name] = TrainClass(**rules | tables.get(name, ClassSettings()).written(ClassRules))
    if traffic.obstacles:
        classes.setdefault(OBSTACLE_CLASS, TrainClass(**dwell))
    return classes


def _unused(traffic: Traffic, indicators: Indicators, settings: LineSettings) -> list[str]:
    """Return a warning for each train, type or class in line.toml that the line does not have.

    It is no error, because a train or a type may be missing from just one month's timetable.
    """
    known: dict[str, tuple[Iterable[str], set[str]]] = {
        "train": (settings.train, {n for train in traffic.planned for n in train.numbers}),
        "type": (settings.types, set(indicators.train_types["train_type"])),
    }
    warnings = [
        f'[{kind}."{name}"] in line.toml is not used: the line has no such {kind} on this day.'
        f"{suggest(name, sorted(names))}"
        for kind, (tables, names) in known.items()
        for name in tables
        if fold(name) not in set(map(fold, names))
    ]
    classes = traffic.running.planned.run
    return warnings + [
        f'[class."{name}"] in line.toml is not used: the classes are {", ".join(classes)}.'
        for name in settings.classes
        if name not in classes
    ]


def _keeps_published_paths(problem: Problem, settings: LineSettings, holds: bool) -> bool:
    """Return whether each train may fall back on its published path.

    It may unless line.toml writes every timing rule itself, because a derived rule fits most trains
    but not all. Written rules are meant to hold as they stand.
    """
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
