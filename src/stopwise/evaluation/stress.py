"""The published and the optimised timetable under the same primary delays."""

import json
from typing import Any

import numpy as np
import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.rules import DelayModel
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import STRESS
from stopwise.schema.columns import frame_of

_NOTICEABLE_SHARE = 0.001  # punctuality is shown to a tenth of a percent


def delay_model(problem: Problem, settings_json: str) -> DelayModel:
    """A run's. Release 0.1.0 kept it in the settings alone, and knew only late starts."""
    stored = json.loads(settings_json).get("stress", {})
    if "incidents_per_hour" in stored:
        return problem.delays
    return DelayModel(**{"days": 1000, "incidents_per_hour": 0, "slack_is_reserve": False} | stored)


def stress(
    problem: Problem, published: Timetable, optimised: Timetable, delays: DelayModel
) -> pl.DataFrame:
    """Rows of results.stress."""
    from stopwise.delays.days import SimulatedDays  # reading a stored run needs no Numba

    days = SimulatedDays(ProblemArrays.of(problem), delays)
    before, after = (days.run(Plan.of(problem, each)) for each in (published, optimised))
    difference = after.knock_on_min - before.knock_on_min
    shared = {
        "days": delays.days,
        "punctual_min": float(delays.punctual_limit),
        "knock_on_error_min": round(float(difference.std() / np.sqrt(delays.days)), 6),
    }
    return frame_of(
        STRESS,
        (
            {"timetable": name, **shared}
            | {key: round(float(daily.mean()), 6) for key, daily in figures._asdict().items()}
            for name, figures in (("published", before), ("optimised", after))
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
