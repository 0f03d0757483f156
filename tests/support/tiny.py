"""Seeded random tiny problems with every rule: lines, and networks with published paths."""

import random
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise
from math import prod

from stopwise.model.problem import (
    Demand,
    Direction,
    Link,
    PairMinimum,
    Problem,
    SingleTrack,
    Station,
    Train,
    TrainClass,
)
from stopwise.model.rules import DelayModel, Rules
from support.enumeration import optimum, runs

MOST_COMBINATIONS = 400_000


@cache
def tiny_problem(seed):
    """2 to 4 trains on 3 to 5 stations. About one problem in four has no timetable."""
    rng = random.Random(seed)
    while True:
        problem = _draw(rng, f"tiny-{seed}")
        ways = prod(len(runs(problem, train)) for train in problem.trains)
        if ways <= MOST_COMBINATIONS and (
            rng.random() < (0.3 if ways else 0.1) or optimum(problem)
        ):
            return _with_stop_rules(rng, problem)


def _draw(rng, name):
    def sometimes(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    count = rng.randint(3, 5)
    rules = Rules(
        start_extra=rng.randint(0, 2),
        stop_extra=rng.randint(0, 2),
        departure_headway=rng.choice([0, 1, 1, 2, 2, 3]),
        arrival_headway=rng.choice([0, 1, 1, 2]),
        max_shift=rng.choice([0, 1, 2, 2, 3]),
        weight_time_and_stops=rng.choice([0.8, 0.8, 1, 0.35]),
        weight_deviation=rng.choice([0.2, 0.2, 0, 1.5]),
        weight_change=sometimes(0.3, rng.choice([0.5, 3, 20]), 0),
        buffer=sometimes(0.15, 1, 0),
    )
    fast = [rng.randint(2, 5) for _ in range(count - 1)]
    classes = {}
    for grade, slower, longer in ("fast", 0, 1), ("slow", 3, 4):
        least = rng.randint(0, 2)
        run = tuple(minutes + rng.randint(0, slower) for minutes in fast)
        slack = sometimes(0.25, tuple(rng.randint(0, 1) for _ in fast))
        classes[grade] = TrainClass(
            min_dwell=least, max_dwell=least + rng.randint(0, longer), run=run, max_slack=slack
        )

    trains, clock = [], rng.choice([1, 360, 360, 1430])
    for n in range(rng.choice([2, 3, 3, 4, 4])):
        clock += rng.randint(0, 7)
        if trains and rng.random() < 0.25:
            twin = replace(trains[-1], depart_between=None, arrive_between=None)
            trains.append(replace(twin, id=f"T{n}", departure=clock))
            continue
        first, last = sometimes(0.3, sorted(rng.sample(range(count), 2)), (0, count - 1))
        grade = rng.choice(list(classes))
        between = range(first + 1, last)
        published = sometimes(0.8, (first, *(m for m in between if rng.random() < 0.5), last))
        leaves = clock + sum(fast[:first])
        arrives = leaves + sum(classes[grade].run[first:last]) + rng.randint(1, 8)
        trains.append(
            Train(
                id=f"T{n}",
                train_class=grade,
                origin=first,
                destination=last,
                departure=leaves,
                min_stops=sometimes(0.2, min(3, len(between) + 2), 2),
                max_stops=sometimes(0.3, rng.randint(2, 4), count),
                published_stops=published,
                fixed_stops=bool(published) and rng.random() < 0.12,
                depart_between=sometimes(0.12, (leaves + rng.randint(-1, 1), leaves + 2)),
                arrive_between=sometimes(0.15, (arrives, arrives + rng.randint(0, 5))),
                stop_costs=sometimes(
                    0.25, tuple((m, rng.choice([0.3, 2, 6])) for m in between), ()
                ),
            )
        )

    def passing(*stations):
        return [t for t in trains if all(t.origin <= m <= t.destination for m in stations)]

    def around(m):
        """A minute at which some train might be at station m."""
        train = rng.choice(passing(m) or trains)
        return train.departure + sum(fast[train.origin : m]) + rng.randint(0, 3 + 2 * m)

    stations = tuple(
        Station(
            id=f"S{m}",
            name=f"Station {m}",
            mandatory=rng.random() < 0.07,
            min_service=sometimes(0.4, rng.randint(0, len(passing(m))), 0),
            max_service=len(trains) - (0 < m < count - 1 and rng.random() < 0.2),
            min_dwell=sometimes(0.15, rng.randint(1, 4)),
            tracks=sometimes(0.35, rng.choices([0, 1, 2], [1, 16, 3])[0]),
            max_wait=sometimes(0.2, rng.randint(2, 10)),
            first_by=sometimes(0.1, around(m) + 2),
            last_from=sometimes(0.1, around(m)),
        )
        for m in range(count)
    )
    pairs = []
    for m, n in combinations(range(count), 2):
        if passing(m, n) and rng.random() < 0.15:
            pairs.append(PairMinimum(m, n, rng.randint(1, len(passing(m, n)))))
        if passing(m, n) and rng.random() < 0.07:
            start = max(around(m) - 2, 0)
            pairs.append(PairMinimum(m, n, 1, (start, start + rng.randint(2, 8))))
    return Problem(
        name=name,
        rules=rules,
        stations=stations,
        classes=classes,
        trains=tuple(trains),
        od_minimum=tuple(pairs),
    )


@cache
def tiny_network(seed):
    """A tiny line, some of whose trains turn round or take a branch, with published paths."""
    rng = random.Random(f"network {seed}")
    while True:
        problem = _with_network_rules(rng, _with_paths(rng, _draw(rng, f"network-{seed}")))
        ways = prod(len(runs(problem, train)) for train in problem.trains)
        small = 0 < ways <= (4_000 if problem.demand else MOST_COMBINATIONS)
        if small and (rng.random() < 0.05 or optimum(problem)):
            return _with_stop_rules(rng, problem)


def _with_stop_rules(rng, problem):
    """Add rules on single stops to most problems that have a timetable. A few then have none."""
    for _ in range(8 if rng.random() < 0.7 and optimum(problem) else 0):
        ways = {train: runs(problem, train) for train in problem.trains}
        stations = []
        for m, station in enumerate(problem.stations):
            times = [r.departure[m] for each in ways.values() for r in each if m in r.stops]
            for key, extreme in ("opens", min), ("closes", max):
                if times and rng.random() < 0.3:
                    station = replace(station, **{key: extreme(rng.choices(times, k=4))})
            stations.append(station)
        trains = tuple(_with_own_stop_rules(rng, train, rng.choice(ways[train])) for train in ways)
        ruled = replace(problem, stations=tuple(stations), trains=trains)
        if rng.random() < 0.03 or optimum(ruled):
            return ruled
    return problem


def _with_own_stop_rules(rng, train, run):
    """Draw rules that the train would keep on this run."""

    def some(stations, chance):
        return tuple(m for m in sorted(stations) if rng.random() < chance)

    between, stops = set(train.route[1:-1]), run.stops
    return replace(
        train,
        must_stop=some(between & stops, 0.15),
        must_pass=some(between - stops, 0.25),
        no_boarding=some(train.route, 0.12),
        no_alighting=some(train.route, 0.12),
        arrive_by=tuple((m, run.arrival[m]) for m in some(stops - {train.origin}, 0.12)),
        depart_from=tuple((m, run.departure[m]) for m in some(stops - {train.destination}, 0.12)),
    )


def _with_paths(rng, line):
    trains, families, all_published = [], [], rng.random() < 0.8
    for train in line.trains:
        route, run = list(train.route), list(train.run)
        if len(route) > 3 and rng.random() < 0.2:
            del route[1], run[1]
        route = route[::-1] if rng.random() < 0.3 else route
        train = replace(
            train,
            origin=route[0],
            destination=route[-1],
            route=tuple(route),
            run=tuple(run),
            max_slack=tuple(int(rng.random() < 0.2) for _ in run),
            track=tuple(int(rng.random() < 0.1) for _ in run),
            published_stops=None,
            fixed_stops=False,
            stop_costs=tuple(cost for cost in train.stop_costs if cost[0] in route),
        )
        free = replace(train, depart_between=None, arrive_between=None, min_stops=2)
        paths = runs(line.with_rules(max_shift=0), replace(free, max_stops=9))
        if all_published or rng.random() < 0.5:
            train = _published_as(train, rng.choice(paths), rng.choice([0, 0, 0, 0, -1, 2]))
            train = replace(train, fixed=rng.random() < 0.12)
        if trains and trains[-1].published_times and not families and rng.random() < 0.25:
            lag, leader = rng.randint(3, 8), trains[-1]
            times = tuple(tuple(t and t + lag for t in at) for at in leader.published_times)
            train = replace(
                leader, id=train.id, departure=leader.departure + lag, published_times=times
            )
            train = replace(train, depart_between=None, arrive_between=None)
            families.append((leader.id, train.id))
        trains.append(train)
    return replace(line, trains=tuple(trains), families=tuple(families))


def _published_as(train, run, slower):
    """Its last section takes `slower` more minutes than its rules need."""
    times = [(run.arrival.get(m), run.departure[m]) for m in train.route]
    times[-1] = times[-1][0] + slower, None
    return replace(train, published_stops=tuple(sorted(run.stops)), published_times=tuple(times))


def _with_network_rules(rng, problem):
    def sometimes(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    def pair():
        route = rng.choice(problem.trains).route
        return (route[k] for k in sorted(rng.sample(range(len(route)), 2)))

    def directions(m):
        onward = [n for t in problem.trains for here, n in pairwise(t.route) if here == m]
        if not onward or rng.random() > 0.2:
            return ()
        limits = {"min_service": rng.randint(0, 2), "max_service": rng.randint(1, 4)}
        times = {
            "max_wait": sometimes(0.4, rng.randint(3, 9)),
            "first_by": sometimes(0.2, start + 18),
        }
        return (Direction(towards=rng.choice(onward), **limits, **times),)

    start, links = problem.trains[0].departure, []
    first, later = sorted(rng.sample(problem.trains, 2), key=lambda train: train.departure)
    if rng.random() < 0.4:
        ends = first.id, rng.choice(first.route[1:]), later.id, rng.choice(later.route[:-1])
        links.append(Link(*ends, least := rng.randint(0, 3), sometimes(0.4, least + 4)))
    demand = [
        Demand(
            *pair(),
            begins := start + rng.randint(0, 15),
            begins + rng.randint(1, 4),
            rng.randint(1, 9),
        )
        for _ in range(sometimes(0.4, rng.randint(1, 3), 0))
    ]
    stations = tuple(
        replace(
            station,
            overtaking=rng.random() < 0.6,
            directions=directions(m),
            departure_headway=sometimes(0.2, rng.randint(0, 4)),
            arrival_headway=sometimes(0.2, rng.randint(0, 4)),
        )
        for m, station in enumerate(problem.stations)
    )
    sections = range(len(stations) - 1)
    problem = replace(
        problem,
        stations=stations,
        single_track=tuple(
            SingleTrack(m, m + 1, rng.randint(0, 2)) for m in sections if rng.random() < 0.4
        ),
        links=tuple(links),
        demand=tuple(demand),
        od_minimum=tuple(PairMinimum(*pair(), 1, each.period) for each in problem.od_minimum[:1]),
        delays=DelayModel(days=1, late_chance=0, incidents_per_hour=0),  # enumeration has no delays
    ).with_rules(
        weight_passenger=rng.choice([0, 0.05, 0.3]),
        displacement_weight=rng.choice([0, 0.5, 1, 1, 2]),
    )
    if not problem.has_published_paths:
        return problem
    limit = sometimes(0.4, rng.randint(0, 2))
    if not problem.families and start % 3 == 0:
        problem = replace(problem, intervals=((first.id, later.id),))
    return problem.with_rules(max_changed_trains=limit, no_worse=rng.random() < 0.3)
