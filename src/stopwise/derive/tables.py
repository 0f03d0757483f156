"""The curated tables that describe the published timetable."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise
from typing import Any

import polars as pl

from stopwise.derive.running import Running
from stopwise.derive.selection import source_positions
from stopwise.derive.train_rules import type_name
from stopwise.model.problem import Problem
from stopwise.readers.raw import RawSnapshot
from stopwise.schema import curated
from stopwise.schema.frames import conform, frame_of
from stopwise.settings.line import LineSettings

Rows = Iterator[tuple[Any, ...]]


def published_tables(
    raw: RawSnapshot, running: Running, problem: Problem, settings: LineSettings
) -> dict[str, pl.DataFrame]:
    ids = [station.id for station in problem.stations]
    stations = frame_of(curated.STATIONS, _stations(raw, ids, settings))
    calls = frame_of(curated.CALLS, _calls(running, ids))
    trains = frame_of(curated.TRAINS, _trains(running, ids))
    counts = _stop_counts(stations, calls)
    levels = _node_levels(counts, settings)
    pairs = _accessibility(stations, calls)
    frames = {
        curated.STATIONS: stations,
        curated.CALLS: calls,
        curated.TRAINS: trains,
        curated.TRAIN_TYPES: _train_types(trains),
        curated.RUNNING_TIMES: frame_of(curated.RUNNING_TIMES, _running_times(running, problem)),
        curated.STOP_COUNTS: counts,
        curated.NODE_LEVELS: levels,
        curated.ACCESSIBILITY: pairs,
        curated.LEVEL_ACCESSIBILITY: _level_accessibility(pairs, levels),
    }
    return {table.name: conform(table, frame) for table, frame in frames.items()}


def _stations(raw: RawSnapshot, ids: list[str], settings: LineSettings) -> Rows:
    position = source_positions(raw, settings)
    places = raw.stations.select("station", "latitude", "longitude").drop_nulls()
    sourced = {position.get(name): (north, east) for name, north, east in places.iter_rows()}
    for m, given in enumerate(settings.station_settings()):
        north, east = sourced.get(m, (None, None))
        north = north if given.latitude is None else given.latitude
        east = east if given.longitude is None else given.longitude
        yield ids[m], m + 1, settings.stations[m], given.km, north, east


def _calls(running: Running, ids: list[str]) -> Rows:
    for train in running.trains:
        for n, (m, arrival, departure, row_id) in enumerate(train.stops, 1):
            times: tuple[int | None, ...] = arrival, departure, departure - arrival
            if m == train.origin:
                times = None, departure, None
            elif m == train.destination:
                times = arrival, None, None
            yield train.id, n, ids[m], m + 1, *times, row_id


def _trains(running: Running, ids: list[str]) -> Rows:
    for train in running.trains:
        yield (
            *(train.id, running.class_of[train.id], type_name(train, running, ids)),
            *(ids[train.origin], ids[train.destination], train.departure, train.arrival),
            *(len(train.stops), train.arrival - train.departure, train.dwell),
            *(train.comes_from, train.goes_to, ", ".join(train.other_numbers) or None),
        )


def _running_times(running: Running, problem: Problem) -> Rows:
    for name, grade in problem.classes.items():
        for m, (here, there) in enumerate(pairwise(problem.stations)):
            slack = grade.max_slack[m] if grade.max_slack else 0
            run = running.planned.run[name][m]
            yield name, m + 1, here.id, there.id, run, running.fitted.run[name][m], slack


def _train_types(trains: pl.DataFrame) -> pl.DataFrame:
    kind = ("train_type", "train_class", "origin_id", "destination_id")
    return trains.group_by(kind, maintain_order=True).agg(
        trains=pl.len(), fewest_stops=pl.col("stops").min(), most_stops=pl.col("stops").max()
    )


def _stop_counts(stations: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    position = pl.col("position")
    ways = calls.group_by("train_id").agg(position=pl.int_range(position.min(), position.max() + 1))
    reaching = ways.explode("position").group_by(position.cast(pl.Int32)).len("reaching_trains")
    stopping = calls.group_by("position").len("stopping_trains")
    return (
        stations.select("station_id", "position")
        .join(reaching, on="position", how="left")
        .join(stopping, on="position", how="left")
        .fill_null(0)
        .sort("position")
    )


def _node_levels(counts: pl.DataFrame, settings: LineSettings) -> pl.DataFrame:
    recipe, relevance = settings.service, pl.col("relevance")
    given = pl.Series([station.level for station in settings.station_settings()], dtype=pl.Int32)
    derived = 3 - (relevance >= recipe.level_2_from).cast(pl.Int32)
    derived = pl.when(relevance >= recipe.level_1_from).then(1).otherwise(derived)
    return counts.with_columns(
        relevance=(pl.col("stopping_trains") / pl.col("reaching_trains")).fill_nan(0).round(9)
    ).with_columns(level=pl.coalesce(given, derived))


def _accessibility(stations: pl.DataFrame, calls: pl.DataFrame) -> pl.DataFrame:
    stops = calls.select("train_id", "position")
    direct = stops.join(stops, on="train_id").group_by("position", "position_right")
    ends = stations.select("station_id", "position")
    return (
        ends.join(ends, how="cross")
        .filter(pl.col("position") < pl.col("position_right"))
        .join(direct.len("direct_trains"), on=["position", "position_right"], how="left")
        .fill_null(0)
        .sort("position", "position_right")
        .rename({"station_id": "origin_id", "station_id_right": "destination_id"})
    )


def _level_accessibility(pairs: pl.DataFrame, levels: pl.DataFrame) -> pl.DataFrame:
    level = dict(levels.select("station_id", "level").iter_rows())
    both = pl.col("origin_id", "destination_id").replace_strict(level)
    sums = pairs.group_by(level_a=pl.min_horizontal(both), level_b=pl.max_horizontal(both)).agg(
        pl.col("direct_trains").sum()
    )
    total = {(a, b): trains for a, b, trains in sums.iter_rows()}
    every = combinations_with_replacement((1, 2, 3), 2)
    return frame_of(curated.LEVEL_ACCESSIBILITY, ((*pair, total.get(pair, 0)) for pair in every))
