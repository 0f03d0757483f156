"""The indicators of the published service, computed with Polars from `curated.calls`.

They are stored, validated, and read by `rules/` to set the service that a new timetable must keep.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement, zip_longest
from typing import Any

import polars as pl

from stopwise.derive.trains.published import PublishedTrain
from stopwise.schema import curated
from stopwise.schema.columns import conform, frame_of
from stopwise.settings.tables import ServiceSettings

_PAIR = "origin_id", "destination_id"


@dataclass(frozen=True, kw_only=True)
class Indicators:
    """The planned trains' calls, and the tables computed from them."""

    calls: pl.DataFrame
    trains: pl.DataFrame
    train_types: pl.DataFrame
    stop_counts: pl.DataFrame
    node_levels: pl.DataFrame
    accessibility: pl.DataFrame
    level_accessibility: pl.DataFrame
    # The calls with each station that a train passes added, and the next station as `towards_id`.
    # This is the only frame here that is not stored.
    visits: pl.DataFrame

    def frames(self) -> dict[str, pl.DataFrame]:
        """Return the frames that are stored, by table name."""
        tables = {
            curated.CALLS: self.calls,
            curated.TRAINS: self.trains,
            curated.TRAIN_TYPES: self.train_types,
            curated.STOP_COUNTS: self.stop_counts,
            curated.NODE_LEVELS: self.node_levels,
            curated.ACCESSIBILITY: self.accessibility,
            curated.LEVEL_ACCESSIBILITY: self.level_accessibility,
        }
        return {table.name: conform(table, frame) for table, frame in tables.items()}


def derive_indicators(
    planned: Sequence[PublishedTrain],
    class_of: Mapping[str, str],
    ids: Sequence[str],
    levels: Sequence[int | None],
    service: ServiceSettings,
    *,
    every_pair: bool,
) -> Indicators:
    """Return the planned trains' calls and the indicators that follow from them.

    `ids` and `levels` give each station's id and the level that line.toml sets for it, if any.
    With `every_pair`, as on a line, accessibility also lists the pairs that have no direct train.
    """
    calls = calls_of(planned, ids)
    visits = visits_of(planned, calls, ids)
    trains = _trains(calls, _train_details(planned, class_of))
    stop_counts = (
        pl.DataFrame({"station_id": ids})
        .join(count_stops(visits, "station_id"), on="station_id", how="left", maintain_order="left")
        .fill_null(0)
    )
    node_levels = _node_levels(stop_counts, levels, service)
    accessibility = direct_trains(calls)
    if every_pair:
        pairs = pl.DataFrame(list(combinations(ids, 2)), _PAIR, orient="row")
        pairs = pairs.join(accessibility, on=_PAIR, how="left", maintain_order="left")
        accessibility = pairs.fill_null(0)
    return Indicators(
        calls=calls,
        trains=trains,
        train_types=_train_types(trains),
        stop_counts=stop_counts,
        node_levels=node_levels,
        accessibility=accessibility,
        level_accessibility=_level_accessibility(accessibility, node_levels),
        visits=visits,
    )


def calls_of(trains: Sequence[PublishedTrain], ids: Sequence[str]) -> pl.DataFrame:
    """Return the trains' stops with the columns of `curated.calls`."""

    def rows() -> Iterator[tuple[Any, ...]]:
        for train in trains:
            for n, (m, arrival, departure, call, *_) in enumerate(train.stops, 1):
                times: tuple[int | None, ...] = arrival, departure, departure - arrival
                no_boarding, no_alighting = not call.boards, not call.alights
                # A feed may mark a trip's ends as one-way, which says nothing.
                if m == train.origin:
                    times, no_alighting = (None, departure, None), False
                elif m == train.destination:
                    times, no_boarding = (arrival, None, None), False
                yield train.id, n, ids[m], m + 1, *times, call.row_id, no_boarding, no_alighting

    return frame_of(curated.CALLS, rows())


def visits_of(
    trains: Sequence[PublishedTrain], calls: pl.DataFrame, ids: Sequence[str]
) -> pl.DataFrame:
    """Return a row for each station on each train's route, joined to its call if it stops there.

    `towards_id` is the next station on the route, and is null at the train's destination.
    """
    rows = [
        (train.id, ids[m], None if n is None else ids[n])
        for train in trains
        for m, n in zip_longest(train.route, train.route[1:])
    ]
    schema = dict.fromkeys(("train_id", "station_id", "towards_id"), pl.String)
    routes = pl.DataFrame(rows, schema, orient="row")
    return routes.join(calls, on=("train_id", "station_id"), how="left")


