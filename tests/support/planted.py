"""Seeded random lines whose rules are drawn around a timetable, so that one is known to exist.

Their sizes strain the search's 64-minute masks: long headways and dwells, wide windows.
"""

import random
from itertools import combinations, pairwise

from stopwise.model.problem import PairMinimum, Problem, Station, Train, TrainClass
from stopwise.model.rules import Rules
from stopwise.model.timetable import Call, Timetable


def planted_problem(seed):
    """Returns the problem and a timetable that keeps its rules."""
    rng = random.Random(seed)
    count = rng.choice([2, 4, 9, 9, 15, 70])
    rules = Rules(
        start_extra=rng.randint(0, 3),
        stop_extra=rng.randint(0, 3),
        departure_headway=rng.choice([0, 1, 3, 5, 70]),
        arrival_headway=rng.choice([0, 1, 3, 5, 66]),
        max_shift=rng.choice([0, 3, 10, 90]),
        weight_time_and_stops=rng.choice([0.8, 0.8, 5, 0]),
        weight_deviation=rng.choice([0.2, 0.2, 3, 0]),
        weight_change=rng.choice([0, 0, 8]),
    )
    fast = [rng.randint(1, 25) for _ in range(count - 1)]
    slack = tuple(minutes // 4 for minutes in fast) if rng.random() < 0.4 else None
    classes = {
        name: TrainClass(
            min_dwell=rng.randint(0, 2),
            max_dwell=rng.choice([2, 8, 20, 100]),
            run=tuple(round(minutes * pace) for minutes in fast),
            max_slack=slack,
        )
        for name, pace in (("fast", 1), ("slow", rng.choice([1.1, 1.6])))
    }
    trains, ways = [], []
    for n in range(rng.randint(1, 40)):
        name = rng.choice(list(classes))
        way = _draw_way(rng, rules, classes[name], count)
        if not any(_clash(rules, way, other) for other in ways):
            ways.append(way)
            trains.append(_train(rng, f"T{n}", name, way, rules))
    calls = {
        train.id: tuple(call._replace(station=f"S{m}") for m, call in way.items())
        for train, way in zip(trains, ways, strict=True)
    }
    problem = Problem(
        name=f"planted-{seed}",
        rules=rules,
        stations=tuple(_station(rng, m, ways) for m in range(count)),
        classes=classes,
        trains=tuple(trains),
        od_minimum=tuple(_pairs(rng, count, ways)),
    )
    return problem, Timetable(calls)


def _draw_way(rng, rules, grade, count):
    first, last = sorted(rng.sample(range(count), 2))
    stops = {first, last} | {m for m in range(first, last) if rng.random() < 0.4}
    way, time = {}, rng.randint(0, 900)
    for m in range(first, last + 1):
        arrival = None if m == first else time
        if m in stops and first < m < last:
            time += rng.choice(
                [grade.min_dwell] * 3 + [rng.randint(grade.min_dwell, grade.max_dwell)]
            )
        way[m] = Call("", m in stops, arrival, None if m == last else time)
        if m < last:
            time += grade.run[m] + rng.randint(0, grade.max_slack[m] if grade.max_slack else 0)
            time += rules.start_extra * (m in stops) + rules.stop_extra * (m + 1 in stops)
    return way


def _clash(rules, one, other):
    for m, n in pairwise(sorted(one.keys() & other.keys())):
        ahead, behind = sorted((way[m].departure, way[n].arrival) for way in (one, other))
        if (
            behind[0] - ahead[0] < rules.departure_headway
            or behind[1] - ahead[1] < rules.arrival_headway
        ):
            return True
    return False


def _train(rng, train_id, train_class, way, rules):
    first, last = min(way), max(way)
    leaves, arrives = way[first].departure, way[last].arrival
    stops = tuple(m for m, call in way.items() if call.stops)
    held = rng.random() < 0.3
    return Train(
        id=train_id,
        train_class=train_class,
        origin=first,
        destination=last,
        departure=leaves + rng.randint(0, rules.max_shift),
        min_stops=max(len(stops) - 2, 2),
        max_stops=len(stops) + 1,
        published_stops=stops,
        fixed_stops=rng.random() < 0.1,
        depart_between=(max(leaves - 3, 0), leaves + 3) if held else None,
        arrive_between=(max(arrives - 3, 0), arrives + 3) if held else None,
    )


def _station(rng, m, ways):
    calls = [way[m] for way in ways if m in way and way[m].stops]
    times = sorted(call.arrival if call.departure is None else call.departure for call in calls)
    stands = [(c.arrival, c.departure) for c in calls if None not in (c.arrival, c.departure)]
    most = max((sum(a <= time <= d for a, d in stands) for time, _ in stands), default=0)
    timed = len(times) > 1 and rng.random() < 0.4
    return Station(
        id=f"S{m}",
        name=f"S{m}",
        mandatory=False,
        min_service=len(calls) * 3 // 4,
        max_service=len(calls) + 1,
        tracks=most if rng.random() < 0.4 else None,
        max_wait=max(b - a for a, b in pairwise(times)) + 10 if timed else None,
        first_by=times[0] + 20 if timed else None,
        last_from=max(times[-1] - 20, 0) if timed else None,
    )


def _pairs(rng, count, ways):
    for m, n in combinations(range(count), 2):
        direct = [w for w in ways if m in w and n in w and w[m].stops and w[n].stops]
        if direct and rng.random() < 3 / count:
            yield PairMinimum(m, n, len(direct) * 3 // 4)
            leaves = direct[0][m].departure
            if rng.random() < 0.2:
                yield PairMinimum(m, n, 1, (max(leaves - 30, 0), leaves + 30))
