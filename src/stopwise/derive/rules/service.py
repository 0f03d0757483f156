"""Derives the service that each station and each pair of stations must keep from the indicators.

Shares and written counts refer to the planned trains. The obstacles' calls are added on top.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from math import ceil, floor
from typing import Any

import polars as pl

from stopwise.derive.indicators import Indicators, calls_of, count_stops, direct_trains, visits_of
from stopwise.derive.rules.hours import opening_hours
from stopwise.derive.traffic import Traffic
from stopwise.model.problem import Direction, PairMinimum, Station
from stopwise.model.rule_table import declarations
from stopwise.model.rules import ServiceRules, StationRules
from stopwise.settings.tables import ServiceSettings, StationSettings

_COUNTS = "min_service", "max_service"
_STATION, _DIRECTION = ("station_id",), ("station_id", "towards_id")


@dataclass
class _Service:
    """The published service at a station: all of it, or that towards one neighbour."""

    reaching: int = 0  # planned trains that stop or pass
    planned: int = 0  # planned trains that stop
    fixed: int = 0  # obstacles that stop
    times: list[int] = field(default_factory=list)  # of the calls of both kinds


def derive_stations(
    traffic: Traffic,
    indicators: Indicators,
    names: Sequence[str],
    tables: Sequence[StationSettings],
    settings: ServiceSettings,
) -> tuple[Station, ...]:
    """Return the problem's stations, with service rules that follow from their stop counts.

    `tables` holds what line.toml writes for each station, which overrides the derived rules.
    """
    railway, ids = traffic.railway, traffic.station_ids
    service, two_way = _services(traffic, indicators), _two_way_stations(traffic)
    hours, stations = opening_hours(traffic.planned, settings.longer_day), []
    for m, (name, table) in enumerate(zip(names, tables, strict=True)):
        whole, written = service[(ids[m],)], table.written(StationRules)
        most = written.get("max_service", whole.reaching)
        rules: dict[str, Any] = {"mandatory": 0 < whole.reaching == whole.planned <= most}
        # Rounding the shortest stop up keeps every stop at least that long, whatever its seconds.
        shortest = ceil(traffic.shown.shortest_stop.get(m, 0) / 60)
        if settings.station_dwell and (shortest or m in traffic.usual_dwell):
            rules["min_dwell"] = max(shortest, traffic.usual_dwell.get(m, 0))
        rules |= hours.get(m, {})
        if railway.standing is not None:
            rules["tracks"] = railway.standing[m]
        if railway.overtaking is not None:
            rules["overtaking"] = m in railway.overtaking
        rules |= written | _stop_limits(whole, written, settings)
        towards = {n: service[ids[m], ids[n]] for n in railway.layout.neighbours[m]}
        if m in two_way and any(each.planned for each in towards.values()):
            # Written limits on waiting apply to each direction, and not to the two together.
            waits = {
                key: rules.pop(key)
                for key in declarations(ServiceRules)
                if key in rules and key not in _COUNTS
            }
            rules["directions"] = tuple(
                Direction(towards=n, **_direction_rules(each, whole, written, settings) | waits)
                for n, each in towards.items()
                if each.planned
            )
        elif most >= ceil(_share_of(whole.planned, settings.keep_share)):
            rules = _wait_limits(whole, settings) | rules
        stations.append(Station(id=ids[m], name=name, **rules))
    return tuple(stations)


def derive_pairs(
    traffic: Traffic,
    accessibility: pl.DataFrame,
    tables: Sequence[StationSettings],
    written: Mapping[tuple[int, int], int],
    keep_share: float,
) -> tuple[PairMinimum, ...]:
    """Return the fewest direct trains for each pair of stations: a share of the published ones.

    A station's written `max_service` caps its pairs, and a `written` minimum replaces the share.
    """
    index = {station: m for m, station in enumerate(traffic.station_ids)}

    def by_pair(frame: pl.DataFrame) -> dict[tuple[int, int], int]:
        rows = frame.filter(pl.col("direct_trains") > 0).iter_rows()
        return {(index[origin], index[end]): trains for origin, end, trains in rows}

    least = {}
    for pair, trains in by_pair(accessibility).items():
        caps = [cap for m in pair if (cap := tables[m].max_service) is not None]
        least[pair] = min([ceil(_share_of(trains, keep_share)), *caps])
    least.update(written)
    fixed = by_pair(direct_trains(calls_of(traffic.obstacles, traffic.station_ids)))
    return tuple(
        PairMinimum(*pair, n + fixed.get(pair, 0)) for pair, n in sorted(least.items()) if n
    )


def _services(traffic: Traffic, indicators: Indicators) -> dict[tuple[str, ...], _Service]:
    """Return the published service by (station id,) and by (station id, next station's id)."""
    ids, obstacles = traffic.station_ids, traffic.obstacles
    fixed = visits_of(obstacles, calls_of(obstacles, ids), ids)
    calls = pl.concat([indicators.visits, fixed]).drop_nulls("stop_no")
    service: dict[tuple[str, ...], _Service] = defaultdict(_Service)
    for by, counts in (
        (_STATION, indicators.stop_counts),
        (_DIRECTION, count_stops(indicators.visits, *_DIRECTION)),
    ):
        for *key, reaching, stopping in counts.iter_rows():
            service[tuple(key)] = _Service(reaching, stopping)
        for *key, _, stopping in count_stops(fixed, *by).iter_rows():
            service[tuple(key)].fixed = stopping
        timed = calls.group_by(by).agg(pl.coalesce("departure_min", "arrival_min"))
        for *key, times in timed.iter_rows():
            service[tuple(key)].times = times
    return service


def _two_way_stations(traffic: Traffic) -> set[int]:
    """Return the stations where the problem has trains in more than one direction."""
    layout = traffic.railway.layout
    if not layout.is_line:
        return set(layout.neighbours)
    return {m for t in traffic.obstacles if not layout.is_planned(t.route) for m in t.positions}


def _stop_limits(
    service: _Service, written: dict[str, Any], settings: ServiceSettings
) -> dict[str, int]:
    """Return a station's `min_service` and `max_service`.

    A derived limit gives way to a written rule that contradicts it.
    """
    stopping, reaching = service.planned, service.reaching
    least = min(
        ceil(_share_of(stopping, settings.keep_share)), written.get("max_service", reaching)
    )
    most = min(reaching, stopping + floor(_share_of(stopping, settings.gain_share)) + 1)
    most = max(reaching if written.get("mandatory") else most, written.get("min_service", 0))
    return {
        key: written.get(key, derived) + service.fixed
        for key, derived in zip(_COUNTS, (least, most), strict=True)
    }


def _direction_rules(
    service: _Service, whole: _Service, written: dict[str, Any], settings: ServiceSettings
) -> dict[str, Any]:
    """Return the service rules for one direction at a station.

    Counts in line.toml hold for the whole station, so a direction's limits leave room for them.
    """
    rules = _stop_limits(service, {}, settings)
    if written.get("mandatory") or written.get("min_service", 0) > whole.planned:
        rules["max_service"] = service.reaching + service.fixed
    if written.get("max_service", whole.planned) < whole.planned:
        return rules | {"min_service": 0}
    return rules | _wait_limits(service, settings)


def _wait_limits(service: _Service, settings: ServiceSettings) -> dict[str, int]:
    """Return the limits on the gaps between trains, and on the first and last train of the day."""
    times = sorted(service.times)
    if not (settings.waits and service.planned):
        return {}
    longest = max([settings.wait_floor, *(later - time for time, later in pairwise(times))])
    return {
        "max_wait": longest + settings.wait_growth,
        "first_by": times[0] + settings.day_shrink,
        "last_from": max(0, times[-1] - settings.day_shrink),
    }


def _share_of(count: int, share: float) -> Fraction:
    """Return the share as an exact fraction, so that 10% of 30 is not rounded up to 4."""
    return count * Fraction(str(share))
