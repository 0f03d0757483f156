"""Says where a run's saving of travel time comes from.

The saving is split into three steps: averaging the published running times, re-timing the
published stops, and changing stops. Side problems, which are solved with the run, supply the
timetables in between, and show what holding the through trains costs.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from stopwise.arrays import ProblemArrays
from stopwise.model.plan import Plan
from stopwise.model.problem import Problem, Train
from stopwise.schema.analysis import BOUNDARIES, SAVINGS
from stopwise.schema.columns import frame_of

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


def side_problems(problem: Problem, pinned: Collection[str] = ()) -> dict[str, Problem]:
    """Return the side problems that the run needs, by name.

    "retimed" keeps the published stops, and "free" lets the through trains move. `pinned` are the
    trains whose windows the planner set; they keep them in both.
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
    """Return whether to split the saving by which trains changed stops, with no side problem.

    Where few trains may change, or passengers and delays count, a short search with the published
    stops would find too little, and so credit too much to changing stops.
    """
    rules = problem.rules
    limited = rules.no_worse or rules.max_changed_trains is not None
    return problem.has_published_paths and bool(limited or rules.weight_passenger)


def is_held(train: Train) -> bool:
    return train.depart_between is not None or train.arrive_between is not None


def _retimed(problem: Problem) -> Problem:
    """Fix each train's stops as published, and lift the service rules that those may break."""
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


def split_savings(
    arrays: ProblemArrays, was: Plan, retimed: Plan | None, now: Plan
) -> pl.DataFrame:
    """Return the rows of results.savings, for the published plan `was` and the optimised `now`.

    Without `retimed`, the gain of re-timing is estimated by giving every stop its least dwell.
    """
    problem, before = arrays.problem, _score(arrays, was)
    # A train on its own running times has no supplement, except where extras exceed a section.
    # With records, a supplement is time that trains have shown they do not need: re-timing's gain.
    supplement = arrays.supplement(was) * (arrays.run > 0) * (problem.recorded is None)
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
        middle = _score(arrays, retimed)
    scores = before, published_less(slack), middle, _score(arrays, now)
    rows = []
    for step, (part, (old, new)) in enumerate(zip(PARTS, pairwise(scores), strict=True), 1):
        estimated = retimed is None and meanings is PARTS and part != "averaging"
        rows.append((step, part, meanings[part], *_saved(old, new), estimated))
    return frame_of(SAVINGS, rows)


def compare_boundaries(
    arrays: ProblemArrays,
    published: Plan,
    held: Plan,
    free: Plan | None,
    pinned: Collection[str] = (),
    obstacles: Collection[str] = (),
) -> pl.DataFrame:
    """Return the rows of results.boundaries: the saving with through trains held, and free.

    The `pinned` trains keep their windows in both plans. `obstacles` count towards no travel time.
    """
    if free is None:
        return frame_of(BOUNDARIES)
    trains, before = arrays.problem.trains, _score(arrays, published)
    planned = [train.id not in obstacles for train in trains]
    held_trains = sum(is_held(train) and train.id not in pinned for train in trains)
    rows = []
    for name, count, plan in (("held", held_trains, held), ("free", 0, free)):
        score, travel = _score(arrays, plan), int(arrays.travel(plan)[planned].sum())
        rows.append((name, count, travel, score.objective, *_saved(before, score)))
    return frame_of(BOUNDARIES, rows)


def _score(arrays: ProblemArrays, plan: Plan) -> Score:
    """Score a plan of the run or of a side problem; they differ in rules, not in weights."""
    return Score(int(arrays.travel(plan).sum()), arrays.objective(plan))


def _saved(old: Score, new: Score) -> Score:
    return Score(old.travel - new.travel, round(old.objective - new.objective, 6))
