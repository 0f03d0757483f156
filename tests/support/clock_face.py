"""Seeded problems with published paths: a crowded line, and a clock-face network."""

import random
from dataclasses import replace
from itertools import combinations, pairwise

from stopwise.model.problem import Demand, Link, Problem, SingleTrack, Station, Train, TrainClass
from stopwise.model.rules import DelayModel, Rules
from stopwise.model.timetable import Call, Timetable
from support.crowded import crowded_problem


def published_as(problem, timetable):
    position = {station.id: m for m, station in enumerate(problem.stations)}
    trains = tuple(
        replace(
            train,
            published_stops=tuple(sorted(position[c.station] for c in calls if c.stops)),
            published_times=tuple((call.arrival, call.departure) for call in calls),
        )
        for train in problem.trains
        for calls in [timetable.calls[train.id]]
    )
    return replace(problem, trains=trains)


def published_line(seed, trains=14, **rules):
    """Its published trains keep every rule but, with the buffer, not the headways."""
    problem = published_as(*crowded_problem(seed, trains=trains))
    rng, demand = random.Random(seed), []
    for train in problem.trains:
        for m, n in combinations(train.published_stops, 2):
            leaves = train.published_times[m - train.origin][1]
            demand.append(Demand(m, n, max(leaves - 30, 0), leaves + 30, rng.randint(5, 60)))
    problem = replace(problem, demand=tuple(demand), delays=DelayModel(days=1000))
    usual = {"weight_time_and_stops": 0.8, "weight_deviation": 0.2}
    return problem.with_rules(buffer=problem.rules.buffer + seed % 2, **usual, **rules)


def clock_face_network(seed, hours=5):
    """Two hourly single-track branches off a double-track trunk, with a planted gain.

    Returns the problem and a better timetable. In that one no train waits, and opposite trains
    pass each other at a loop; as published, every train stands 2 to 4 min too long at two stations.
    """
    rng = random.Random(seed)
    trunk, branches = [0, 1, 2], ([3, 4, 5, 6], [7, 8, 9, 10])
    trains, better, published, families, links = [], {}, {}, [], []
    for b, branch in enumerate(branches):
        route, run = trunk + branch, [6, 7, *(rng.randint(6, 9) for _ in branch)]
        longer = {route[1]: rng.randint(2, 4), route[-2]: rng.randint(2, 4)}
        for waits, calls in ({}, better), (longer, published):
            out, back = _path(route, run, waits), _path(route[::-1], run[::-1], waits)
            # The two directions are at the loop in the same minutes.
            for name, path in ("out", out), ("back", back):
                at_loop = next(call.arrival for call in path if call.station == f"S{branch[1]}")
                for hour in range(hours):
                    calls[f"{name}{b}-{hour}"] = _later(path, 420 + 60 * hour + 25 * b - at_loop)
        for name, way, times in ("out", route, run), ("back", route[::-1], run[::-1]):
            families.append(tuple(f"{name}{b}-{hour}" for hour in range(hours)))
            trains += [_train(each, way, times, published[each]) for each in families[-1]]
        links += [
            Link(f"out{b}-{hour}", route[-1], f"back{b}-{hour + 1}", route[-1], 5, None)
            for hour in range(hours - 1)
        ]
    rules = {"start_extra": 0, "stop_extra": 1, "departure_headway": 3, "arrival_headway": 3}
    problem = Problem(
        name=f"clock-face-{seed}",
        rules=Rules(**rules, max_shift=10, weight_time_and_stops=0.8, weight_deviation=0.2),
        stations=tuple(
            Station(id=f"S{m}", mandatory=True, min_service=0, max_service=99, overtaking=False)
            for m in range(11)
        ),
        classes={"all": TrainClass(min_dwell=1, max_dwell=10)},
        trains=tuple(trains),
        single_track=tuple(
            SingleTrack(m, n, 1) for each in branches for m, n in pairwise([2, *each])
        ),
        links=tuple(links),
        families=tuple(families),
    )
    return published_as(problem, Timetable(published)), Timetable(better)


def _path(route, run, waits):
    calls, time = [Call(f"S{route[0]}", True, None, 0)], 0
    for m, minutes in zip(route[1:], run, strict=True):
        arrives = time + minutes + 1
        time = arrives + 1 + waits.get(m, 0)
        calls.append(Call(f"S{m}", True, arrives, None if m == route[-1] else time))
    return calls


def _later(path, minutes):
    return tuple(
        Call(station, stops, *(None if time is None else time + minutes for time in times))
        for station, stops, *times in path
    )


def _train(name, route, run, calls):
    return Train(
        id=name,
        train_class="all",
        origin=route[0],
        destination=route[-1],
        departure=calls[0].departure,
        min_stops=2,
        max_stops=len(route),
        route=tuple(route),
        run=tuple(run),
    )
