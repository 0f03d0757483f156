"""More trains at one place and time than the headways let through."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Ints
from stopwise.optimiser.exact.reach import Reach, on_section
from stopwise.optimiser.infeasibility.wording import between, train_names


def crowded_sections(network: Network, reach: Reach) -> Iterator[str]:
    """Trains that are crowded at one station mostly are at the next, and are named only once."""
    problem, told = network.problem, set[int]()
    leaving = reach.earliest_departure, reach.latest_departure
    arriving = reach.earliest_arrival, reach.latest_arrival
    for m in range(len(problem.stations) - 1):
        trains = np.flatnonzero(on_section(network, m))
        for verb, at, (earliest, latest), setting, headway in (
            ("leave", m, leaving, "`departure_headway`", network.departure_headway),
            ("reach", m + 1, arriving, "`arrival_headway`", network.arrival_headway),
        ):
            crowd = np.sort(trains[_worst_crowd(earliest[trains, at], latest[trains, at], headway)])
            if not len(crowd) or not told.isdisjoint(crowd.tolist()):
                continue
            told.update(crowd.tolist())
            start, end, gaps = earliest[crowd, at].min(), latest[crowd, at].max(), len(crowd) - 1
            short = gaps * headway - (end - start)
            setting += " with the `buffer`" if problem.rules.buffer else ""
            held = [problem.trains[i] for i in crowd]
            windows = any(train.depart_between or train.arrive_between for train in held)
            also = ", widen their `depart_between` and `arrive_between` too" if windows else ""
            yield (
                f"{train_names(problem, crowd)} must {'both' if gaps == 1 else 'all'} {verb} "
                f"{problem.stations[at].name} {between(start, end)} (`max_shift` is "
                f"{problem.rules.max_shift}), but {len(crowd)} trains {headway} min apart "
                f"({setting}) take {gaps * headway} min. Raise `max_shift` by at least "
                f"{ceil(short / 2)} min{also}, lower the headway by at least "
                f"{ceil(short / gaps)} min, or move a departure."
            )


def _worst_crowd(earliest: Ints, latest: Ints, headway: int) -> Ints:
    """The trains inside the stretch of time that is furthest from holding them; or none."""
    order = np.argsort(latest, kind="stable")
    if len(order) < 2:
        return order[:0]
    starts = np.unique(earliest)[:, None]
    inside = earliest[order] >= starts
    short = inside * ((inside.cumsum(axis=1) - 1) * headway - (latest[order] - starts))
    start, end = np.unravel_index(short.argmax(), short.shape)
    return order[: end + 1][inside[start, : end + 1]] if short[start, end] > 0 else order[:0]
