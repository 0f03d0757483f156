"""Finds the quickest legs and the shortest stops that the source shows, to the second.

They are taken from every train of the source on every day, since any of them shows what can be run.
"""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl


class Shown(NamedTuple):
    """What the source shows to be possible, in seconds. Stations are indices into `stations`."""

    quickest_leg: Mapping[tuple[int, int], int]  # between two successive timed rows of a train
    shortest_stop: Mapping[int, int]  # of the stops that have any length at all


def shown_by(calls: pl.DataFrame, position: Mapping[str, int]) -> Shown:
    """Measure `RawSnapshot.calls`. `position` gives each station's index by the source's name."""
    timed = calls.filter("is_timed", pl.col("fault").is_null()).select(
        "record",
        "stops",
        here=pl.col("station").replace_strict(position, default=None, return_dtype=pl.Int32),
        arrives=60 * pl.col("arrival_min") + pl.col("arrival_seconds"),
        leaves=60 * pl.col("departure_min") + pl.col("departure_seconds"),
    )
    legs = timed.select(
        "here",
        there=pl.col("here").shift(-1).over("record"),
        seconds=pl.col("arrives").shift(-1).over("record") - pl.col("leaves"),
    )
    legs = legs.drop_nulls().filter(pl.col("seconds") >= 0).group_by("here", "there").min()
    stops = timed.filter("stops").select("here", seconds=pl.col("leaves") - pl.col("arrives"))
    stops = stops.drop_nulls().filter(pl.col("seconds") > 0).group_by("here").min()
    return Shown({(m, n): seconds for m, n, seconds in legs.iter_rows()}, dict(stops.iter_rows()))
