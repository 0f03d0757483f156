"""Seeded random tiny problems with every rule, and their optimum by exhaustive enumeration.

The enumeration reads the `Problem` itself and shares no code with the engines.
"""

import random
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, product
from math import inf, prod
from typing import NamedTuple

from stopwise.model.problem import PairMinimum, Problem, Station, Train, TrainClass
from stopwise.model.rules import Rules
from stopwise.model.timetable import Call, Timetable

MOST_COMBINATIONS = 400_000


class Run(NamedTuple):
    """One way for one train to keep its own rules. Times are by station."""

    cost: float
    stops: frozenset
    arrival: dict
    departure: dict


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
            return problem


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


def runs(problem, train):
    """Every way for one train to keep its own rules, the cheapest first."""
    rules, grade = problem.rules, problem.classes[train.train_class]
    first, last = train.origin, train.destination
    shifts = range(-min(rules.max_shift, train.departure), rules.max_shift + 1)
    found = []
    for stops in _patterns(problem, train):
        cost = rules.weight_time_and_stops * len(stops)
        cost += sum(extra for m, extra in train.stop_costs if m in stops)
        if train.published_stops is not None:
            cost += rules.weight_change * len(stops ^ set(train.published_stops))
        legs = []
        for m in range(first, last):
            run = grade.run[m] + rules.start_extra * (m in stops)
            run += rules.stop_extra * (m + 1 in stops)
            least = max(grade.min_dwell, problem.stations[m + 1].min_dwell or 0)
            stands = m + 1 in stops and m + 1 != last
            dwells = range(least, max(least, grade.max_dwell) + 1) if stands else [0]
            slack = grade.max_slack[m] if grade.max_slack else 0
            legs.append(list(product(range(run, run + slack + 1), dwells)))
        for shift, *chosen in product(shifts, *legs):
            arrival, departure = {}, {first: train.departure + shift}
            for m, (run, dwell) in enumerate(chosen, first + 1):
                arrival[m] = departure[m - 1] + run
                departure[m] = arrival[m] + dwell
            windows = (
                (train.depart_between, departure[first]),
                (train.arrive_between, arrival[last]),
            )
            if all(not window or window[0] <= time <= window[1] for window, time in windows):
                timing = rules.weight_time_and_stops * (arrival[last] - departure[first])
                timing += rules.weight_deviation * abs(shift)
                found.append(Run(cost + timing, stops, arrival, departure))
    return sorted(found, key=lambda run: run.cost)


def _patterns(problem, train):
    between = range(train.origin + 1, train.destination)
    for size in range(len(between) + 1):
        for chosen in combinations(between, size):
            stops = frozenset({train.origin, *chosen, train.destination})
            if (
                train.min_stops <= len(stops) <= train.max_stops
                and all(m in stops for m in between if problem.stations[m].mandatory)
                and (not train.fixed_stops or stops == set(train.published_stops))
            ):
                yield stops


def optimum(problem):
    """The best objective and a timetable that has it, or None if no timetable keeps the rules."""
    options = [runs(problem, train) for train in problem.trains]
    if not all(options):
        return None
    best, best_runs = inf, None

    def extend(chosen, cost, remaining):
        nonlocal best, best_runs
        if not remaining:
            if _serves(problem, chosen):
                best, best_runs = cost, chosen
            return
        rest = sum(later[0].cost for later in remaining[1:])
        for run in remaining[0]:
            if cost + run.cost + rest >= best - 1e-9:
                return
            clear = [[r for r in later if _apart(problem.rules, run, r)] for later in remaining[1:]]
            if all(clear):
                extend([*chosen, run], cost + run.cost, clear)

    extend([], 0, options)
    return best_runs and (round(best, 6), timetable_of(problem, best_runs))


def timetable_of(problem, chosen):
    """The timetable in which each train makes its chosen run."""
    return Timetable(
        {
            train.id: tuple(
                Call(
                    problem.stations[m].id,
                    m in run.stops,
                    run.arrival.get(m),
                    None if m == train.destination else run.departure[m],
                )
                for m in run.departure
            )
            for train, run in zip(problem.trains, chosen, strict=True)
        }
    )


def _apart(rules, one, other):
    leaving, arriving = rules.departure_headway + rules.buffer, rules.arrival_headway + rules.buffer
    for m in one.arrival.keys() & other.arrival.keys():
        left, came = (
            one.departure[m - 1] - other.departure[m - 1],
            one.arrival[m] - other.arrival[m],
        )
        if not ((left >= leaving and came >= arriving) or (-left >= leaving and -came >= arriving)):
            return False
    return True


def _serves(problem, chosen):
    for m, station in enumerate(problem.stations):
        calling = [run for run in chosen if m in run.stops]
        if not station.min_service <= len(calling) <= station.max_service:
            return False
        times = sorted(run.departure[m] for run in calling)
        if station.first_by is not None and min(times, default=inf) > station.first_by:
            return False
        if station.last_from is not None and max(times, default=-inf) < station.last_from:
            return False
        if station.max_wait is not None and any(
            b - a > station.max_wait for a, b in pairwise(times)
        ):
            return False
        if station.tracks is not None:
            between = [run for run in calling if min(run.stops) < m < max(run.stops)]
            minutes = [t for run in between for t in range(run.arrival[m], run.departure[m] + 1)]
            if any(minutes.count(minute) > station.tracks for minute in minutes):
                return False
    for pair in problem.od_minimum:
        start, end = pair.period or (0, inf)
        direct = [run for run in chosen if {pair.origin, pair.destination} <= run.stops]
        if sum(start <= run.departure[pair.origin] < end for run in direct) < pair.trains:
            return False
    return True
