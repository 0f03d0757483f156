"""The service that stations and pairs of stations must keep."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, pairwise
from math import ceil, floor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopwise.derive.line_train import LineTrain
from stopwise.model.problem import PairMinimum, Station
from stopwise.settings.line import LineSettings
from stopwise.settings.names import fold
from stopwise.settings.overrides import StationSettings
from stopwise.settings.rules import ServiceSettings

_WAITS = ("max_wait", "first_by", "last_from")
_RULES = {"mandatory", "min_service", "max_service", "min_dwell", "tracks", *_WAITS}


def direct_trains(trains: Sequence[LineTrain], stations: int) -> NDArray[np.int64]:
    """[m, n] trains stop at both; the diagonal holds each station's stopping trains."""
    stops = np.zeros((len(trains), stations), np.int64)
    for i, train in enumerate(trains):
        stops[i, list(train.positions)] = 1
    return stops.T @ stops


def reaching_trains(trains: Sequence[LineTrain], position: int) -> int:
    return sum(train.origin <= position <= train.destination for train in trains)


def dwells(trains: Sequence[LineTrain], position: int) -> list[int]:
    between = (stop for train in trains for stop in train.stops[1:-1])
    return sorted(stop.departure - stop.arrival for stop in between if stop.position == position)


def usual_dwell(ordered: Sequence[int]) -> int:
    """The lower quartile, or the mean if that is less: no plan need stand longer than today."""
    return min(ordered[len(ordered) // 4], round(sum(ordered) / len(ordered)))


def share_of(count: int, share: float) -> Fraction:
    """Exact, so that 10% of 30 is not rounded up to 4."""
    return count * Fraction(str(share))


def derive_stations(trains: Sequence[LineTrain], settings: LineSettings) -> tuple[Station, ...]:
    return tuple(
        _station(trains, m, name, given, settings.service)
        for m, (name, given) in enumerate(
            zip(settings.stations, settings.station_settings(), strict=True)
        )
    )


def _station(
    trains: Sequence[LineTrain], m: int, name: str, given: StationSettings, recipe: ServiceSettings
) -> Station:
    """A derived rule gives way to one in line.toml that contradicts it."""
    times = sorted(s.departure for train in trains for s in train.stops if s.position == m)
    stopping, reaching, stays = len(times), reaching_trains(trains, m), dwells(trains, m)
    least = ceil(share_of(stopping, recipe.keep_share))
    most = min(reaching, stopping + floor(share_of(stopping, recipe.gain_share)) + 1)
    cap = reaching if given.max_service is None else given.max_service
    rules: dict[str, Any] = {
        "mandatory": 0 < reaching == stopping <= cap,
        "min_service": min(least, cap),
        "max_service": max(reaching if given.mandatory else most, given.min_service or 0),
    }
    if recipe.station_dwell and stays:
        rules["min_dwell"] = usual_dwell(stays)
    if recipe.waits and times and cap >= least:
        longest = max([recipe.wait_floor, *(later - time for time, later in pairwise(times))])
        rules["max_wait"] = longest + recipe.wait_growth
        rules["first_by"] = times[0] + recipe.day_shrink
        rules["last_from"] = max(0, times[-1] - recipe.day_shrink)
    rules |= {key: getattr(given, key) for key in given.model_fields_set & _RULES}
    return Station(id=given.id or name, name=name, **rules)


def allowing(station: Station, given: StationSettings, times: list[int]) -> Station:
    """Loosen the station's derived waiting rules by the least that admits these calls."""
    if not times:
        return station
    longest = max((later - time for time, later in pairwise(times)), default=0)
    needed = {
        "max_wait": max(longest, station.max_wait or 0),
        "first_by": max(times[0], station.first_by or 0),
        "last_from": min(times[-1], station.last_from or 0),
    }
    derived = [k for k in _WAITS if getattr(station, k) is not None and getattr(given, k) is None]
    changes: dict[str, Any] = {key: needed[key] for key in derived}
    return replace(station, **changes)


def derive_pairs(
    trains: Sequence[LineTrain], stations: Sequence[Station], settings: LineSettings
) -> tuple[PairMinimum, ...]:
    direct, position = direct_trains(trains, len(stations)), settings.positions()
    least = {
        (m, n): min(
            ceil(share_of(int(direct[m, n]), settings.service.pair_keep_share)),
            stations[m].max_service,
            stations[n].max_service,
        )
        for m, n in combinations(range(len(stations)), 2)
    }
    for origin, destinations in settings.od_minimum.items():
        for destination, count in destinations.items():
            least[position[fold(origin)], position[fold(destination)]] = count
    return tuple(PairMinimum(m, n, count) for (m, n), count in least.items() if count)
