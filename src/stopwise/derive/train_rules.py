"""Each train's own rules: how many stops it makes, and what a planner pinned."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from stopwise.derive.line_train import LineTrain
from stopwise.derive.running import Running
from stopwise.model.errors import suggest
from stopwise.model.problem import Train
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold
from stopwise.settings.overrides import TrainSettings, TypeSettings


def type_name(train: LineTrain, running: Running, ids: Sequence[str]) -> str:
    return f"{running.class_of[train.id]}:{ids[train.origin]}:{ids[train.destination]}"


def train_settings(trains: Sequence[LineTrain], settings: LineSettings) -> dict[str, TrainSettings]:
    """By train id. A train's table may stand under any of its numbers."""
    given, silent = {fold(n): table for n, table in settings.train.items()}, TrainSettings()
    return {
        train.id: next((given[n] for n in map(fold, _numbers(train)) if n in given), silent)
        for train in trains
    }


def derive_trains(
    running: Running, ids: Sequence[str], given: Mapping[str, TrainSettings], settings: LineSettings
) -> tuple[Train, ...]:
    recipe, counts = settings.service, defaultdict(list)
    for train in running.trains:
        counts[type_name(train, running, ids)].append(len(train.stops))
    types = {fold(name): table for name, table in settings.types.items()}

    def derived(train: LineTrain) -> Train:
        kind, stops, own = type_name(train, running, ids), len(train.stops), given[train.id]
        least, most = max(2, stops - recipe.stops_lost), stops + recipe.stops_gained
        if recipe.stop_limits == "type":
            least, most = min(counts[kind]), max(counts[kind])
        least, most = _overridden(least, most, types.get(fold(kind), TypeSettings()))
        if own.fixed_stops:
            least, most = min(least, stops), max(most, stops)
        least, most = _overridden(least, most, own)
        return Train(
            id=train.id,
            train_class=running.class_of[train.id],
            origin=train.origin,
            destination=train.destination,
            departure=train.departure,
            min_stops=least,
            max_stops=most,
            published_stops=train.positions,
            fixed_stops=own.fixed_stops,
            depart_between=own.depart_between,
            arrive_between=own.arrive_between,
        )

    return tuple(map(derived, running.trains))


def _overridden(least: int, most: int, given: TypeSettings | TrainSettings) -> tuple[int, int]:
    """A derived limit gives way to a written one that contradicts it."""
    if given.min_stops is not None:
        least, most = given.min_stops, max(most, given.min_stops)
    if given.max_stops is not None:
        most = given.max_stops
        least = min(least, most) if given.min_stops is None else least
    return least, most


def unused_tables(running: Running, ids: Sequence[str], settings: LineSettings) -> list[str]:
    """Only a warning: a train or a type may be missing from one month's timetable."""
    known: dict[str, tuple[Iterable[str], set[str]]] = {
        "train": (settings.train, {n for train in running.trains for n in _numbers(train)}),
        "type": (settings.types, {type_name(train, running, ids) for train in running.trains}),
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


def _numbers(train: LineTrain) -> list[str]:
    """A train listed as G1/G4 answers to either."""
    listed = [train.id, *train.other_numbers]
    return [*listed, *(part for number in listed for part in number.split("/"))]
