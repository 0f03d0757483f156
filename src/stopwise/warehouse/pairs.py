"""Each pair of stations' direct trains. They are stored: finding them over many runs is slow."""

import polars as pl

from stopwise.schema.frames import conform
from stopwise.schema.results import PAIRS

_PAIR = ["origin_position", "destination_position"]
_IN_ORDER = pl.col("origin_position") < pl.col("destination_position")


def pair_rows(stations: int, published: pl.DataFrame, optimised: pl.DataFrame) -> pl.DataFrame:
    """Takes the two timetables as `results.run_calls` holds one."""
    positions = pl.int_range(1, stations + 1, dtype=pl.Int32, eager=True)
    origins, destinations = (positions.to_frame(name) for name in _PAIR)
    pairs = origins.join(destinations, how="cross").filter(_IN_ORDER)
    for side, calls in (("published", published), ("optimised", optimised)):
        pairs = pairs.join(_direct_trains(side, calls), on=_PAIR, how="left")
    return conform(PAIRS, pairs.with_columns(pl.col("^.*_trains$").fill_null(0)).sort(_PAIR))


def _direct_trains(side: str, calls: pl.DataFrame) -> pl.DataFrame:
    stops = calls.lazy().filter("stops")
    boarding = stops.select("train_id", "departure_min", origin_position="position")
    leaving = stops.select("train_id", "arrival_min", destination_position="position")
    journey = pl.col("arrival_min") - pl.col("departure_min")
    return (
        boarding.join(leaving, on="train_id")
        .filter(_IN_ORDER)
        .group_by(_PAIR)
        .agg(
            pl.len().alias(f"{side}_trains"),
            journey.min().alias(f"{side}_fastest_min"),
            journey.mean().round(2).alias(f"{side}_mean_min"),
        )
        .collect()
    )
