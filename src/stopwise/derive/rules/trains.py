"""Derives each train of the problem: its running times, its stop limits and its time windows."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from typing import Any

from stopwise.derive.indicators import Indicators
from stopwise.derive.infrastructure.running import RunningTimes
from stopwise.derive.infrastructure.shown import Shown
from stopwise.derive.rules.hours import passing_limits
from stopwise.derive.rules.stops import StopEvidence
from stopwise.derive.traffic import Traffic
from stopwise.derive.trains.published import PublishedTrain, Stop
from stopwise.model.problem import Train, Window
from stopwise.model.rules import TrainRules
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold
from stopwise.settings.tables import ClassSettings, ServiceSettings, TrainSettings, TypeSettings

OBSTACLE_CLASS = "fixed"


@dataclass(frozen=True, kw_only=True)
class TimingLimits:
    """The limits on dwell, in minutes, and on slack. They are named as in `[rules]`."""

    min_dwell: int
    max_dwell: int
    slower_share: float

    def slack(self, run: Sequence[int]) -> tuple[int, ...]:
        """Return the minutes by which each of these running times may be exceeded."""
        share = Fraction(str(self.slower_share))  # exact, so that 10% of 30 is not rounded up to 4
        return tuple(ceil(max(minutes, 1) * share) for minutes in run)


def derive_trains(
    traffic: Traffic,
    indicators: Indicators,
    given: Mapping[str, TrainSettings],
    limits: TimingLimits,
    settings: LineSettings,
) -> Iterator[Train]:
    """Yield the planned trains and then the obstacles, all with their published paths.

    `given` is each planned train's table in line.toml, from `train_settings`.
    """
    running = traffic.running
    unchanged = {t.id for t in traffic.planned if t.is_headway_based or t.has_long_stand}
    unchanged.update(traffic.coupled)
    stop_limits = _stop_limits(indicators, given, unchanged, settings.types, settings.service)
    evidence = StopEvidence(traffic, _stations_with_written_service(settings))
    passing = passing_limits(traffic.planned, settings.service.longer_day)
    for train in traffic.trains:
        rules: dict[str, Any]
        if train.obstacle:
            stops = len(train.stops)
            rules = {"min_stops": stops, "max_stops": stops, "fixed": True}
            rules |= {"train_class": OBSTACLE_CLASS, "run": _own_run(train, running)}
        else:
            own, name = given[train.id], running.class_of[train.id]
            if settings.running_times == "own" or train.atypical:
                run = _own_run(train, running)
            else:
                run = tuple(running.of(train)[section] for section in train.sections)
            # Only a line's class can have written slack, in the order of its stations.
            written = settings.classes.get(name, ClassSettings()).max_slack
            slack = written[train.origin : train.destination] if written else limits.slack(run)
            rules = {"train_class": name, "run": run, "max_slack": slack}
            rules["fixed"] = train.id in unchanged or train.has_disputed_dwell
            rules["fixed"] |= _is_held_midway(train, own, settings)
            rules |= held_windows(train, own, traffic.shown, settings) | own.written(TrainRules)
            rules["fixed"] |= train.is_headway_based
            rules |= stop_limits[train.id]
            for key, tighter in ("arrive_by", min), ("depart_from", max):
                one, other = passing[train.id][key], getattr(traffic.ties, key)[train.id]
                both = {m: tighter(one[m], other[m]) for m in one.keys() & other.keys()}
                rules[key] = tuple(sorted((one | other | both).items()))
        stopping = evidence.rules(train, rules["run"] if settings.running_times == "own" else None)
        if not train.obstacle:
            stopping.must_stop.update(traffic.ties.must_stop[train.id] & set(train.route[1:-1]))
        rules |= {key: tuple(sorted(stations)) for key, stations in stopping._asdict().items()}
        yield Train(
            id=train.id,
            origin=train.origin,
            destination=train.destination,
            departure=train.departure,
            route=train.route,
            track=train.track,
            published_stops=tuple(sorted(train.positions)),
            published_times=((None, train.departure), *train.times[1:-1], (train.arrival, None)),
            **rules,
        )


def train_settings(
    trains: Sequence[PublishedTrain], tables: Mapping[str, TrainSettings]
) -> dict[str, TrainSettings]:
    """Return each train's table in line.toml by train id. It may be under any of its numbers."""
    given, empty = {fold(number): table for number, table in tables.items()}, TrainSettings()
    return {
        train.id: next((given[n] for n in map(fold, train.numbers) if n in given), empty)
        for train in trains
    }


