"""Proves that no timetable exists by counting, in milliseconds and without a solver.

Each `*_faults` function yields messages for planners, which name a conflict and its cure. The
checks on single trains and on headways are here; those on stations and pairs are in `service.py`.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from stopwise.arrays import ProblemArrays
from stopwise.model.clock import to_clock
from stopwise.model.errors import NoTimetableExists
from stopwise.model.plan import NEVER, Ints
from stopwise.optimiser.infeasibility.service import (
    Supply,
    pair_faults,
    pair_limit_faults,
    station_faults,
    stop_budget_faults,
    wait_faults,
)
from stopwise.optimiser.infeasibility.wording import (
    between,
    settings_against,
    station_names,
    train_names,
)
from stopwise.optimiser.time_windows import TimeWindows, inherited_on

MOST_SHOWN = 5


def raise_if_counts_fail(arrays: ProblemArrays) -> None:
    """Raise NoTimetableExists if counting proves it. If not, a timetable still may not exist."""
    faults = failed_counts(arrays)
    if not faults:
        return
    shown = [f"- {fault}" for fault in faults[:MOST_SHOWN]]
    if len(faults) > MOST_SHOWN:
        shown.append(f"- and {len(faults) - MOST_SHOWN} more.")
    raise NoTimetableExists("\n".join(["No timetable exists: the rules conflict.", *shown]))


def failed_counts(arrays: ProblemArrays) -> list[str]:
    """Return a message for each conflict among the rules that counting finds.

    A check runs only if those that it builds on found nothing, so no cause is reported twice.
    """
    if faults := [*train_faults(arrays)]:
        return faults
    # The other messages blame `max_shift` for a narrow window, so no other limit may narrow it.
    unlimited = _without_stop_limits(arrays)
    if faults := [*arrival_faults(unlimited)]:
        return faults
    supply = Supply.of(unlimited)
    if faults := [*stop_limit_faults(arrays, supply.windows), *hours_faults(arrays)]:
        return faults
    service = [*station_faults(supply)] or [*pair_faults(supply)]
    service = service or [*stop_budget_faults(supply)] or [*pair_limit_faults(supply)]
    service = service or [*wait_faults(supply)]
    return [*service, *capacity_faults(unlimited, supply.windows)]


def _without_stop_limits(arrays: ProblemArrays) -> ProblemArrays:
    """Return the arrays with the same stops to make, but without the limits on their times."""
    problem = arrays.problem
    stations = tuple(replace(at, opens=None, closes=None) for at in problem.stations)
    trains = tuple(replace(train, arrive_by=(), depart_from=()) for train in problem.trains)
    if (stations, trains) == (problem.stations, problem.trains):
        return arrays
    unlimited = ProblemArrays.of(replace(problem, stations=stations, trains=trains))
    return replace(unlimited, must_stop=arrays.must_stop)


def stop_limit_faults(arrays: ProblemArrays, windows: TimeWindows) -> Iterator[str]:
    """Report each train that misses a limit on a stop's times, wherever it runs in `windows`."""
    problem, told = arrays.problem, set[int]()
    for key, verb, sign, possible in (
        ("opens", "arrive no earlier than", 1, windows.latest_arrival),
        ("arrive_by", "arrive by", -1, windows.earliest_arrival),
        ("depart_from", "leave no earlier than", 1, windows.latest_departure),
        ("closes", "be gone by", -1, windows.earliest_call),
    ):
        limits = getattr(arrays, key)
        short = sign * (limits - possible) * arrays.must_stop
        for i in sorted(set(np.flatnonzero((short > 0).any(axis=1)).tolist()) - told):
            m = short[i].argmax()
            told.add(i)
            yield (
                f"{problem.trains[i].id} must stop at {problem.stations[m].name} and {verb} "
                f"{to_clock(limits[i, m])} (`{key}`), but the nearest it can come is "
                f"{to_clock(possible[i, m])}. Make the limit {short[i, m]} min "
                f"{'earlier' if sign > 0 else 'later'}, or give the train more room to move."
            )


def hours_faults(arrays: ProblemArrays) -> Iterator[str]:
    """Report each station that needs a first or last train outside its own hours."""
    for m, name, rules, trains in arrays.services:
        able = arrays.may_stop[:, m] & trains
        opens = arrays.opens[able, m].min(initial=NEVER)
        closes = arrays.closes[able, m].max(initial=0)
        if able.any() and rules.first_by is not None and opens > rules.first_by:
            yield (
                f"{name} needs a train by {to_clock(rules.first_by)} (`first_by`), but none may "
                f"call before {to_clock(opens)} (`opens`). Make `opens` earlier or "
                "`first_by` later."
            )
        if able.any() and rules.last_from is not None and closes < rules.last_from:
            yield (
                f"{name} needs a train from {to_clock(rules.last_from)} on (`last_from`), but none "
                f"may call after {to_clock(closes)} (`closes`). Make `closes` later or "
                "`last_from` earlier."
            )


