"""The published and the optimised timetable under the same late starts."""

from typing import Any

import numpy as np
import polars as pl

from stopwise.analysis.delays import Delays, draw_late_starts, propagate
from stopwise.model.network import Network
from stopwise.model.plan import Floats, Plan
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import STRESS
from stopwise.schema.frames import frame_of

_DAYS_AT_ONCE = 250  # bounds the memory on a large line
_NOTICEABLE_SHARE = 0.001  # punctuality is shown to a tenth of a percent


def stress(
    problem: Problem, published: Timetable, optimised: Timetable, delays: Delays
) -> pl.DataFrame:
    """Rows of results.stress."""
    network = Network.of(problem)
    before = _simulate(network, Plan.of(problem, published), delays)
    after = _simulate(network, Plan.of(problem, optimised), delays)
    difference = after["knock_on_min"] - before["knock_on_min"]
    shared = {
        "days": delays.days,
        "punctual_min": float(delays.punctual_limit),
        "knock_on_error_min": round(float(difference.std() / np.sqrt(delays.days)), 6),
    }
    return frame_of(
        STRESS,
        (
            {"timetable": name, **shared, **{k: round(float(v.mean()), 6) for k, v in days.items()}}
            for name, days in (("published", before), ("optimised", after))
        ),
    )


def is_more_fragile(figures: pl.DataFrame) -> bool:
    """Whether the optimised timetable spreads more delay, or has fewer punctual calls."""
    return any(change > 0 for change in _changes(figures))


def fragility(figures: pl.DataFrame) -> str:
    """The comparison in words."""
    before, after = _rows(figures)
    changes = _changes(figures)
    if is_more_fragile(figures):
        verdict = "more fragile than"
        if min(changes) < 0:
            verdict = "in one respect more fragile than"
    else:
        verdict = "more robust than" if any(changes) else "about as robust as"
    return (
        f"The optimised timetable is {verdict} the published one: "
        f"{after['knock_on_min']:,.1f} against {before['knock_on_min']:,.1f} knock-on minutes a "
        f"day, and {after['punctual_share']:.1%} against {before['punctual_share']:.1%} of calls "
        f"under {after['punctual_min']:g} min late."
    )


def _simulate(network: Network, times: Plan, delays: Delays) -> dict[str, Floats]:
    """Each figure for each day. The seed alone decides the late starts."""
    rng, trains = np.random.default_rng(delays.seed), np.arange(len(network.origin))
    batches = []
    for done in range(0, delays.days, _DAYS_AT_ONCE):
        starts = draw_late_starts(delays, min(_DAYS_AT_ONCE, delays.days - done), len(trains), rng)
        knock_on, late = propagate(network, times, starts, delays.recovery_share)
        batches.append(
            {
                "late_start_min": starts.sum(axis=1),
                "knock_on_min": knock_on,
                "end_delay_min": late[:, trains, network.destination].mean(axis=1),
                "punctual_share": (late[:, times.stops] < delays.punctual_limit).mean(axis=1),
            }
        )
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _changes(figures: pl.DataFrame) -> tuple[int, int]:
    """For knock-on and punctuality: 1 if worse, -1 if better, 0 if too close to tell."""
    before, after = _rows(figures)
    knock_on = after["knock_on_min"] - before["knock_on_min"]
    unpunctual = before["punctual_share"] - after["punctual_share"]
    return _sign(knock_on, 2 * after["knock_on_error_min"]), _sign(unpunctual, _NOTICEABLE_SHARE)


def _sign(change: float, margin: float) -> int:
    return (change > margin) - (change < -margin)


def _rows(figures: pl.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
    by_name = {row["timetable"]: row for row in figures.iter_rows(named=True)}
    return by_name["published"], by_name["optimised"]