def held_windows(
    train: PublishedTrain, own: TrainSettings, shown: Shown, settings: LineSettings
) -> dict[str, Window]:
    """Return the windows that hold a train's times at its two ends, by rule key.

    A through train is held where it enters or leaves the line, and a train with `fixed_times` at
    both ends. An end for which line.toml writes a window is left out.
    """
    held = (own.through or settings.through) == "hold"
    give = 0 if own.fixed_times else settings.hold.tolerance
    # Its arrival from the other line and its departure to it stay as published. So whatever it
    # leaves earlier or arrives later comes out of its stop there, in every listing of it.
    early = late = give
    for each in train, *train.repeats:
        if each.comes_from and each.origin == train.origin:
            early = min(early, _spare_dwell(each, each.stops[0], each.comes_from, shown, settings))
        if each.goes_to and each.destination == train.destination:
            late = min(late, _spare_dwell(each, each.stops[-1], each.goes_to, shown, settings))
    ends = {
        "depart_between": (train.comes_from, train.departure - early, train.departure + give),
        "arrive_between": (train.goes_to, train.arrival - give, train.arrival + late),
    }
    return {
        key: (max(0, earliest), latest)
        for key, (beyond, earliest, latest) in ends.items()
        if (own.fixed_times or (held and beyond)) and not getattr(own, key)
    }


def _spare_dwell(
    train: PublishedTrain, stop: Stop, beyond: str, shown: Shown, settings: LineSettings
) -> int:
    """Return the whole minutes by which a stop at the line's edge exceeds the station's shortest.

    `beyond` is the train's neighbouring call on the far side of that stop.
    """
    call = next((each for each in train.listing.calls if each.joined == stop.call), stop.call)
    needed = shown.shortest_stop.get(stop.position, 60)
    spare = max(0, (call.true_departure - call.true_arrival - needed) // 60)
    # Where the train turns back, the other direction's own line may use the other half.
    return spare // 2 if settings.opposite and fold(beyond) in settings.positions() else spare


def _is_held_midway(train: PublishedTrain, own: TrainSettings, settings: LineSettings) -> bool:
    """Return whether a second listing meets another line between the held train's two ends.

    No window can hold a train there, so it must keep its published path.
    """
    return (own.through or settings.through) == "hold" and any(
        (each.comes_from and each.origin != train.origin)
        or (each.goes_to and each.destination != train.destination)
        for each in train.repeats
    )


def _stations_with_written_service(settings: LineSettings) -> set[int]:
    """Return the stations where line.toml itself says how many trains must or may stop."""
    position = settings.positions()
    pairs = (name for origin, ends in settings.od_minimum.items() for name in (origin, *ends))
    return {position[fold(name)] for name in pairs} | {
        m
        for m, table in enumerate(settings.station_settings())
        if table.mandatory or table.min_service or table.max_service is not None
    }


def _overridden(least: int, most: int, given: TypeSettings | TrainSettings) -> tuple[int, int]:
    """Apply the written stop limits. A derived limit gives way if the two contradict each other."""
    if given.min_stops is not None:
        least, most = given.min_stops, max(most, given.min_stops)
    if given.max_stops is not None:
        most = given.max_stops
        least = min(least, most) if given.min_stops is None else least
    return least, most


def _own_run(train: PublishedTrain, running: RunningTimes) -> tuple[int, ...]:
    """Return each section's published running time, less the extras for starting and stopping."""
    stops, run = set(train.positions), []
    for k, (m, n) in enumerate(train.sections):
        minutes = train.times[k + 1][0] - train.times[k][1]
        if m in stops:
            minutes -= running.start_extra
        if n in stops:
            minutes -= running.stop_extra
        run.append(max(0, minutes))
    return tuple(run)


def _stop_limits(
    indicators: Indicators,
    given: Mapping[str, TrainSettings],
    unchanged: Collection[str],
    type_tables: Mapping[str, TypeSettings],
    service: ServiceSettings,
) -> dict[str, dict[str, int]]:
    """Return `min_stops` and `max_stops` by train id, from the train's own stops or its type's."""
    types, limits = {fold(name): table for name, table in type_tables.items()}, {}
    trains = indicators.trains.join(
        indicators.train_types, on=("train_class", "origin_id", "destination_id")
    ).select("train_id", "train_type", "stops", "fewest_stops", "most_stops")
    for train, train_type, stops, least, most in trains.iter_rows():
        own = given[train]
        if service.stop_limits != "type":
            least, most = max(2, stops - service.stops_lost), stops + service.stops_gained
        least, most = _overridden(least, most, types.get(fold(train_type), TypeSettings()))
        if own.fixed_stops or own.fixed or train in unchanged:
            least, most = min(least, stops), max(most, stops)
        least, most = _overridden(least, most, own)
        limits[train] = {"min_stops": least, "max_stops": most}
    return limits