def count_stops(visits: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Count the trains that reach a station and those that stop, grouped by the columns `by`."""
    return visits.group_by(by).agg(reaching_trains=pl.len(), stopping_trains=pl.count("stop_no"))


def direct_trains(calls: pl.DataFrame) -> pl.DataFrame:
    """Count the trains that pick up at a station and set down at a later one, if there are any."""
    # Trains with the same stops and rules are counted together, which keeps the self-join small.
    stop = "stop_no", "station_id", "position", "no_boarding", "no_alighting"
    patterns = (
        calls.group_by("train_id")
        .agg(*stop)
        .group_by("station_id", "no_boarding", "no_alighting")
        .agg(pl.first("stop_no", "position"), trains=pl.len())
    )
    stops = patterns.with_row_index("pattern").explode(*stop)
    return (
        stops.filter(~pl.col("no_boarding"))
        .join(stops.filter(~pl.col("no_alighting")), on="pattern", suffix="_later")
        .filter(pl.col("stop_no") < pl.col("stop_no_later"))
        .group_by("position", "position_later")
        .agg(
            origin_id=pl.first("station_id"),
            destination_id=pl.first("station_id_later"),
            direct_trains=pl.sum("trains"),
        )
        .sort("position", "position_later")
        .select(*_PAIR, "direct_trains")
    )


def _train_details(trains: Sequence[PublishedTrain], class_of: Mapping[str, str]) -> pl.DataFrame:
    """Return the columns of `curated.trains` that do not follow from the calls."""
    columns = "train_id", "train_class", "comes_from", "goes_to", "other_numbers", "route_name"
    rows = [
        (
            train.id,
            class_of[train.id],
            train.comes_from,
            train.goes_to,
            ", ".join(train.other_numbers) or None,
            next(iter(train.listing.trip.route), None),
        )
        for train in trains
    ]
    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def _trains(calls: pl.DataFrame, details: pl.DataFrame) -> pl.DataFrame:
    return (
        calls.group_by("train_id", maintain_order=True)
        .agg(
            origin_id=pl.first("station_id"),
            destination_id=pl.last("station_id"),
            departure_min=pl.first("departure_min"),
            arrival_min=pl.last("arrival_min"),
            stops=pl.len(),
            dwell_min=pl.sum("dwell_min"),
        )
        .join(details, on="train_id", maintain_order="left")
        .with_columns(
            train_type=pl.concat_str("train_class", *_PAIR, separator=":"),
            travel_min=pl.col("arrival_min") - pl.col("departure_min"),
        )
    )


def _train_types(trains: pl.DataFrame) -> pl.DataFrame:
    return trains.group_by("train_type", "train_class", *_PAIR, maintain_order=True).agg(
        trains=pl.len(), fewest_stops=pl.min("stops"), most_stops=pl.max("stops")
    )


def _node_levels(
    stop_counts: pl.DataFrame, written: Sequence[int | None], service: ServiceSettings
) -> pl.DataFrame:
    """Rank each station from 1 to 3 by the share of trains that stop, unless line.toml ranks it."""
    relevance = (pl.col("stopping_trains") / pl.col("reaching_trains")).fill_nan(0).round(9)
    derived = (
        pl.when(relevance >= service.level_1_from)
        .then(1)
        .when(relevance >= service.level_2_from)
        .then(2)
        .otherwise(3)
    )
    level = pl.coalesce(pl.Series(written, dtype=pl.Int32), derived)
    return stop_counts.with_columns(relevance=relevance, level=level)


def _level_accessibility(pairs: pl.DataFrame, levels: pl.DataFrame) -> pl.DataFrame:
    level = dict(levels.select("station_id", "level").iter_rows())
    both = pl.col("origin_id", "destination_id").replace_strict(level)
    sums = pairs.group_by(level_a=pl.min_horizontal(both), level_b=pl.max_horizontal(both)).agg(
        pl.col("direct_trains").sum()
    )
    total = {(a, b): trains for a, b, trains in sums.iter_rows()}
    every = combinations_with_replacement((1, 2, 3), 2)
    return frame_of(curated.LEVEL_ACCESSIBILITY, ((*pair, total.get(pair, 0)) for pair in every))
