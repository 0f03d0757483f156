"""Where the minutes come from: four timetables in a row, and the three steps between them.

published -> with fitted running times -> with its stops re-timed -> optimised
"""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from stopwise.analysis.side_problems import is_held, splits_by_train
from stopwise.model.network import Network
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import BOUNDARIES, SAVINGS
from stopwise.schema.frames import frame_of

PARTS = {
    "averaging": "slack that the fitted running times average away",
    "retiming": "re-timing the published stops",
    "stops": "changing stops",
}
BY_TRAIN = PARTS | {
    "retiming": "re-timing the trains that keep their stops",
    "stops": "the trains that change their stops",
}


class Score(NamedTuple):
    travel: int
    objective: float


def split_savings(
    problem: Problem, published: Timetable, retimed: Timetable | None, optimised: Timetable
) -> pl.DataFrame:
    """Rows of results.savings. Without `retimed`, every published stop gets its least dwell."""
    network, was, now = (
        Network.of(problem),
        Plan.of(problem, published),
        Plan.of(problem, optimised),
    )
    before = _score(network, was)
    # On its own running times a train has none, unless a section is shorter than its extras.
    supplement = network.supplement(was) * (network.run > 0)
    averaged = now.differs_from(was) | ~network.has_path
    slack = int(supplement[averaged].sum())

    def published_less(minutes: int) -> Score:
        weight = problem.rules.weight_time_and_stops
        return Score(before.travel - minutes, before.objective - weight * minutes)

    meanings = PARTS
    if splits_by_train(problem):
        same_stops = (now.stops == was.stops).all(axis=1)
        mixed = _score(network, was.with_trains(same_stops, now))
        later = int(supplement[averaged & ~same_stops].sum())
        weight = problem.rules.weight_time_and_stops
        middle, meanings = Score(mixed.travel - later, mixed.objective - weight * later), BY_TRAIN
    elif retimed is None:
        spare = was.departure - was.arrival - network.min_dwell
        middle = published_less(slack + int(spare[was.stops].sum()))
    else:
        middle = _score(network, Plan.of(problem, retimed))
    scores = before, published_less(slack), middle, _score(network, now)
    rows = []
    for step, (part, (old, new)) in enumerate(zip(PARTS, pairwise(scores), strict=True), 1):
        estimated = retimed is None and meanings is PARTS and part != "averaging"
        rows.append((step, part, meanings[part], *_saved(old, new), estimated))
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
    network = Network.of(problem)
    before = _score(network, Plan.of(problem, published))
    # The published totals leave out the trains that only stand in the way.
    obstacles = before.travel - problem.published.travel if problem.published else 0
    held_trains = sum(is_held(train) and train.id not in pinned for train in problem.trains)
    rows = []
    for name, count, timetable in (("held", held_trains, held), ("free", 0, free)):
        score = _score(network, Plan.of(problem, timetable))
        rows.append(
            (name, count, score.travel - obstacles, score.objective, *_saved(before, score))
        )
    return frame_of(BOUNDARIES, rows)


def _score(network: Network, plan: Plan) -> Score:
    """Side problems differ from the run's in their rules only, so all score alike."""
    return Score(int(network.travel(plan).sum()), network.objective(plan))


def _saved(old: Score, new: Score) -> Score:
    return Score(old.travel - new.travel, round(old.objective - new.objective, 6))
