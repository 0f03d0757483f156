"""Each train of the problem: its stops, its running times, and what a planner pinned.

The rules for the whole line and for each class: line.toml's, or else derived ones.
Windows that hold a train's times where it enters and leaves the line.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import ceil
from typing import Any

from stopwise.derive.curated import TimingLimits
from stopwise.derive.infrastructure.classes import numbers_of
from stopwise.derive.infrastructure.running import RunningTimes
from stopwise.derive.rules.service import dwells, share_of, usual_dwell
from stopwise.derive.traffic import Traffic
from stopwise.derive.trains.published import PublishedTrain
from stopwise.model.errors import suggest
from stopwise.model.problem import Train, TrainClass, Window
from stopwise.model.rules import ClassRules, Rules, TrainRules
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold
from stopwise.settings.tables import ClassSettings, TrainSettings, TypeSettings

OBSTACLE_CLASS = "fixed"
_MIN_DWELL, _MAX_DWELL = 1, 20
_CHANGED_ONE_IN, _FEWEST_CHANGED = 5, 10


def derive_limits(traffic: Traffic, settings: LineSettings, holds: bool) -> TimingLimits:
    given, usual = settings.rules, map(usual_dwell, dwells(traffic.planned).values())
    needs_slack = holds or settings.running_times == "own"
    derived: dict[str, Any] = {
        "min_dwell": min([_MIN_DWELL, *usual]),
        "max_dwell": _MAX_DWELL,
        "slower_share": settings.hold.slack if needs_slack else 0,
    }
    return TimingLimits(**derived | given.model_dump(include=set(derived), exclude_none=True))


def derive_rules(traffic: Traffic, settings: LineSettings) -> Rules:
    most = settings.rules.max_changed_trains
    by_word = {"all": None, "auto": max(_FEWEST_CHANGED, len(traffic.planned) // _CHANGED_ONE_IN)}
    derived: dict[str, Any] = {
        "start_extra": traffic.running.start_extra,
        "stop_extra": traffic.running.stop_extra,
        "departure_headway": traffic.railway.headways.departure,
        "arrival_headway": traffic.railway.headways.arrival,
        "max_changed_trains": by_word[most] if isinstance(most, str) else most,
    }
    return Rules(**settings.rules.written(Rules) | derived)


def derive_classes(
    traffic: Traffic, limits: TimingLimits, settings: LineSettings
) -> dict[str, TrainClass]:
    """Only a line's classes have running times, which follow the order of its stations."""
    layout, classes = traffic.railway.layout, {}
    dwell: dict[str, Any] = {"min_dwell": limits.min_dwell, "max_dwell": limits.max_dwell}
    for name, by_section in traffic.running.planned.run.items():
        run = tuple(by_section[section] for section in layout.sections)
        derived: dict[str, Any] = (
            {"run": run, "max_slack": slack_for(run, limits)} if layout.is_line else {}
        )
        written = settings.classes.get(name, ClassSettings()).written(ClassRules)
        classes[name] = TrainClass(**dwell | derived | written)
    if traffic.obstacles:
        classes.setdefault(OBSTACLE_CLASS, TrainClass(**dwell))
    return classes


def slack_for(run: tuple[int, ...], limits: TimingLimits) -> tuple[int, ...] | None:
    share = share_of(1, limits.slower_share)
    return tuple(ceil(max(minutes, 1) * share) for minutes in run) if share else None


def held_windows(
    train: PublishedTrain, own: TrainSettings, settings: LineSettings
) -> dict[str, Window]:
    """By key, for the ends whose windows line.toml does not spell out."""
    held = (own.through or settings.through) == "hold"
    give = 0 if own.fixed_times else settings.hold.tolerance
    early = late = give
    if settings.running_times == "own":  # its calls on other lines stay, and in their order
        before, after = _off_line_legs(train)
        early, late = (
            min(give, max(0, leg - 1)) if leg is not None else give for leg in (before, after)
        )
    ends = {
        "depart_between": (train.comes_from, train.departure - early, train.departure + give),
        "arrive_between": (train.goes_to, train.arrival - give, train.arrival + late),
    }
    return {
        key: (max(0, earliest), latest)
        for key, (beyond, earliest, latest) in ends.items()
        if (own.fixed_times or (held and beyond)) and not getattr(own, key)
    }


def _off_line_legs(train: PublishedTrain) -> tuple[int | None, int | None]:
    """The minutes since its last call before the line, and until its first call after it."""
    calls = [call for each in (train, *train.repeats) for call in each.listing.stops]
    left = (call.departure for call in calls if call.station == train.comes_from)
    reaches = (call.arrival for call in calls if call.station == train.goes_to)
    before = (train.departure - time for time in left if time is not None)
    after = (time - train.arrival for time in reaches if time is not None)
    return (
        min((minutes for minutes in before if minutes >= 0), default=None),
        min((minutes for minutes in after if minutes >= 0), default=None),
    )


Times = tuple[tuple[int | None, int | None], ...]


def type_name(train: PublishedTrain, running: RunningTimes, ids: Sequence[str]) -> str:
    return f"{running.class_of[train.id]}:{ids[train.origin]}:{ids[train.destination]}"


