"""Assumes demand from the published service, where no passengers were counted.

A gravity model shares each train's trips among the pairs of its stops. Every function takes the
rows of `direct_journeys`, and those that return demand give a pair, a period and its trips.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from stopwise.model.plan import Floats, Ints
from stopwise.passengers.estimating import PAIR, around_departure

WIDTHS = 15, 30, 60  # the minutes from its train within which a trip may wish to leave
_BEYOND_THE_DAY_MIN = 10
_MOST_SPLIT = 10_000  # journeys that get a row for each width

# A train's relative load, by the hour at the middle of its run.
_OFF_PEAK_LOAD = {4: 0.1, 7: 0.65, 19: 0.65, 22: 0.35, 28: 0.1}
_PEAK_FACTOR = 1.6 / 0.65
_COMMUTER_PEAKS = {6: 0, 7.5: 1, 8.5: 1, 10: 0, 15: 0, 17: 1, 18: 1, 20: 0}
_LONGEST_COMMUTE_MIN = 60
_MIDDAY = slice(10 * 60, 15 * 60)
_SMOOTHING_MIN = 90
# A service has peaks if its busiest time has this share more trains than midday, and this many.
_PEAK_SHARE, _PEAK_TRAINS = 0.25, 2


def flat_guess(journeys: pl.DataFrame, trips_per_train: float) -> pl.DataFrame:
    """Give every train the same trips, which wish to leave within an hour of it."""
    rides = _shared_out(journeys, trips_per_train, peaked=False)
    return rides.select(*PAIR, **around_departure(WIDTHS[-1]), trips=pl.col("trips").round(2))


def cautious_guess(
    journeys: pl.DataFrame,
    trips_per_train: float,
    widths: Sequence[int] = WIDTHS,
    *,
    peaked: bool = True,
) -> pl.DataFrame:
    """Load the trains by the time of day, and share their trips equally among the `widths`.

    A row for every journey and width would triple a large network's problem. So only the largest
    pairs are split, and the others take the widths in turn.
    """
    rides = _shared_out(journeys, trips_per_train, peaked=peaked)
    pairs = rides.group_by(PAIR).agg(pl.sum("trips").round(6), pl.len())
    pairs = pairs.sort(-pl.col("trips"), *PAIR).select(
        *PAIR,
        is_split=pl.col("len").cum_sum() <= _MOST_SPLIT,
        turn=pl.int_range(pl.len()) % len(widths),
    )
    rides = rides.join(pairs, on=PAIR, maintain_order="left").with_columns(
        pl.col("trips") / pl.when("is_split").then(len(widths)).otherwise(1)
    )
    parts = (
        _within_the_day(rides.filter(pl.col("is_split") | (pl.col("turn") == turn)), width)
        for turn, width in enumerate(widths)
    )
    return pl.concat(parts).with_columns(pl.col("trips").round(3))


def _shared_out(journeys: pl.DataFrame, trips_per_train: float, *, peaked: bool) -> pl.DataFrame:
    """Add each journey's `trips`, where the mean train carries `trips_per_train`."""
    share = pl.col("size") / pl.col("size").sum().over("train")
    rides = journeys.with_columns(trips=trips_per_train * share)
    if not peaked or rides.is_empty():
        return rides
    trains = rides.group_by("train", maintain_order=True).agg(
        middle=(pl.min("departure") + pl.max("arrival")) // 2
    )
    ride = (pl.col("arrival") - pl.col("departure")).dot("trips") / pl.sum("trips")
    loads = _loads(trains["middle"].to_numpy(), rides.select(ride).item())
    load = pl.col("train").replace_strict(trains["train"], loads / loads.mean())
    return rides.with_columns(pl.col("trips") * load)


def _loads(middles: Ints, mean_ride: float) -> Floats:
    """Return each train's relative load, from the minute at the middle of its run.

    An operator adds trains when they are fullest, so the peaks are the service's own. An even
    service shows none. It gets the usual commuting hours if its rides are short, and else no peaks.
    """

    def by_hour(values: dict) -> Floats:
        return np.asarray(np.interp(middles / 60, list(values), list(values.values())))

    nearness = 1 - np.abs(np.arange(-_SMOOTHING_MIN, _SMOOTHING_MIN + 1)) / _SMOOTHING_MIN
    trains = np.convolve(np.bincount(middles, minlength=_MIDDAY.stop), nearness, "same")
    midday = float(np.median(trains[_MIDDAY]))
    if (more := trains.max() - midday) >= max(_PEAK_SHARE * midday, _PEAK_TRAINS):
        in_peak = np.maximum(trains[middles] - midday, 0) / more
    else:
        in_peak = by_hour(_COMMUTER_PEAKS) * (mean_ride <= _LONGEST_COMMUTE_MIN)
    return np.asarray(by_hour(_OFF_PEAK_LOAD) * (1 + (_PEAK_FACTOR - 1) * in_peak))


def _within_the_day(rides: pl.DataFrame, width: int) -> pl.DataFrame:
    """Give each journey its period, which ends soon beyond its pair's first and last trains.

    Wishes further out would reward stretching the day, for passengers whom nobody has seen.
    """
    period, departure = around_departure(width), pl.col("departure")
    return rides.select(
        *PAIR,
        from_min=period["from_min"].clip(departure.min().over(PAIR) - _BEYOND_THE_DAY_MIN),
        to_min=period["to_min"].clip(None, departure.max().over(PAIR) + _BEYOND_THE_DAY_MIN),
        trips="trips",
    )