def capacity_faults(arrays: ProblemArrays, windows: TimeWindows) -> Iterator[str]:
    """Report trains that must all leave or reach a station in less time than headways allow.

    Trains that are crowded at one station are mostly crowded at the next, so each is named once.
    """
    problem, told = arrays.problem, set[int]()
    leaving = windows.earliest_departure, windows.latest_departure
    arriving = windows.earliest_arrival, windows.latest_arrival
    for section in arrays.sections:
        trains = section.trains[~inherited_on(arrays, section, section.trains).any(axis=1)]
        headways = arrays.headways(section)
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
            start, end = earliest[traffic, at].min(), latest[traffic, at].max()
            gaps = len(traffic) - 1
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
    """Return the positions of the trains in the most overcrowded period, if there is any.

    Each train must pass between its `earliest` and `latest` minute, `headway` apart from the
    others.
    """
    order = np.argsort(latest, kind="stable")
    if len(order) < 2:
        return order[:0]
    starts = np.unique(earliest)[:, None]
    inside = earliest[order] >= starts
    short = inside * ((inside.cumsum(axis=1) - 1) * headway - (latest[order] - starts))
    start, end = np.unravel_index(short.argmax(), short.shape)
    return order[: end + 1][inside[start, : end + 1]] if short[start, end] > 0 else order[:0]


def train_faults(arrays: ProblemArrays) -> Iterator[str]:
    """Report each train whose own stop rules or departure windows contradict each other."""
    problem = arrays.problem
    must, may = arrays.must_stop.sum(axis=1), arrays.may_stop.sum(axis=1)
    skips = arrays.must_stop & ~arrays.may_stop
    for i, train in enumerate(problem.trains):
        if train.fixed and not arrays.may_keep[i]:
            yield (
                f"{train.id} is `fixed`, but its published path breaks its other rules or misses "
                "a stop that `links` needs. Remove `fixed`, or relax the rule that it breaks."
            )
        elif skips[i].any():
            m = int(skips[i].argmax())
            yield (
                f"{train.id} cannot stop at {problem.stations[m].name} "
                f"({settings_against(problem, [i], m, m)}), but must (`mandatory`, `links`, "
                "`families` or a rule of its own). Remove one of these rules."
            )
        elif train.min_stops > may[i]:
            why = "its `must_pass` allows" if train.must_pass else "its route allows"
            why = "its `fixed_stops` allow" if train.fixed_stops else why
            yield (
                f"{train.id} needs {train.min_stops} stops (`min_stops`), but {why} {may[i]}. "
                f"Lower its `min_stops` by {train.min_stops - may[i]}."
            )
        elif must[i] > train.max_stops:
            yield (
                f"{train.id} must stop at "
                f"{station_names(problem, np.flatnonzero(arrays.must_stop[i]))}, but its "
                f"`max_stops` is {train.max_stops}. Raise that by {must[i] - train.max_stops}."
            )
        elif train.min_stops > train.max_stops:
            yield (
                f"{train.id} has a `min_stops` of {train.min_stops} and a `max_stops` of "
                f"{train.max_stops}. Lower the minimum or raise the maximum by "
                f"{train.min_stops - train.max_stops}."
            )
        first, last = train.depart_between or (0, NEVER)
        short = max(first - train.departure, train.departure - last) - problem.rules.max_shift
        if short > 0:
            yield (
                f"{train.id} must leave {between(first, last)} (`depart_between`), but "
                f"also within {problem.rules.max_shift} min of {to_clock(train.departure)} "
                f"(`max_shift`). Widen either by {short} min."
            )


def arrival_faults(arrays: ProblemArrays) -> Iterator[str]:
    """Report each train that cannot reach its destination within its `arrive_between`."""
    if not any(train.arrive_between for train in arrays.problem.trains):
        return
    any_time = np.full_like(arrays.expected, NEVER)
    windows = TimeWindows.of(replace(arrays, earliest_arrival=-any_time, latest_arrival=any_time))
    for i, train in enumerate(arrays.problem.trains):
        if train.arrive_between:
            opens, closes = train.arrive_between
            earliest = windows.earliest_arrival[i, train.destination]
            latest = windows.latest_arrival[i, train.destination]
            if (short := max(earliest - closes, opens - latest)) > 0:
                yield (
                    f"{train.id} must reach {arrays.problem.stations[train.destination].name} "
                    f"{between(opens, closes)} (`arrive_between`), but can only get there "
                    f"{between(earliest, latest)}. Widen its window by {short} min."
                )
