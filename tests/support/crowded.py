"""Seeded random lines where fast trains catch up with slow ones, and a valid timetable for each.

They are too large to enumerate, so the timetable is drawn first and the rules are fitted to it.
"""

import random
from itertools import combinations

from stopwise.model.problem import PairMinimum, Problem, Station, Train, TrainClass
from stopwise.model.rules import Rules
from stopwise.model.timetable import Call, Timetable


def crowded_problem(seed, trains=8, stations=6):
    rng = random.Random(seed)
    rules = Rules(
        start_extra=rng.randint(0, 2),
        stop_extra=rng.randint(0, 3),
        departure_headway=rng.randint(0, 3),
        arrival_headway=rng.randint(0, 3),
        buffer=rng.choice([0, 0, 1]),
        max_shift=rng.choice([0, 1, 3]),
        weight_time_and_stops=rng.choice([0.8, 0.8, 1 / 3, 0]),
        weight_deviation=rng.choice([0.2, 0.2, 2, 0]),
        weight_change=rng.choice([0, 0, 0, 7]),
    )
    run = [rng.randint(3, 8) for _ in range(stations - 1)]
    slack = rng.choice([None, None, (1,) * len(run)])
    classes = {
        "fast": TrainClass(min_dwell=1, max_dwell=rng.choice([2, 8]), run=tuple(run)),
        "slow": TrainClass(
            min_dwell=rng.randint(0, 2),
            max_dwell=14,
            run=tuple(r + 2 for r in run),
            max_slack=slack,
        ),
    }
    dwells = [rng.choice([None, None, 3]) for _ in range(stations)]
    drawn, clock = [], 300
    while len(drawn) < trains:
        grade = rng.choice(list(classes))
        way = sorted(rng.sample(range(stations), 2)) if rng.random() < 0.3 else (0, stations - 1)
        leaves = clock + sum(run[: way[0]]) + rng.randint(-6, 6)
        calls = _run(rng, rules, grade, classes[grade], dwells, way, leaves)
        if all(_apart(rules, calls, other) for _, other in drawn):
            drawn.append((grade, calls))
        clock += rng.random() < 0.05

    def serving(*places):
        return [calls for _, calls in drawn if all(m in calls and calls[m].stops for m in places)]

    pairs = []
    for m, n in combinations(range(stations), 2):
        if direct := serving(m, n):
            pairs.append(PairMinimum(m, n, len(direct) - rng.randint(0, 1)))
            if rng.random() < 0.2:
                leaves = rng.choice(direct)[m].departure
                pairs.append(PairMinimum(m, n, 1, (leaves, leaves + 1)))
    problem = Problem(
        name=f"crowded-{seed}",
        rules=rules,
        stations=tuple(
            Station(
                id=f"S{m}",
                name=f"Station {m}",
                mandatory=False,
                min_service=len(serving(m)),
                max_service=len(serving(m)) + 1,
                min_dwell=dwells[m],
            )
            for m in range(stations)
        ),
        classes=classes,
        trains=tuple(_train(rng, rules, f"T{n}", *train) for n, train in enumerate(drawn)),
        od_minimum=tuple(pairs),
    )
    return problem, Timetable({f"T{n}": tuple(c.values()) for n, (_, c) in enumerate(drawn)})


def _run(rng, rules, name, grade, dwells, way, leaves):
    first, last = way
    calls = {first: Call(f"S{first}", True, None, leaves)}
    for m in range(first + 1, last + 1):
        stops = m == last or rng.random() < (0.7 if name == "slow" else 0.2)
        arrives = calls[m - 1].departure + grade.run[m - 1]
        arrives += rules.start_extra * calls[m - 1].stops + rules.stop_extra * stops
        arrives += bool(grade.max_slack) and rng.random() < 0.2
        least = max(grade.min_dwell, dwells[m] or 0)
        dwell = rng.choice([least, least, rng.randint(least, max(least, grade.max_dwell))])
        calls[m] = Call(f"S{m}", stops, arrives, None if m == last else arrives + stops * dwell)
    return calls


def _apart(rules, one, other):
    for m in one.keys() & other.keys():
        if m - 1 in one and m - 1 in other:
            left = one[m - 1].departure - other[m - 1].departure
            came = one[m].arrival - other[m].arrival
            if not any(
                sign * left >= rules.departure_headway + rules.buffer
                and sign * came >= rules.arrival_headway + rules.buffer
                for sign in (1, -1)
            ):
                return False
    return True


def _train(rng, rules, number, grade, calls):
    first, last = min(calls), max(calls)
    stops = tuple(m for m, call in calls.items() if call.stops)
    arrives = calls[last].arrival
    return Train(
        id=number,
        train_class=grade,
        origin=first,
        destination=last,
        departure=calls[first].departure + rng.randint(-rules.max_shift, rules.max_shift),
        min_stops=max(len(stops) - 1, 2),
        max_stops=len(stops) + 1,
        published_stops=stops,
        fixed_stops=rng.random() < 0.15,
        arrive_between=(arrives - 3, arrives + 1) if rng.random() < 0.2 else None,
    )
