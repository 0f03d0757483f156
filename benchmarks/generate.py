"""Write a seeded problem file for a generated line.

    python benchmarks/generate.py large|dense|three-speeds --out FILE [--seed 0] [--trains N]

Trains are laid on the line one by one, fastest first, each waiting at its stops for a free path.
The rules then follow from that timetable as they would from a published one, so it keeps them all.
"""

import argparse
import random
from itertools import combinations, pairwise
from math import ceil
from pathlib import Path
from typing import NamedTuple

from stopwise.model.problem import PairMinimum, Problem, PublishedTotals, Station, Train, TrainClass
from stopwise.model.problem_file import problem_to_json
from stopwise.model.rules import Rules

START_EXTRA, STOP_EXTRA, HEADWAY, MIN_DWELL, MAX_DWELL = 2, 3, 3, 2, 20
FLIGHT_EVERY = 18  # minutes
FIRST, LAST = 330, 1380  # departures
ROUTES_TRIED = 40  # for one train, each at every minute of the day


class Speed(NamedTuple):
    share: float  # of the trains
    pace: float  # times the fastest running time
    stopping: float  # the chance of a stop away from the hubs


class Shape(NamedTuple):
    trains: int
    stations: int
    hubs: tuple[int, ...]  # where every train stops, and trains start and end
    whole_line: float  # the share of trains that run it
    longest_run: int  # of the others, in hubs
    speeds: dict[str, Speed]


TWO_SPEEDS = {"fast": Speed(0.4, 1, 0.1), "slow": Speed(0.6, 1.2, 0.6)}
THREE_SPEEDS = {
    "express": Speed(0.6, 1, 0),
    "semi": Speed(0.18, 1.03, 0.25),
    "local": Speed(0.22, 1.08, 1),
}
SHAPES = {
    "large": Shape(600, 40, (0, 9, 13, 17, 26, 30, 35, 39), 0.0, 1, TWO_SPEEDS),
    "dense": Shape(125, 20, (0, 7, 13, 19), 0.25, 2, TWO_SPEEDS),
    "three-speeds": Shape(185, 17, (0, 1, 2, 12, 15, 16), 0.85, 4, THREE_SPEEDS),
}
TrainPath = dict[int, tuple[bool, int, int]]  # by station: whether it stops, arrival, departure


def generate(name: str, seed: int, trains: int | None = None) -> Problem:
    shape, rng = SHAPES[name], random.Random(seed)
    fastest = [rng.randint(5, 12) for _ in range(shape.stations - 1)]
    classes = {
        grade: TrainClass(
            min_dwell=MIN_DWELL,
            max_dwell=MAX_DWELL,
            run=tuple(round(run * speed.pace) for run in fastest),
        )
        for grade, speed in shape.speeds.items()
    }
    count, taken = trains or shape.trains, [[] for _ in fastest]
    laid = [
        (grade, _lay(rng, shape, speed, classes[grade].run, taken))
        for grade, speed in shape.speeds.items()
        for _ in range(round(count * speed.share))
    ]
    laid.sort(key=lambda entry: entry[1][min(entry[1])][2])
    paths = [path for _, path in laid]
    stops = [{m for m, call in path.items() if call[0]} for path in paths]
    direct = {
        pair: sum(set(pair) <= own for own in stops)
        for pair in combinations(range(shape.stations), 2)
    }
    return Problem(
        name=f"generated-{name}",
        rules=Rules(
            start_extra=START_EXTRA,
            stop_extra=STOP_EXTRA,
            departure_headway=HEADWAY,
            arrival_headway=HEADWAY,
            max_shift=10,
            weight_time_and_stops=0.8,
            weight_deviation=0.2,
        ),
        stations=tuple(_station(m, m in shape.hubs, paths) for m in range(shape.stations)),
        classes=classes,
        trains=tuple(_train(f"T{n}", grade, path) for n, (grade, path) in enumerate(laid, 1)),
        od_minimum=tuple(PairMinimum(*pair, ceil(0.9 * n)) for pair, n in direct.items() if n),
        published=PublishedTotals(
            travel=sum(path[max(path)][1] - path[min(path)][2] for path in paths),
            stops=sum(map(len, stops)),
            dwell=sum(leaves - arrives for path in paths for _, arrives, leaves in path.values()),
        ),
    )