def train_settings(
    trains: Sequence[PublishedTrain], settings: LineSettings
) -> dict[str, TrainSettings]:
    """By train id. A train's table may stand under any of its numbers."""
    given, silent = {fold(n): table for n, table in settings.train.items()}, TrainSettings()
    return {
        train.id: next((given[n] for n in map(fold, numbers_of(train)) if n in given), silent)
        for train in trains
    }


def derive_trains(
    traffic: Traffic,
    ids: Sequence[str],
    given: Mapping[str, TrainSettings],
    limits: TimingLimits,
    settings: LineSettings,
) -> Iterator[Train]:
    """The planned trains and then the obstacles, all with their published paths."""
    running, layout = traffic.running, traffic.railway.layout
    stop_limits = _stop_limits(traffic, ids, given, settings)
    for train in traffic.trains:
        rules: dict[str, Any]
        is_routed = not (layout.is_line and layout.is_planned(train.route))
        if train.obstacle:
            stops = len(train.stops)
            rules = {"min_stops": stops, "max_stops": stops, "fixed": True}
            rules |= {"train_class": OBSTACLE_CLASS, "run": _own_run(train, running)}
        else:
            own, name = given[train.id], running.class_of[train.id]
            rules = {"train_class": name, "fixed": train.id in traffic.coupled}
            rules |= held_windows(train, own, settings) | own.written(TrainRules)
            rules |= stop_limits[train.id]
            if settings.running_times == "own" or train.atypical:
                rules["run"] = _own_run(train, running)
            elif is_routed:
                rules["run"] = tuple(running.of(train)[section] for section in train.sections)
            if "run" in rules and not settings.classes.get(name, ClassSettings()).max_slack:
                rules["max_slack"] = slack_for(rules["run"], limits)
        yield Train(
            id=train.id,
            origin=train.origin,
            destination=train.destination,
            departure=train.departure,
            route=train.route if is_routed else (),
            track=train.track,
            published_stops=tuple(sorted(train.positions)),
            published_times=_published_times(train),
            **rules,
        )


def _published_times(train: PublishedTrain) -> Times:
    return (None, train.departure), *train.times[1:-1], (train.arrival, None)


def _own_run(train: PublishedTrain, running: RunningTimes) -> tuple[int, ...]:
    """Each section's published time less its extras, so that the path is an ordinary one."""
    stops = set(train.positions)
    return tuple(
        max(
            0,
            arrives
            - leaves
            - running.start_extra * (m in stops)
            - running.stop_extra * (n in stops),
        )
        for (m, n), ((_, leaves), (arrives, _)) in zip(
            train.sections, pairwise(train.times), strict=True
        )
    )


def _stop_limits(
    traffic: Traffic, ids: Sequence[str], given: Mapping[str, TrainSettings], settings: LineSettings
) -> dict[str, dict[str, int]]:
    recipe, counts, limits = settings.service, defaultdict(list), {}
    type_of = {train.id: type_name(train, traffic.running, ids) for train in traffic.planned}
    for train in traffic.planned:
        counts[type_of[train.id]].append(len(train.stops))
    types = {fold(name): table for name, table in settings.types.items()}
    for train in traffic.planned:
        name, stops, own = type_of[train.id], len(train.stops), given[train.id]
        least, most = max(2, stops - recipe.stops_lost), stops + recipe.stops_gained
        if recipe.stop_limits == "type":
            least, most = min(counts[name]), max(counts[name])
        least, most = _overridden(least, most, types.get(fold(name), TypeSettings()))
        if own.fixed_stops or own.fixed or train.id in traffic.coupled:
            least, most = min(least, stops), max(most, stops)
        least, most = _overridden(least, most, own)
        limits[train.id] = {"min_stops": least, "max_stops": most}
    return limits


def _overridden(least: int, most: int, given: TypeSettings | TrainSettings) -> tuple[int, int]:
    """A derived limit gives way to a written one that contradicts it."""
    if given.min_stops is not None:
        least, most = given.min_stops, max(most, given.min_stops)
    if given.max_stops is not None:
        most = given.max_stops
        least = min(least, most) if given.min_stops is None else least
    return least, most


def unused_tables(traffic: Traffic, ids: Sequence[str], settings: LineSettings) -> list[str]:
    """Only a warning: a train or a type may be missing from one month's timetable."""
    running, planned = traffic.running, traffic.planned
    known: dict[str, tuple[Iterable[str], set[str]]] = {
        "train": (settings.train, {n for train in planned for n in numbers_of(train)}),
        "type": (settings.types, {type_name(train, running, ids) for train in planned}),
    }
    warnings = [
        f'[{kind}."{name}"] in line.toml is not used: the line has no such {kind} on this day.'
        f"{suggest(name, sorted(names))}"
        for kind, (tables, names) in known.items()
        for name in tables
        if fold(name) not in set(map(fold, names))
    ]
    classes = running.planned.run
    return warnings + [
        f'[class."{name}"] in line.toml is not used: the classes are {", ".join(classes)}.'
        for name in settings.classes
        if name not in classes
    ]
