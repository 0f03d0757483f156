"""Where the minutes come from: four timetables in a row, and the three steps between them.

published -> with fitted running times -> with its stops re-timed -> optimised

The side problems whose timetables tell where a run's saving comes from.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem, Train
from stopwise.model.timetable import Timetable
from stopwise.schema.analysis import BOUNDARIES, SAVINGS
from stopwise.schema.columns import frame_of


def side_problems(problem: Problem, pinned: Collection[str] = ()) -> dict[str, Problem]:
    """Name "retimed" unless the saving `splits_by_train`, and "free" if a through train is held.

    `pinned` are the trains whose windows the planner set; they keep them in both.
    """
    sides = {} if splits_by_train(problem) else {"retimed": _retimed(problem)}
    trains = tuple(
        train if train.id in pinned else replace(train, depart_between=None, arrive_between=None)
        for train in problem.trains
    )
    if trains != problem.trains:
        sides["free"] = replace(problem, trains=trains)
    return sides


def splits_by_train(problem: Problem) -> bool:
    """Whether the saving is split by which trains changed their stops, with no side problem.

    Where few trains may change, or passengers and delays count, a short search with the published
    stops would find too little, and so credit too much to changing stops.
    """
    rules = problem.rules
    limited = rules.no_worse or rules.max_changed_trains is not None
    return problem.has_published_paths and bool(limited or rules.weight_passenger)


def is_held(train: Train) -> bool:
    return train.depart_between is not None or train.arrive_between is not None


def _retimed(problem: Problem) -> Problem:
    """The published stops may break any rule about who stops where, so those rules are off."""
    stations = tuple(
        replace(
            station,
            mandatory=False,
            min_service=0,
            max_service=len(problem.trains),
            max_wait=None,
            first_by=None,
            last_from=None,
            directions=(),
        )
        for station in problem.stations
    )
    trains = tuple(map(_with_published_stops, problem.trains))
    return replace(problem, stations=stations, trains=trains, od_minimum=())


def _with_published_stops(train: Train) -> Train:
    if train.published_stops is None:
        return train
    count = len(train.published_stops)
    return replace(train, fixed_stops=True, min_stops=count, max_stops=count)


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
    arrays, was, now = (
        ProblemArrays.of(problem),
        Plan.of(problem, published),
        Plan.of(problem, optimised),
    )
    before = _score(arrays, was)
    # On its own running times a train has none, unless a section is shorter than its extras.
    supplement = arrays.supplement(was) * (arrays.run > 0)
    averaged = now.differs_from(was) | ~arrays.has_path
    slack = int(supplement[averaged].sum())

    def published_less(minutes: int) -> Score:
        weight = problem.rules.weight_time_and_stops
        return Score(before.travel - minutes, before.objective - weight * minutes)

    meanings = PARTS
    if splits_by_train(problem):
        same_stops = (now.stops == was.stops).all(axis=1)
        mixed = _score(arrays, was.with_trains(same_stops, now))
        later = int(supplement[averaged & ~same_stops].sum())
        weight = problem.rules.weight_time_and_stops
        middle, meanings = Score(mixed.travel - later, mixed.objective - weight * later), BY_TRAIN
    elif retimed is None:
        spare = was.departure - was.arrival - arrays.min_dwell
        middle = published_less(slack + int(spare[was.stops].sum()))
    else:
        middle = _score(arrays, Plan.of(problem, retimed))
    scores = before, published_less(slack), middle, _score(arrays, now)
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
    arrays = ProblemArrays.of(problem)
    before = _score(arrays, Plan.of(problem, published))
    # The published totals leave out the trains that only stand in the way.
    obstacles = before.travel - problem.published.travel if problem.published else 0
    held_trains = sum(is_held(train) and train.id not in pinned for train in problem.trains)
    rows = []
    for name, count, timetable in (("held", held_trains, held), ("free", 0, free)):
        score = _score(arrays, Plan.of(problem, timetable))
        rows.append(
            (name, count, score.travel - obstacles, score.objective, *_saved(before, score))
        )
    return frame_of(BOUNDARIES, rows)


def _score(arrays: ProblemArrays, plan: Plan) -> Score:
    """Side problems differ from the run's in their rules only, so all score alike."""
    return Score(int(arrays.travel(plan).sum()), arrays.objective(plan))


def _saved(old: Score, new: Score) -> Score:
    return Score(old.travel - new.travel, round(old.objective - new.objective, 6))