def _lay(
    rng: random.Random, shape: Shape, speed: Speed, run: tuple[int, ...], taken: list
) -> TrainPath:
    for _ in range(ROUTES_TRIED):
        first, last = 0, len(shape.hubs) - 1
        if rng.random() >= shape.whole_line:
            first = rng.randrange(last)
            last = min(first + rng.randint(1, shape.longest_run), last)
        route = range(shape.hubs[first], shape.hubs[last] + 1)
        stops = [m for m in route if m in shape.hubs or rng.random() < speed.stopping]
        for time in _departures(rng, speed, sum(run[: stops[0]])):
            if path := _free_path(stops, time, run, taken):
                for m, n in pairwise(path):
                    taken[m].append((path[m][2], path[n][1]))
                return path
    raise SystemExit("The line is full: ask for fewer trains, or try another seed.")


def _departures(rng: random.Random, speed: Speed, down_the_line: int) -> list[int]:
    """The fastest trains run in flights, which leaves gaps for the others."""
    times = range(FIRST, LAST)
    chosen = [
        time
        for time in times
        if speed.pace > 1 or (time - down_the_line) % FLIGHT_EVERY in (0, HEADWAY)
    ]
    return rng.sample(chosen, len(chosen))


def _free_path(stops: list[int], time: int, run: tuple[int, ...], taken: list) -> TrainPath | None:
    path: TrainPath = {}
    for here, there in pairwise(stops):
        for dwell in range(MIN_DWELL, MAX_DWELL + 1) if path else [0]:
            passes = [
                time + dwell + START_EXTRA + sum(run[here:m]) for m in range(here + 1, there + 1)
            ]
            times = [time + dwell, *passes[:-1], passes[-1] + STOP_EXTRA]
            if all(_is_free(taken[m], *ends) for m, ends in enumerate(pairwise(times), here)):
                break
        else:
            return None
        path[here] = True, time, times[0]
        path |= {m: (False, at, at) for m, at in enumerate(times[1:-1], here + 1)}
        time = times[-1]
    return path | {stops[-1]: (True, time, time)}


def _is_free(taken: list[tuple[int, int]], leaves: int, arrives: int) -> bool:
    gaps = ((leaves - left, arrives - arrived) for left, arrived in taken)
    return all(min(gap) >= HEADWAY or max(gap) <= -HEADWAY for gap in gaps)


def _train(name: str, grade: str, path: TrainPath) -> Train:
    stops = tuple(m for m, call in path.items() if call[0])
    return Train(
        id=name,
        train_class=grade,
        origin=stops[0],
        destination=stops[-1],
        departure=path[stops[0]][2],
        min_stops=max(len(stops) - 2, 2),
        max_stops=len(stops) + 1,
        published_stops=stops,
    )


def _station(m: int, is_hub: bool, paths: list[TrainPath]) -> Station:
    times = sorted(path[m][2] for path in paths if m in path and path[m][0])
    longest = max([30, *(later - time for time, later in pairwise(times))])
    return Station(
        id=f"S{m + 1:02d}",
        mandatory=is_hub,
        min_service=ceil(0.9 * len(times)),
        max_service=len(times) + len(times) // 10 + 1,
        max_wait=longest + 10,
        first_by=times[0] + 20 if times else None,
        last_from=times[-1] - 20 if times else None,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shape", choices=SHAPES)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--trains", type=int, help="in place of the shape's own number")
    args = parser.parse_args()
    args.out.write_text(problem_to_json(generate(args.shape, args.seed, args.trains)), "utf-8")
