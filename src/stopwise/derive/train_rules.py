"""Each train of the problem: its stops, its running times, and what a planner pinned."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from stopwise.derive.classes import numbers_of
from stopwise.derive.curated import TimingLimits
from stopwise.derive.holding import held_windows
from stopwise.derive.limits import OBSTACLE_CLASS, slack_for
from stopwise.derive.published_train import PublishedTrain
from stopwise.derive.running import RunningTimes
from stopwise.derive.traffic import Traffic
from stopwise.model.errors import suggest
from stopwise.model.problem import Train
from stopwise.model.rules import TrainRules
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold
from stopwise.settings.overrides import ClassSettings, TrainSettings, TypeSettings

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
            route=train.route if is_routed else None,
            track=train.track if any(train.track) else None,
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
