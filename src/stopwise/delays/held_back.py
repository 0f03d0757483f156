"""Judges a finished timetable on the recorded days that were kept out of all planning."""

from typing import NamedTuple

import numpy as np

from stopwise.delays.late_costs import late_prices
from stopwise.delays.replay import RecordedReplay
from stopwise.model.plan import Floats, Plan

CONFIDENCE = 0.9


class Rise(NamedTuple):
    """How much a figure rises on a mean day, with its confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, daily: Floats) -> "Rise":
        """Return Student's interval for these daily rises, which takes them as independent."""
        from scipy.special import stdtrit

        error = daily.std(ddof=1) / np.sqrt(len(daily))
        half = float(stdtrit(len(daily) - 1, (1 + CONFIDENCE) / 2) * error)
        return cls(mean := float(daily.mean()), mean - half, mean + half)


def rises(days: RecordedReplay, plan: Plan) -> dict[str, Rise]:
    """Return the mean and the interval of each of the `daily_rises`."""
    return {key: Rise.of(values) for key, values in daily_rises(days, plan).items()}


def is_sure_fall(daily: Floats) -> bool:
    """Return whether a figure falls over its whole interval, or on every single day.

    The second test matters only with very few days, whose interval is wide however large the gain.
    """
    return Rise.of(daily).high < 0 or bool((daily < 0).all())


def daily_rises(days: RecordedReplay, plan: Plan) -> dict[str, Floats]:
    """Return by how much a plan's figures exceed the published ones on each day, by their keys.

    `felt_min` is passenger minutes with `lateness_weight` times the trips' lateness.
    """
    arrays, published = days.arrays, days.arrays.published
    before, after = days.run(published)._asdict(), days.run(plan)._asdict()
    daily = {key: after[key] - before[key] for key in before if key != "late_start_min"}
    for key, figure, was, now in zip(
        ("felt_min", "objective"),
        (arrays.passenger_minutes, arrays.objective),
        late_prices(arrays, published),
        late_prices(arrays, plan),
        strict=True,
    ):
        visits = days.events.visits
        later = days.weighed(plan, now[visits]) - days.weighed(published, was[visits])
        daily[key] = figure(plan) - figure(published) + later
    return daily
