"""More trains at one place and time than the headways let through."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from stopwise.model.network import Network
from stopwise.model.plan import Ints
from stopwise.optimiser.infeasibility.wording import between, train_names
from stopwise.optimiser.inherited import inherited_on
from stopwise.optimiser.time_windows import TimeWindows


def capacity_faults(network: Network, windows: TimeWindows) -> Iterator[str]:
    """Trains that are crowded at one station mostly are at the next, and are named only once."""
    problem, told = network.problem, set[int]()
    leaving = windows.earliest_departure, windows.latest_departure
    arriving = windows.earliest_arrival, windows.latest_arrival
    for section in network.sections:
        trains = section.trains[~inherited_on(network, section, section.trains).any(axis=1)]
        headways = network.headways(section)
        for verb, at, (earliest, latest), setting, headway in (
            ("leave", section.start, leaving, "`departure_headway`", headways[0]),
            ("reach", section.end, arriving, "`arrival_headway`", headways[1]),
        ):
            traffic = np.sort(
                trains[_worst_crowd(earliest[trains, at], latest[trains, at], headway)]
            )
            if not len(traffic) or not told.isdisjoint(traffic.tolist()):
                continue
            told.update(traffic.tolist())
            start, end, gaps = (
                earliest[traffic, at].min(),
                latest[traffic, at].max(),
                len(traffic) - 1,
            )
            short = gaps * headway - (end - start)
            setting += " with the `buffer`" if problem.rules.buffer else ""
            held = [problem.trains[i] for i in traffic]
            has_windows = any(train.depart_between or train.arrive_between for train in held)
            also = ", widen their `depart_between` and `arrive_between` too" if has_windows else ""
            yield (
                f"{train_names(problem, traffic)} must {'both' if gaps == 1 else 'all'} {verb} "
                f"{problem.stations[at].name} {between(start, end)} (`max_shift` is "
                f"{problem.rules.max_shift}), but {len(traffic)} trains {headway} min apart "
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
