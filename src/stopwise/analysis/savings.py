"""Where the minutes come from: four timetables in a row, and the three steps between them.

published -> with fitted running times -> with its stops re-timed -> optimised
"""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from stopwise.analysis.companions import is_held
from stopwise.model.network import Network
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import BOUNDARIES, SAVINGS
from stopwise.schema.frames import frame_of
from stopwise.verifier.check import check

PARTS = {
    "averaging": "slack that the fitted running times average away",
    "retiming": "re-timing the published stops",
    "stops": "changing stops",
}


class Score(NamedTuple):
    travel: int
    objective: float


def split_savings(
    problem: Problem, published: Timetable, retimed: Timetable | None, optimised: Timetable
) -> pl.DataFrame:
    """Rows of results.savings. Without `retimed`, every published stop gets its least dwell."""
    network, before = Network.of(problem), check(problem, published)
    running = int(network.run.sum()) + before.extra

    def published_with(dwell: int) -> Score:
        saved = before.travel - running - dwell
        weight = problem.rules.weight_time_and_stops
        return Score(running + dwell, before.objective - weight * saved)

    least_dwell = int(network.min_dwell[network.published_stops].sum())
    scores = (
        Score(before.travel, before.objective),
        published_with(before.dwell),
        published_with(least_dwell) if retimed is None else _score(problem, retimed),
        _score(problem, optimised),
    )
    rows = []
    for step, (part, (old, new)) in enumerate(zip(PARTS, pairwise(scores), strict=True), 1):
        estimated = retimed is None and part != "averaging"
        rows.append((step, part, PARTS[part], *_saved(old, new), estimated))
    return frame_of(SAVINGS, rows)


def compare_boundaries(
    problem: Problem,
    published: Timetable,
    held: Timetable,
    free: Timetable | None,
    pinned: Collection[str] = (),
) -> pl.DataFrame:
    """Rows of results.boundaries. `pinned` trains keep their windows in both timetables."""
    if free is None:
        return frame_of(BOUNDARIES)
    before = _score(problem, published)
    held_trains = sum(is_held(train) and train.id not in pinned for train in problem.trains)
    rows = []
    for name, count, timetable in (("held", held_trains, held), ("free", 0, free)):
        score = _score(problem, timetable)
        rows.append((name, count, *score, *_saved(before, score)))
    return frame_of(BOUNDARIES, rows)


def _score(problem: Problem, timetable: Timetable) -> Score:
    """Companion problems differ from the run's in their rules only, so all score alike."""
    verdict = check(problem, timetable)
    return Score(verdict.travel, verdict.objective)


def _saved(old: Score, new: Score) -> Score:
    return Score(old.travel - new.travel, round(old.objective - new.objective, 6))
