"""Trains whose own rules conflict."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stopwise.model.clock import to_clock
from stopwise.model.network import NEVER, Network
from stopwise.optimiser.infeasibility.wording import between, station_names
from stopwise.optimiser.time_windows import TimeWindows


def train_faults(network: Network) -> Iterator[str]:
    problem = network.problem
    must, may = network.must_stop.sum(axis=1), network.may_stop.sum(axis=1)
    skips = network.must_stop & ~network.may_stop
    for i, train in enumerate(problem.trains):
        if train.fixed and not network.may_keep[i]:
            yield (
                f"{train.id} is `fixed`, but its published path breaks its other rules or misses "
                "a stop for a link. Lift either."
            )
        elif skips[i].any():
            yield (
                f"{train.id} has `fixed_stops` that leave out "
                f"{station_names(problem, np.flatnonzero(skips[i]))}, where it must stop "
                "(`mandatory`, `links` or `families`). Add the stop, or lift either rule."
            )
        elif train.min_stops > may[i]:
            why = "its `fixed_stops` are" if train.fixed_stops else "the stations on its way are"
            yield (
                f"{train.id} needs {train.min_stops} stops (`min_stops`); {why} {may[i]}. "
                f"Lower its `min_stops` by {train.min_stops - may[i]}."
            )
        elif must[i] > train.max_stops:
            yield (
                f"{train.id} must stop at "
                f"{station_names(problem, np.flatnonzero(network.must_stop[i]))}, but its "
                f"`max_stops` is {train.max_stops}. Raise that by {must[i] - train.max_stops}."
            )
        elif train.min_stops > train.max_stops:
            yield (
                f"{train.id} has a `min_stops` of {train.min_stops} and a `max_stops` of "
                f"{train.max_stops}. Move either by {train.min_stops - train.max_stops}."
            )
        short = network.earliest_departure[i] - network.latest_departure[i]
        if short > 0 and train.depart_between:
            yield (
                f"{train.id} must leave {between(*train.depart_between)} (`depart_between`), but "
                f"also within {problem.rules.max_shift} min of {to_clock(train.departure)} "
                f"(`max_shift`). Widen either by {short} min."
            )


def arrival_faults(network: Network) -> Iterator[str]:
    if not any(train.arrive_between for train in network.problem.trains):
        return
    any_time = np.full_like(network.expected, NEVER)
    windows = TimeWindows.of(replace(network, earliest_arrival=-any_time, latest_arrival=any_time))
    for i, train in enumerate(network.problem.trains):
        if train.arrive_between:
            opens, closes = train.arrive_between
            earliest = windows.earliest_arrival[i, train.destination]
            latest = windows.latest_arrival[i, train.destination]
            if (short := max(earliest - closes, opens - latest)) > 0:
                yield (
                    f"{train.id} must reach {network.problem.stations[train.destination].name} "
                    f"{between(opens, closes)} (`arrive_between`), but can only get there "
                    f"{between(earliest, latest)}. Widen its window by {short} min."
                )
