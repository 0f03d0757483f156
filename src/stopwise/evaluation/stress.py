"""Compares how the published and the optimised timetable cope with the same primary delays."""

from typing import Any

import numpy as np
import polars as pl

from stopwise.evaluation.figures import KNOCK_ON, delay_kind, tolerance
from stopwise.model.problem import Problem
from stopwise.model.rules import Rules
from stopwise.model.verdict import Figures
from stopwise.schema.analysis import STRESS
from stopwise.schema.columns import frame_of

_NOTICEABLE_SHARE = 0.001  # punctuality is shown to a tenth of a percent


def stress_table(before: Figures, after: Figures, problem: Problem) -> pl.DataFrame:
    """Return the rows of results.stress, for two timetables just evaluated on the same days."""
    difference = after.daily["knock_on_min"] - before.daily["knock_on_min"]
    shared = {
        "days": len(difference),
        "delays": delay_kind(problem),
        "punctual_min": float(problem.delays.punctual_limit),
        "knock_on_error_min": round(float(difference.std() / np.sqrt(len(difference))), 6),
    }
    return frame_of(
        STRESS,
        (
            {"timetable": name, **shared}
            | {key: round(float(daily.mean()), 6) for key, daily in figures.daily.items()}
            for name, figures in (("published", before), ("optimised", after))
        ),
    )


def is_more_fragile(figures: pl.DataFrame, rules: Rules | None = None) -> bool:
    """Return whether the optimised timetable spreads more delay, or has fewer punctual calls.

    With the run's `rules`, a rise in knock-on delay within their tolerance does not count.
    """
    return any(change > 0 for change in _changes(figures, rules))


def fragility(figures: pl.DataFrame, rules: Rules | None = None) -> str:
    """Say in one sentence which timetable of results.stress copes better with delays."""
    before, after = _rows(figures)
    changes = _changes(figures, rules)
    if is_more_fragile(figures, rules):
        verdict = "more fragile than"
        if min(changes) < 0:
            verdict = "in one respect more fragile than"
    else:
        verdict = "more robust than" if any(changes) else "about as robust as"
    return (
        f"The optimised timetable is {verdict} the published one: "
        f"{after['knock_on_min']:,.1f} against {before['knock_on_min']:,.1f} knock-on minutes a "
        f"day, and {after['punctual_share']:.1%} against {before['punctual_share']:.1%} of calls "
        f"under {after['punctual_min']:g} min late ({after['delays']})."
    )


def _changes(figures: pl.DataFrame, rules: Rules | None) -> tuple[int, int]:
    """Judge knock-on delay and punctuality: 1 if worse, -1 if better, 0 if too close to tell."""
    before, after = _rows(figures)
    knock_on = after["knock_on_min"] - before["knock_on_min"]
    if rules and 0 < knock_on <= tolerance(KNOCK_ON, rules):
        knock_on = 0
    unpunctual = before["punctual_share"] - after["punctual_share"]
    return _sign(knock_on, 2 * after["knock_on_error_min"]), _sign(unpunctual, _NOTICEABLE_SHARE)


def _sign(change: float, margin: float) -> int:
    return (change > margin) - (change < -margin)


def _rows(figures: pl.DataFrame) -> tuple[dict[str, Any], dict[str, Any]]:
    by_name = {row["timetable"]: row for row in figures.iter_rows(named=True)}
    return by_name["published"], by_name["optimised"]
