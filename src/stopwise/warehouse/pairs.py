"""Each pair of stations' direct trains. They are stored: finding them over many runs is slow."""

from itertools import combinations

import polars as pl

from stopwise.schema.frames import conform
from stopwise.schema.results import PAIRS

_PAIR = ["origin_position", "destination_position"]


def pair_rows(published: pl.DataFrame, optimised: pl.DataFrame, line: int = 0) -> pl.DataFrame:
    """Takes each train's calls in running order. Every pair of the first `line` stations is in."""
    every = list(combinations(range(1, line + 1), 2))
    pairs = pl.DataFrame(every, dict.fromkeys(_PAIR, pl.Int32), orient="row")
    for side, calls in (("published", published), ("optimised", optimised)):
        pairs = pairs.join(_direct_trains(side, calls), on=_PAIR, how="full", coalesce=True)
    return conform(PAIRS, pairs.with_columns(pl.col("^.*_trains$").fill_null(0)).sort(_PAIR))


def _direct_trains(side: str, calls: pl.DataFrame) -> pl.DataFrame:
    stops = calls.lazy().filter("stops").with_row_index()
    boarding = stops.select("train_id", "departure_min", first="index", origin_position="position")
    leaving = stops.select("train_id", "arrival_min", last="index", destination_position="position")
    journey = pl.col("arrival_min") - pl.col("departure_min")
    return (
        boarding.join(leaving, on="train_id")
        .filter(pl.col("first") < pl.col("last"))
        .group_by(_PAIR)
        .agg(
            pl.len().alias(f"{side}_trains"),
            journey.min().alias(f"{side}_fastest_min"),
            journey.mean().round(2).alias(f"{side}_mean_min"),
        )
        .collect()
    )
