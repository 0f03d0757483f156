"""The side problems whose timetables tell where a run's saving comes from."""

from collections.abc import Collection
from dataclasses import replace

from stopwise.model.problem import Problem, Train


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
