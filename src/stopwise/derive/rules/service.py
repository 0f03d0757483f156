"""The service that stations and pairs of stations must keep.

Shares and written counts are of the planned trains. The calls of obstacles are added on top.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, pairwise
from math import ceil, floor
from typing import Any

from stopwise.derive.traffic import Traffic
from stopwise.derive.trains.published import PublishedTrain
from stopwise.model.problem import Direction, PairMinimum, Station
from stopwise.model.rule_table import declarations
from stopwise.model.rules import ServiceRules, StationRules
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold
from stopwise.settings.tables import ServiceSettings

_COUNTS = "min_service", "max_service"


@dataclass
class _Service:
    """The published calls at a station: all of them, or those towards one neighbour."""

    times: list[int] = field(default_factory=list)
    planned: int = 0  # trains that stop
    reaching: int = 0  # planned trains that stop or pass

    @property
    def fixed(self) -> int:
        return len(self.times) - self.planned


def direct_trains(trains: Iterable[PublishedTrain]) -> Counter[tuple[int, int]]:
    """By pair of stations, the trains that stop at both in this order."""
    direct: Counter[tuple[int, int]] = Counter()
    for stops, count in Counter(train.positions for train in trains).items():
        direct.update(dict.fromkeys(combinations(stops, 2), count))
    return direct


def dwells(trains: Sequence[PublishedTrain]) -> dict[int, list[int]]:
    found = defaultdict(list)
    for train in trains:
        for stop in train.stops[1:-1]:
            found[stop.position].append(stop.departure - stop.arrival)
    return found


def usual_dwell(minutes: Sequence[int]) -> int:
    """The lower quartile, or the mean if that is less: no plan need stand longer than today."""
    return min(sorted(minutes)[len(minutes) // 4], round(sum(minutes) / len(minutes)))


def share_of(count: int, share: float) -> Fraction:
    """Exact, so that 10% of 30 is not rounded up to 4."""
    return count * Fraction(str(share))


def derive_stations(traffic: Traffic, settings: LineSettings) -> tuple[Station, ...]:
    railway, recipe, stays = traffic.railway, settings.service, dwells(traffic.planned)
    service, two_way = _services(traffic.trains), _two_way_stations(traffic)
    stations = []
    for m, (name, given) in enumerate(
        zip(settings.stations, settings.station_settings(), strict=True)
    ):
        whole, written = service[m, None], given.written(StationRules)
        most = written.get("max_service", whole.reaching)
        rules: dict[str, Any] = {"mandatory": 0 < whole.reaching == whole.planned <= most}
        if recipe.station_dwell and m in stays:
            rules["min_dwell"] = usual_dwell(stays[m])
        if railway.standing is not None:
            rules["tracks"] = railway.standing[m]
        if railway.overtaking is not None:
            rules["overtaking"] = m in railway.overtaking
        rules |= written | _counts(whole, written, recipe)
        ways = [n for n in railway.layout.neighbours[m] if m in two_way and service[m, n].planned]
        if ways:
            waits = {
                key: rules.pop(key)
                for key in declarations(ServiceRules)
                if key in rules and key not in _COUNTS
            }
            rules["directions"] = tuple(
                Direction(towards=n, **_of_direction(service[m, n], whole, written, recipe) | waits)
                for n in ways
            )
        elif most >= ceil(share_of(whole.planned, recipe.keep_share)):
            rules = _waits(whole, recipe) | rules
        stations.append(Station(id=given.id or name, name=name, **rules))
    return tuple(stations)


def _services(trains: Sequence[PublishedTrain]) -> dict[tuple[int, int | None], _Service]:
    """By station and next station; None stands for all."""
    service: dict[tuple[int, int | None], _Service] = defaultdict(_Service)
    for train in trains:
        leaves = {stop.position: stop.departure for stop in train.stops}
        for m, n in (*train.sections, *((m, None) for m in train.route)):
            each = service[m, n]
            each.reaching += not train.obstacle
            if m in leaves:
                each.times.append(leaves[m])
                each.planned += not train.obstacle
    return service


def _two_way_stations(traffic: Traffic) -> set[int]:
    layout = traffic.railway.layout
    if not layout.is_line:
        return set(layout.neighbours)
    return {m for t in traffic.obstacles if not layout.is_planned(t.route) for m in t.positions}


def _counts(service: _Service, written: dict[str, Any], recipe: ServiceSettings) -> dict[str, int]:
    """A derived limit gives way to a written rule that contradicts it."""
    stopping, reaching = service.planned, service.reaching
    least = min(ceil(share_of(stopping, recipe.keep_share)), written.get("max_service", reaching))
    most = min(reaching, stopping + floor(share_of(stopping, recipe.gain_share)) + 1)
    most = max(reaching if written.get("mandatory") else most, written.get("min_service", 0))
    return {
        key: written.get(key, derived) + service.fixed
        for key, derived in zip(_COUNTS, (least, most), strict=True)
    }


def _of_direction(
    service: _Service, whole: _Service, written: dict[str, Any], recipe: ServiceSettings
) -> dict[str, Any]:
    """Written counts hold for the whole station, so a direction's must leave room for them."""
    rules = _counts(service, {}, recipe)
    if written.get("mandatory") or written.get("min_service", 0) > whole.planned:
        rules["max_service"] = service.reaching + service.fixed
    if written.get("max_service", whole.planned) < whole.planned:
        return rules | {"min_service": 0}
    return rules | _waits(service, recipe)


def _waits(service: _Service, recipe: ServiceSettings) -> dict[str, int]:
    times = sorted(service.times)
    if not (recipe.waits and service.planned):
        return {}
    longest = max([recipe.wait_floor, *(later - time for time, later in pairwise(times))])
    return {
        "max_wait": longest + recipe.wait_growth,
        "first_by": times[0] + recipe.day_shrink,
        "last_from": max(0, times[-1] - recipe.day_shrink),
    }


def derive_pairs(traffic: Traffic, settings: LineSettings) -> tuple[PairMinimum, ...]:
    position, given = settings.positions(), settings.station_settings()
    least = {
        pair: min(
            [
                ceil(share_of(trains, settings.service.pair_keep_share)),
                *(given[m].max_service for m in pair if given[m].max_service is not None),
            ]
        )
        for pair, trains in direct_trains(traffic.planned).items()
    }
    for origin, destinations in settings.od_minimum.items():
        for destination, count in destinations.items():
            least[position[fold(origin)], position[fold(destination)]] = count
    fixed = direct_trains(traffic.obstacles)
    return tuple(PairMinimum(*pair, n + fixed[pair]) for pair, n in sorted(least.items()) if n)
