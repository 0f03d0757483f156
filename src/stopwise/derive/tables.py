"""The curated tables that describe the published timetable.

The curated tables that describe the track, the trains' routes, and what ties trains together.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import combinations, combinations_with_replacement, pairwise
from typing import Any

import polars as pl

from stopwise.derive.infrastructure.classes import planned_sections
from stopwise.derive.rules.links import minutes_between
from stopwise.derive.rules.service import direct_trains
from stopwise.derive.rules.trains import type_name
from stopwise.derive.traffic import Traffic
from stopwise.model.problem import Problem
from stopwise.readers.raw import RawSnapshot
from stopwise.schema import curated
from stopwise.schema import curated as tables
from stopwise.schema.columns import conform, frame_of
from stopwise.settings.line import LineSettings

Rows = Iterator[tuple[Any, ...]]


def published_tables(
    raw: RawSnapshot,
    position: Mapping[str, int],
    traffic: Traffic,
    problem: Problem,
    settings: LineSettings,
) -> dict[str, pl.DataFrame]:
    ids = [station.id for station in problem.stations]
    rows = {
        curated.STATIONS: _stations(raw, position, ids, settings),
        curated.CALLS: _calls(traffic, ids),
        curated.CALL_ROWS: _call_rows(traffic),
        curated.TRAINS: _trains(traffic, ids),
        curated.RUNNING_TIMES: _running_times(traffic, problem, ids),
        curated.STOP_COUNTS: _stop_counts(traffic, ids),
        curated.ACCESSIBILITY: _accessibility(traffic, ids),
    }
    frames = {table: frame_of(table, each) for table, each in rows.items()}
    levels = _node_levels(frames[curated.STOP_COUNTS], settings)
    frames |= {
        curated.TRAIN_TYPES: _train_types(frames[curated.TRAINS]),
        curated.NODE_LEVELS: levels,
        curated.LEVEL_ACCESSIBILITY: _level_accessibility(frames[curated.ACCESSIBILITY], levels),
    }
    return {table.name: conform(table, frame) for table, frame in frames.items()}


def _stations(
    raw: RawSnapshot, position: Mapping[str, int], ids: list[str], settings: LineSettings
) -> Rows:
    places = raw.stations.select("station", "latitude", "longitude").drop_nulls()
    sourced = {position.get(name): (north, east) for name, north, east in places.iter_rows()}
    for m, given in enumerate(settings.station_settings()):
        north, east = sourced.get(m, (None, None))
        north = north if given.latitude is None else given.latitude
        east = east if given.longitude is None else given.longitude
        yield ids[m], m + 1, settings.stations[m], given.km, north, east


def _calls(traffic: Traffic, ids: list[str]) -> Rows:
    for train in traffic.planned:
        for n, (m, arrival, departure, call, _) in enumerate(train.stops, 1):
            times: tuple[int | None, ...] = arrival, departure, departure - arrival
            if m == train.origin:
                times = None, departure, None
            elif m == train.destination:
                times = arrival, None, None
            yield train.id, n, ids[m], m + 1, *times, call.row_id


def _call_rows(traffic: Traffic) -> Rows:
    for train in traffic.planned:
        for listing, listed in enumerate((train, *train.repeats), 1):
            for stop in listed.stops:
                n = train.positions.index(stop.position) + 1
                for call in filter(None, (stop.call, stop.call.joined)):
                    yield train.id, n, call.row_id, listing


def _trains(traffic: Traffic, ids: list[str]) -> Rows:
    running = traffic.running
    for train in traffic.planned:
        yield (
            *(train.id, running.class_of[train.id], type_name(train, running, ids)),
            *(ids[train.origin], ids[train.destination], train.departure, train.arrival),
            *(len(train.stops), train.arrival - train.departure, train.dwell),
            *(train.comes_from, train.goes_to, ", ".join(train.other_numbers) or None),
            next(iter(train.listing.trip.route), None),
        )


def _running_times(traffic: Traffic, problem: Problem, ids: list[str]) -> Rows:
    running = traffic.running
    for name, run in running.planned.run.items():
        slack = problem.classes[name].max_slack
        for k, (m, n) in enumerate(planned_sections(traffic.railway.layout)):
            times = run[m, n], running.fitted.run[name][m, n], slack[k] if slack else 0
            yield name, k + 1, ids[m], ids[n], *times


def _stop_counts(traffic: Traffic, ids: list[str]) -> Rows:
    reaching = Counter(m for train in traffic.planned for m in train.route)
    stopping = Counter(m for train in traffic.planned for m in train.positions)
    return ((station, reaching[m], stopping[m]) for m, station in enumerate(ids))


def _accessibility(traffic: Traffic, ids: list[str]) -> Rows:
    direct = direct_trains(traffic.planned)
    pairs = combinations(range(len(ids)), 2) if traffic.railway.layout.is_line else sorted(direct)
    return ((ids[m], ids[n], direct[m, n]) for m, n in pairs)


def _train_types(trains: pl.DataFrame) -> pl.DataFrame:
    kind = ("train_type", "train_class", "origin_id", "destination_id")
    return trains.group_by(kind, maintain_order=True).agg(
        trains=pl.len(), fewest_stops=pl.col("stops").min(), most_stops=pl.col("stops").max()
    )


def _node_levels(counts: pl.DataFrame, settings: LineSettings) -> pl.DataFrame:
    recipe, relevance = settings.service, pl.col("relevance")
    given = pl.Series([station.level for station in settings.station_settings()], dtype=pl.Int32)
    derived = 3 - (relevance >= recipe.level_2_from).cast(pl.Int32)
    derived = pl.when(relevance >= recipe.level_1_from).then(1).otherwise(derived)
    return counts.with_columns(
        relevance=(pl.col("stopping_trains") / pl.col("reaching_trains")).fill_nan(0).round(9)
    ).with_columns(level=pl.coalesce(given, derived))


def _level_accessibility(pairs: pl.DataFrame, levels: pl.DataFrame) -> pl.DataFrame:
    level = dict(levels.select("station_id", "level").iter_rows())
    both = pl.col("origin_id", "destination_id").replace_strict(level)
    sums = pairs.group_by(level_a=pl.min_horizontal(both), level_b=pl.max_horizontal(both)).agg(
        pl.col("direct_trains").sum()
    )
    total = {(a, b): trains for a, b, trains in sums.iter_rows()}
    every = combinations_with_replacement((1, 2, 3), 2)
    return frame_of(curated.LEVEL_ACCESSIBILITY, ((*pair, total.get(pair, 0)) for pair in every))


def network_tables(traffic: Traffic, problem: Problem) -> dict[str, pl.DataFrame]:
    ids = [station.id for station in problem.stations]
    rows = {
        tables.SECTIONS: _sections(traffic, ids),
        tables.TRAIN_SECTIONS: _train_sections(problem, ids),
        tables.FIXED_TRAINS: _fixed_trains(traffic, ids),
        tables.LINKS: _links(traffic, ids),
        tables.FAMILIES: _families(traffic),
    }
    return {table.name: frame_of(table, each) for table, each in rows.items()}


def _sections(traffic: Traffic, ids: list[str]) -> Rows:
    railway = traffic.railway
    trains = Counter(frozenset(s) for train in traffic.planned for s in train.sections)
    for number, corridor in enumerate(railway.layout.corridors, 1):
        for k, (m, n) in enumerate(pairwise(corridor), 1):
            section = frozenset((m, n))
            tracks = 2 * (1 + (section in railway.parallel)) - (section in railway.single)
            yield number, k, ids[m], ids[n], section in railway.single, tracks, trains[section]


def _train_sections(problem: Problem, ids: list[str]) -> Rows:
    for train in problem.trains:
        values = train.track, train.run, train.max_slack
        for k, ((m, n), *own) in enumerate(zip(pairwise(train.route), *values, strict=True), 1):
            yield train.id, k, ids[m], ids[n], *own


def _fixed_trains(traffic: Traffic, ids: list[str]) -> Rows:
    numbers: dict[object, int] = {}
    for train in traffic.obstacles:
        whole = numbers.setdefault((train.listing, train.obstacle), len(numbers) + 1)
        ends = ids[train.origin], ids[train.destination], train.departure, train.arrival
        first = train.stops[0].call
        yield train.id, whole, first.number, str(train.obstacle), *ends, first.row_id


def _links(traffic: Traffic, ids: list[str]) -> Rows:
    for n, (kind, source, arrival, departure, *limits) in enumerate(traffic.links, 1):
        ends = (each for t, stop in (arrival, departure) for each in (t.id, ids[stop.position]))
        yield n, kind, source, *ends, minutes_between(arrival, departure), *limits


def _families(traffic: Traffic) -> Rows:
    leaves = {train.id: train.departure for train in traffic.planned}
    for n, family in enumerate(traffic.families, 1):
        interval = min(leaves[later] - leaves[earlier] for earlier, later in pairwise(family))
        yield from ((train, n, interval) for train in family)
